"""Runs the signal chain on blocks that `vagal doctor` sends through the REPL."""

import gc
import time
from array import array
from binascii import a2b_base64
from hashlib import sha256
from io import BytesIO

from vagal_device.dsp.checkpoint import Checkpoint
from vagal_device.dsp.pipeline import Pipeline, RecordSink
from vagal_shared.protocol.compat import const

_MOST_RECORDS = const(64)  # from one call of `feed`


class SelfTest(RecordSink):
    def __init__(self, settings: "dict[str, int]") -> None:
        self.records = bytearray(16 * _MOST_RECORDS)
        self.size = 0
        self.pipeline = Pipeline(settings, self)
        self.busy_us = self.worst_us = self.allocated = 0

    def put(self, record: bytearray) -> None:
        self.records[self.size : self.size + 16] = record
        self.size += 16

    def feed(self, base64: bytes) -> None:
        """Print the records that these blocks make. A block is 25 samples, breath, missing and
        leads-off, each of 16 bits."""
        source = BytesIO(a2b_base64(base64))
        samples = array("h", bytes(50))
        extras = array("H", bytes(6))
        gc.collect()
        before = gc.mem_alloc()
        while source.readinto(samples):
            source.readinto(extras)
            began = time.ticks_us()
            self.pipeline.process(samples, extras[0], extras[1], extras[2] != 0)
            took_us = time.ticks_diff(time.ticks_us(), began)
            self.busy_us += took_us
            self.worst_us = max(self.worst_us, took_us)
        self.allocated += abs(gc.mem_alloc() - before)
        print("records", self.records[: self.size].hex() or "")  # MicroPython gives b"" for none
        self.size = 0

    def finish(self) -> None:
        print("state", state_digest(self.pipeline))
        print("cost", self.busy_us, self.worst_us, self.allocated)


def state_digest(pipeline: Pipeline) -> str:
    """Shows a difference that has not reached any record yet."""
    checkpoint = Checkpoint(pipeline)
    state = bytearray(checkpoint.size)
    checkpoint.save(state)
    return sha256(state).digest().hex()
