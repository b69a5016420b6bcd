"""Copies the pipeline's whole state, so that a replay can start in the middle of a recording."""

import sys
from array import array
from struct import calcsize, pack_into


class Checkpoint:
    """Objects are taken depth first, names sorted: every int, as 32 bits, then every array."""

    def __init__(self, pipeline: object) -> None:
        # Flat, as pairs would take several kB: each owner is followed by the names of its ints,
        # and each array by its format.
        self.numbers: list = []
        self.arrays: list = []
        self.size = 0
        self._collect(pipeline, {})
        self.numbers = self.numbers[:]  # a copy has no spare room
        self.arrays = self.arrays[:]

    def _collect(self, owner: object, formats: "dict[int, str]") -> None:
        self.numbers.append(owner)
        parts = []
        for name in sorted(owner.__dict__):
            value = None if name == "sink" else getattr(owner, name)
            if isinstance(value, (int, bool)):
                self.numbers.append(name)
                self.size += 4
            elif isinstance(value, (array, bytearray)):
                size = len(bytes(value))
                self.arrays += value, formats.setdefault(size, "%ds" % size)
                self.size += size
            elif hasattr(value, "__dict__"):
                parts.append(value)
        for part in parts:
            self._collect(part, formats)

    def save(self, buffer: bytearray, offset: int = 0) -> None:
        owner = None
        for item in self.numbers:
            if isinstance(item, str):
                pack_into("<i", buffer, offset, getattr(owner, item))
                offset += 4
            else:
                owner = item
        arrays = self.arrays
        for at in range(0, len(arrays), 2):
            # MicroPython's struct takes any buffer, so it need not allocate a copy.
            data = arrays[at] if sys.implementation.name == "micropython" else bytes(arrays[at])
            pack_into(arrays[at + 1], buffer, offset, data)
            offset += calcsize(arrays[at + 1])
