"""Rest, relaxation or stress, against the person's own baseline. See docs/stress.md."""

import struct
from array import array

from vagal_shared.protocol import records
from vagal_shared.protocol.compat import const

_UNKNOWN = const(0xFFFF)
_TICK_S = const(5)
_STALE_TICKS = const(6)  # beats from before half a minute of bad signal say nothing of now
_MOST_VALUE = const(30000)  # so that a value times 10000, and 2^15 values summed, are small ints
_MOST_COUNT = const(32768)
_STRESS_SCORE = const(1000)


def _ratio(value: int, baseline: int, scale: int) -> int:
    if value == _UNKNOWN or not baseline:
        return _UNKNOWN
    return min((value * scale + baseline // 2) // baseline, _UNKNOWN - 1)


class _Index:
    """One index: its mean over the last beats, and over the baseline."""

    def __init__(self, beats: int, saved: int) -> None:
        self.ring = array("H", [0] * beats)
        self.saved = saved
        self.restart()

    def restart(self) -> None:
        self.baseline = self.saved  # 0 until it is known
        self.total = self.count = self.pending_total = self.pending_count = 0
        self.forget()

    def forget(self) -> None:
        self.at = self.filled = self.ring_total = 0

    def add(self, value: int) -> None:
        if value == _UNKNOWN:
            return
        value = min(value, _MOST_VALUE)
        if self.filled == len(self.ring):
            self.ring_total -= self.ring[self.at]
        else:
            self.filled += 1
        self.ring[self.at] = value
        self.ring_total += value
        self.at = (self.at + 1) % len(self.ring)
        if self.count + self.pending_count < _MOST_COUNT:
            self.pending_total += value
            self.pending_count += 1

    def close_tick(self, in_baseline: bool) -> None:
        if in_baseline:
            self.total += self.pending_total
            self.count += self.pending_count
        self.pending_total = self.pending_count = 0

    def close_baseline(self) -> None:
        if self.count:
            self.baseline = (self.total + self.count // 2) // self.count

    def recent(self) -> int:
        if 2 * self.filled < len(self.ring):
            return _UNKNOWN
        return (self.ring_total + self.filled // 2) // self.filled


class State:
    def __init__(self, settings: "dict[str, int]") -> None:
        beats = settings["state_beats"]
        self.saved = settings["baseline_hr_x100"] > 0
        self.hr = _Index(beats, settings["baseline_hr_x100"])
        self.cvrr = _Index(beats, settings["baseline_cvrr_x100"] * self.saved)
        self.nep = _Index(beats, settings["baseline_nep_x10000"] * self.saved)
        self.baseline_ticks = (settings["baseline_s"] + _TICK_S - 1) // _TICK_S
        self.stress_ratio_x10000 = 10 * settings["stress_ratio_x1000"]
        self.relaxed_ratio_x1000 = settings["relaxed_ratio_x1000"]
        self.restart()

    def restart(self) -> None:
        """Someone else, or the same person after a break: measure a new baseline."""
        self.hr.restart()
        self.cvrr.restart()
        self.nep.restart()
        self.baseline_pct = 100 if self.saved else 0
        self.ticks = self.usable_ticks = self.idle_ticks = 0
        self.fresh = False
        self.alert = False

    def on_beat(self, interval_us: int, hr_x100: int, cvrr_x100: int, nep_x10000: int) -> None:
        """Take a normal interval and the running indices at its end."""
        self.hr.add(hr_x100)
        self.cvrr.add(cvrr_x100)
        self.nep.add(nep_x10000)
        self.fresh = True

    def tick(self, trusted: bool, block: int, record: bytearray) -> None:
        """Close 5 s, and pack their STATE record."""
        usable = trusted and self.fresh
        self.fresh = False
        self.idle_ticks = 0 if usable else min(self.idle_ticks + 1, _STALE_TICKS)
        if self.idle_ticks == _STALE_TICKS:
            self.hr.forget()
            self.cvrr.forget()
            self.nep.forget()
        measuring = self.baseline_pct < 100
        self.hr.close_tick(measuring and usable)
        self.cvrr.close_tick(measuring and usable)
        self.nep.close_tick(measuring and usable)

        state = thesis = records.STATE_UNKNOWN
        hr_ratio = cv_ratio = nep_ratio = score = _UNKNOWN
        if measuring:
            self._advance_baseline(usable)
            if usable:
                state = thesis = records.STATE_BASELINE
        elif usable:
            hr_ratio = _ratio(self.hr.recent(), self.hr.baseline, 10000)
            cv_ratio = _ratio(self.cvrr.recent(), self.cvrr.baseline, 1000)
            nep_ratio = _ratio(self.nep.recent(), self.nep.baseline, 1000)
            if hr_ratio != _UNKNOWN:
                state = thesis = self._thesis_state(hr_ratio, nep_ratio)
        self.alert = state == records.STATE_STRESS
        if self.alert:
            state |= records.STATE_ALERT
        struct.pack_into(
            records.STATE_LAYOUT[0], record, 0, records.STATE, state, block,
            hr_ratio, cv_ratio, nep_ratio, score, thesis, self.baseline_pct,
        )  # fmt: skip

    def _advance_baseline(self, usable: bool) -> None:
        """It ends when its time is up and four fifths of that time had a good signal."""
        self.ticks = min(self.ticks + 1, self.baseline_ticks)
        self.usable_ticks += usable
        self.baseline_pct = min(100 * self.ticks, 125 * self.usable_ticks) // self.baseline_ticks
        if self.baseline_pct == 100:
            self.hr.close_baseline()
            self.cvrr.close_baseline()
            self.nep.close_baseline()

    def _thesis_state(self, hr_ratio: int, nep_ratio: int) -> int:
        if hr_ratio > self.stress_ratio_x10000:
            return records.STATE_STRESS
        if nep_ratio != _UNKNOWN and nep_ratio > self.relaxed_ratio_x1000:
            return records.STATE_RELAXED
        return records.STATE_REST
