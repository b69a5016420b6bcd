"""From 250 Hz to 50 Hz, for signals that hold little above 15 Hz."""

from array import array

from vagal_shared.protocol.compat import const

STEP_Q8 = const(1280)  # one output sample, in 1/256 input sample
NEWEST_AGE_Q8 = const(1792)  # from the newest output's centre to the next block: 7 input samples


class Decimator:
    """Three moving sums of five samples in a row: no 50 Hz is left, and 0.5% of 60 Hz."""

    def __init__(self) -> None:
        self.out = array("i", [0] * 5)  # 125 times the counts above midscale: within 2^18
        self.carry_now = self.carry_next = 0
        self.fresh = True

    def process(self, samples: "array[int]") -> None:
        if self.fresh:
            self.fresh = False
            self.carry_now = 90 * samples[0]
            self.carry_next = 10 * samples[0]
        out = self.out
        now = self.carry_now
        later = self.carry_next
        at = 0
        for k in range(5):
            a = samples[at]
            b = samples[at + 1]
            c = samples[at + 2]
            d = samples[at + 3]
            e = samples[at + 4]
            at += 5
            # The taps are 1 3 6 10 15 18 19 18 15 10 6 3 1.
            out[k] = now + 15 * a + 10 * b + 6 * c + 3 * d + e - 256_000
            now = later + 10 * a + 15 * b + 18 * (c + e) + 19 * d
            later = c + 3 * d + 6 * e
        self.carry_now = now
        self.carry_next = later
