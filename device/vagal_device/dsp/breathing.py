"""Breathing rate."""

from vagal_device.dsp.coherence import Coherence
from vagal_shared.protocol.records import UNKNOWN


class BreathingRate:
    def clear(self) -> None:
        pass

    def per_min_x100(self, coherence: Coherence, block: int, from_beats: bool) -> int:
        return UNKNOWN
