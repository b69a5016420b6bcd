"""The whole firmware on each interpreter: what it sends, and what that costs."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from tests.interpreters import compiled_firmware, run_32bit, run_64bit
from tests.support import ROOT
from vagal import adc
from vagal.generate.bcg import generate_bcg
from vagal.generate.ecg import generate_ecg
from vagal.generate.pulse import generate_pulse
from vagal.generate.script import REST_STRESS_RELAXATION, perform
from vagal.link.frames import Decoder, Raw, Records, Status, StretchStart
from vagal.replay import SENSOR_CODES

FUEL_PER_S = {"ecg": 14e6, "pulse": 14e6, "bcg": 28e6}
HEAP_BYTES = 64 * 1024
TICKS = 1 << 30

_RIG = Path(__file__).with_name("bench_rig.py").read_text()
_GENERATORS = {"ecg": generate_ecg, "bcg": generate_bcg, "pulse": generate_pulse}
_ON_CPYTHON = f"""
import sys
sys.path += {[str(ROOT / part) for part in ("device", "shared", "host/vagal/virtual/standins")]}
import cpython, hashlib, json
cpython.install()
sys.modules["micropython"].heap_lock = sys.modules["micropython"].heap_unlock = int
"""


@cache
def typical_counts(sensor, seconds):
    body = perform(REST_STRESS_RELAXATION[:1])
    return adc.to_counts(_GENERATORS[sensor](body), sensor)[: seconds * 250]


@dataclass
class Job:
    counts: np.ndarray
    sensor: str = "ecg"
    mtu: int = 23
    breath_channel: int = 0
    first_block: int = 0
    lost_ticks: tuple = ()  # indices into `counts`
    no_memory: tuple = (0, 0)  # from and to, in samples

    def program(self, run=True, show=True):
        # The ticks wrap after 10 s.
        times = (np.arange(len(self.counts)) * 4000 - 10_000_000) % TICKS
        for name, values in (("times", times), ("counts", self.counts)):
            kept = np.delete(values, list(self.lost_ticks)).astype("<i4")
            kept.tofile(compiled_firmware() / f"{name}.bin")
        settings = {
            "secret": "00" * 32, "heart_pin": 36, "breath_pin": 39, "alert_pin": 2,
            "leads_off_pins": [25, 26], "journal_pages": 0,
            "sensor": SENSOR_CODES[self.sensor], "breath_channel": self.breath_channel,
        }  # fmt: skip
        rig = {
            "run": run, "show": show, "readings": len(kept), "settings": settings, "mtu": self.mtu,
            "first_block": self.first_block, "no_memory": self.no_memory,
        }  # fmt: skip
        return f"RIG = {rig!r}\n{_RIG}"

    def on_32bit(self):
        return Sent.parse(run_32bit(self.program())[0])

    def on_64bit(self):
        return Sent.parse(run_64bit(self.program()))

    def on_cpython(self):
        program = f"{_ON_CPYTHON}\nFOLDER = {str(compiled_firmware())!r}\n{self.program()}"
        result = subprocess.run([sys.executable, "-Sc", program], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return Sent.parse(result.stdout)

    def cost(self):
        """Fuel per second, starting up included, and bytes of heap, on 32-bit MicroPython."""
        idle, idle_fuel = _idle(len(self.counts))
        output, fuel = run_32bit(self.program(show=False))
        bytes_sent, heap = map(int, output.split())
        assert bytes_sent > 2 * len(self.counts), "the raw samples were not streamed"
        return (fuel - idle_fuel) / (len(self.counts) / 250), heap - int(idle.split()[-1])


@cache
def _idle(samples):
    """The rig alone."""
    return run_32bit(Job(np.zeros(samples)).program(run=False, show=False))


@dataclass
class Sent:
    records: bytes
    raw: list
    stretches: list
    statuses: list

    @classmethod
    def parse(cls, output):
        assert "Traceback" not in output, output[:2000]
        data = bytes.fromhex(output.rpartition(" ")[0])
        decoder, messages, at = Decoder(), [], 2 * 21  # after the challenge and the proof
        while at < len(data):
            messages.append(decoder.decode(data[at + 1 : at + 1 + data[at]]))
            at += 1 + data[at]

        def of(kind):
            return [message for message in messages if isinstance(message, kind)]

        records = b"".join(message.records[0] for message in of(Records))
        return cls(records, of(Raw), of(StretchStart), of(Status))
