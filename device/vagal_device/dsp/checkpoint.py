"""Copies the pipeline's whole state, so that a replay can start in the middle of a recording."""

import struct
import sys
from array import array

_NEEDS_BYTES = sys.implementation.name != "micropython"  # whose struct takes any buffer


class Checkpoint:
    """Objects are taken depth first, names sorted: every int, as 32 bits, then every array."""

    def __init__(self, pipeline: object) -> None:
        self.numbers: list[tuple[object, list[str]]] = []
        self.arrays: list[tuple[array[int] | bytearray, str, int]] = []
        self.size = 0
        self._collect(pipeline)

    def _collect(self, owner: object) -> None:
        names: list[str] = []
        self.numbers.append((owner, names))
        for name in sorted(owner.__dict__):
            value = None if name == "sink" else getattr(owner, name)
            if isinstance(value, (int, bool)):
                names.append(name)
                self.size += 4
            elif isinstance(value, (array, bytearray)):
                size = len(bytes(value))
                self.arrays.append((value, "%ds" % size, size))
                self.size += size
            elif hasattr(value, "__dict__"):
                self._collect(value)

    def save(self, buffer: bytearray, offset: int = 0) -> None:
        for owner, names in self.numbers:
            for name in names:
                struct.pack_into("<i", buffer, offset, getattr(owner, name))
                offset += 4
        for values, layout, size in self.arrays:
            struct.pack_into(layout, buffer, offset, bytes(values) if _NEEDS_BYTES else values)
            offset += size
