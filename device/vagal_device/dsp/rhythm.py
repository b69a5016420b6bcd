"""Tells normal intervals from early and late ones, without waiting for the next beat."""

from array import array

from vagal_shared.protocol.compat import const

NORMAL = const(0)
EARLY = const(1)
LATE = const(2)

_HISTORY = const(7)
_LEAST_HISTORY = const(3)


class Rhythm:
    """Intervals are in 1/256 sample, below 2^18."""

    def __init__(self, ectopic_pct: int) -> None:
        self.ectopic_pct = ectopic_pct
        self.history = array("i", [0] * _HISTORY)
        self.clear()

    def clear(self) -> None:
        self.count = 0
        self.head = 0
        self.median_q8 = 0
        self.last_normal_q8 = 0
        self.step_q12 = 0  # 16 times the usual step between normal neighbours

    def judge(self, interval_q8: int) -> int:
        """An interval is abnormal when it is far from both the median and the last normal one."""
        verdict = NORMAL
        if self.count >= _LEAST_HISTORY:
            median = self.median_q8
            # Deep sinus arrhythmia earns up to twice the tolerance.
            tolerance = median * self.ectopic_pct // 100
            tolerance = max(tolerance, min(self.step_q12 >> 2, 2 * tolerance))
            last = self.last_normal_q8 or median
            if interval_q8 < min(median, last) - tolerance:
                verdict = EARLY
            elif interval_q8 > max(median, last) + tolerance:
                verdict = LATE
        self._remember(interval_q8)
        return verdict

    def accept(self, interval_q8: int, follows_normal: bool) -> None:
        if follows_normal:
            self.step_q12 += abs(interval_q8 - self.last_normal_q8) - (self.step_q12 >> 4)
        self.last_normal_q8 = interval_q8

    def _remember(self, interval_q8: int) -> None:
        # Abnormal intervals count too, so that a real change of rate wins within four beats.
        history = self.history
        history[self.head] = interval_q8
        self.head = (self.head + 1) % _HISTORY
        count = self.count = min(self.count + 1, _HISTORY)
        median = 0
        for i in range(count):
            value = history[i]
            if value > median:
                below = 0
                for j in range(count):
                    if history[j] < value:
                        below += 1
                if below <= count >> 1:
                    median = value
        self.median_q8 = median
