"""Lambda: how steadily the intervals keep their phase against the breath."""

from array import array

from vagal_device.dsp.fixed import isqrt, shift_below
from vagal_device.dsp.track import Track
from vagal_shared.protocol.compat import const
from vagal_shared.protocol.records import UNKNOWN

# Results describe a time this far back: 10 s for the filter, 5 s for the beats to arrive.
LAG_BLOCKS = const(150)
_MASK = const(255)
_POINTS = const(10)  # phase readings in 5 s; the filtered signals are slow enough for 2 Hz
_FLOOR_Q14 = const(16384)  # an envelope under one unit of its track has no phase

# One complex FIR is both the band-pass and the Hilbert transform: 0.15-0.75 Hz at 10 Hz,
# 201 taps, Hamming window, scaled by 2^14. Taps 1 to 100; the real part is even, with its mean
# taken out, and the imaginary part odd. Sums over values below 2^15 stay below 2^30.
_CENTRE_Q14 = const(1968)
_REAL_Q14 = (
    1877, 1620, 1230, 757, 263, -195, -567, -817, -933, -922, -808, -628, -423, -235, -93, -14,
    -3, -49, -132, -226, -308, -357, -364, -327, -255, -162, -66, 17, 73, 97, 90, 59, 15, -29,
    -61, -75, -66, -37, 5, 52, 95, 125, 138, 133, 113, 84, 52, 24, 6, 0, 6, 20, 39, 58, 71, 76,
    72, 59, 41, 20, 2, -12, -19, -20, -15, -6, 3, 10, 14, 14, 9, 2, -7, -15, -21, -24, -24, -21,
    -16, -10, -5, -2, 0, 0, -2, -5, -8, -10, -11, -11, -9, -7, -4, -1, 1, 3, 3, 3, 2, 0,
)  # fmt: skip
_IMAGINARY_Q14 = (
    545, 1028, 1395, 1609, 1657, 1548, 1310, 988, 634, 300, 25, -161, -250, -250, -182, -76, 36,
    124, 170, 164, 111, 22, -81, -180, -255, -295, -296, -262, -203, -134, -70, -23, -1, -5,
    -31, -70, -112, -145, -163, -161, -140, -103, -60, -17, 18, 39, 46, 38, 21, 0, -19, -32,
    -35, -27, -11, 10, 31, 49, 60, 63, 58, 47, 32, 18, 7, 1, 0, 4, 11, 19, 26, 30, 31, 27, 21,
    13, 5, -1, -6, -8, -7, -4, -1, 2, 4, 5, 5, 3, 0, -3, -6, -8, -9, -9, -8, -6, -4, -2, 0, 0,
)  # fmt: skip


class Coherence:
    def __init__(self, lambda_s: int) -> None:
        self.intervals = Track()  # in 1/8 ms
        self.breath = Track()
        self.covered = bytearray(256)  # for each block: it lies within a normal interval
        # Sums of exp(i psi), scaled by 2^10, and of points, for each 5 s.
        slots = lambda_s // 5
        self.cosines = array("h", [0] * slots)
        self.sines = array("h", [0] * slots)
        self.points = bytearray(slots)
        self.slot = 0
        self.envelope_sum = 0
        self.real = self.imaginary = self.size_q14 = 0

    def cover(self, first_block: int, stop_block: int, covered: int) -> None:
        for block in range(first_block, stop_block):
            self.covered[block & _MASK] = covered

    def clear(self) -> None:
        self.cover(0, 256, 0)
        for slot in range(len(self.points)):
            self.cosines[slot] = self.sines[slot] = self.points[slot] = 0

    def read_phase(self, block: int) -> None:
        """Add the phase difference at `block` to the current 5 s."""
        if not self.covered[block & _MASK]:
            return
        breath = self.breath.values
        heart = self.intervals.values
        real_taps = _REAL_Q14
        imaginary_taps = _IMAGINARY_Q14
        # Negative indices wrap, so with the centre in -128..127 no index needs a mask.
        earlier = later = ((block + 128) & _MASK) - 128
        breath_real = _CENTRE_Q14 * breath[earlier]
        heart_real = _CENTRE_Q14 * heart[earlier]
        breath_imaginary = heart_imaginary = 0
        for k in range(100):  # both tracks in one loop, which saves a quarter of its time
            earlier -= 1
            later += 1
            real = real_taps[k]
            imaginary = imaginary_taps[k]
            past = breath[earlier]
            future = breath[later]
            breath_real += real * (past + future)
            breath_imaginary += imaginary * (past - future)
            past = heart[earlier]
            future = heart[later]
            heart_real += real * (past + future)
            heart_imaginary += imaginary * (past - future)
        if not self._to_unit(breath_real, breath_imaginary):
            return
        real = self.real
        imaginary = self.imaginary
        if not self._to_unit(heart_real, heart_imaginary):
            return
        slot = self.slot
        self.cosines[slot] += (self.real * real + self.imaginary * imaginary + 131072) >> 18
        self.sines[slot] += (self.imaginary * real - self.real * imaginary + 131072) >> 18
        self.points[slot] += 1
        self.envelope_sum += self.size_q14 >> 7  # in 1/1024 ms

    def _to_unit(self, real: int, imaginary: int) -> bool:
        """Leave the unit phasor, scaled by 2^14, and its size; false if there is no signal."""
        shift = shift_below(max(abs(real), abs(imaginary)), 16384)
        real >>= shift
        imaginary >>= shift
        size = isqrt(real * real + imaginary * imaginary)
        self.size_q14 = size << shift
        if self.size_q14 < _FLOOR_Q14:
            return False
        self.real = (real << 14) // size
        self.imaginary = (imaginary << 14) // size
        return True

    def lambda_x10000(self, slots: int) -> int:
        """Over the last `slots` stretches of 5 s, if half of that time had a phase."""
        cosine = sine = points = 0
        for back in range(slots):
            slot = self.slot - back
            cosine += self.cosines[slot]
            sine += self.sines[slot]
            points += self.points[slot]
        if 2 * points < _POINTS * slots or not self.points[self.slot]:
            return UNKNOWN
        cosine = (cosine << 4) // points
        sine = (sine << 4) // points
        return min(((cosine * cosine + sine * sine) >> 12) * 10000 + 32768 >> 16, 10000)

    def rsa_ms_x10(self) -> int:
        points = self.points[self.slot]
        if 2 * points < _POINTS:
            return UNKNOWN
        return (self.envelope_sum // points * 10 + 512) >> 10

    def next_slot(self) -> None:
        slot = self.slot = (self.slot + 1) % len(self.points)
        self.cosines[slot] = self.sines[slot] = self.points[slot] = self.envelope_sum = 0
