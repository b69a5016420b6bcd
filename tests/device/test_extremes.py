"""The indices stay within small ints on the wildest beats and breathing that they can be given."""

import contextlib
import io

import pytest

from tests.interpreters import run_32bit

PROGRAM = """
from array import array
from vagal_device.dsp.detector import Detector
from vagal_device.dsp.pipeline import Pipeline

class Wild(Detector):
    def process(self, samples):
        self.wait_q8 -= 6400
        if self.wait_q8 <= 0:
            self.seed = (self.seed * 1103 + 12345) % 65521
            self.sink.on_beat(-self.wait_q8 + 1, 1, 255, 32767 if self.seed & 8 else 1)
            self.wait_q8 += SHORTEST if self.seed & 16 else LONGEST

class Digest:
    def put(self, record):
        self.normal += record[0] == 1 and record[1] & 8 != 0
        for value in record:
            self.value = (self.value * 31 + value) % 1000003

def play():
    digest = Digest()
    digest.value = digest.normal = 0
    pipeline = Pipeline(SETTINGS, digest, (1 << 30) // 25 - 600)
    wild = pipeline.detector = Wild(SETTINGS, pipeline)
    wild.wait_q8 = wild.seed = wild.signal = 0
    samples = array("h", bytes(50))
    lock()
    for block in range(1500):
        pipeline.process(samples, 65520 * (block // (3 + block // 15) & 1), 0, False)
    unlock()
    print(digest.normal, digest.value)

play()
"""


@pytest.mark.parametrize("breath_channel", [0, 1])
@pytest.mark.parametrize("intervals_q8", [(16_000, 16_400), (16_000, 140_800), (70_000, 140_800)])
def test_nothing_is_allocated_and_cpython_agrees(breath_channel, intervals_q8):
    settings = {"window_beats": 60, "turn_beats": 60, "lambda_s": 120, "ectopic_pct": 100}
    settings["breath_channel"] = breath_channel
    program = f"SETTINGS = {settings}\nSHORTEST, LONGEST = {intervals_q8}\n{PROGRAM}"
    locks = "lock, unlock = micropython.heap_lock, micropython.heap_unlock\n"
    printed, _ = run_32bit(locks + program, linked=False)
    with contextlib.redirect_stdout(io.StringIO()) as expected:
        exec(program, {"lock": int, "unlock": int})
    assert printed == expected.getvalue()
    assert int(printed.split()[0]) > 60
