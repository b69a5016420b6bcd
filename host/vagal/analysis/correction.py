"""Automatic correction of missed, extra and ectopic beats.

First the intervals that do not belong to the sinus rhythm are found. Then each run of them is
replaced by as many intervals as fit into its time, or dropped if no number fits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import percentile_filter

from vagal.analysis.intervals import ARTIFACT, ECTOPIC, Intervals, Ints, nearest, runs, take
from vagal.data import Bools, Floats

Fault = Literal["missed", "extra", "ectopic", "dropped"]

_LEAST_INTERVALS = 5
_LEVEL_BEATS = 11  # the median of these is the local level
_SPREAD_BEATS = 91  # the upper quartile of these steps is the local spread
_GROSS = (0.55, 1.75)  # of the level: no sinus interval is outside
_LONG = 1.5  # of the mean of both neighbours
_SHORT_SPREADS, _SHORT_SHARES = 3.0, (0.08, 0.22)  # a dip, within these shares of the level
_MOVED_SPREADS, _MOVED_SHARES = 4.0, (0.05, 0.2)
_MOST_REPAIRED = 5  # intervals in a row


@dataclass(frozen=True)
class Correction:
    """From the beat at `time_s` on, the intervals `before_ms` became `after_ms`."""

    time_s: float
    fault: Fault
    before_ms: tuple[float, ...]
    after_ms: tuple[float, ...]


def correct(raw: Intervals, gap_s: float) -> tuple[Intervals, Ints, tuple[Correction, ...]]:
    """The corrected series, the class of each raw interval, and what was changed."""
    doubted = raw.kind == ARTIFACT
    if np.count_nonzero(~doubted) < _LEAST_INTERVALS:
        return raw, raw.kind, ()
    faulty, spread_ms = _find_faults(raw, doubted)
    sound = ~faulty & ~doubted
    found, left = raw.kind.copy(), raw.kind.copy()
    corrections: list[Correction] = []
    repairs: list[tuple[int, int, Floats]] = []
    free_from = 0
    for start, stop in zip(*(edge.tolist() for edge in runs(faulty, raw.follows)), strict=True):
        repair = _repair(raw, sound, (start, stop), free_from, spread_ms[start])
        if repair and raw.rr_ms[repair[0] : repair[1]].sum() <= gap_s * 1000:
            repairs.append(repair)
            start, stop, after_ms = repair
        else:
            left[start:stop], after_ms = ARTIFACT, np.empty(0)
        fault = _name(stop - start, len(after_ms))
        found[start:stop] = ECTOPIC if fault == "ectopic" else ARTIFACT
        sound[start:stop], free_from = False, stop
        start_s = float(raw.time_s[start] - raw.rr_ms[start] / 1000)
        before_ms = tuple(raw.rr_ms[start:stop].tolist())
        corrections.append(Correction(start_s, fault, before_ms, tuple(after_ms.tolist())))
    return _apply(replace(raw, kind=left), repairs), found, tuple(corrections)


def _find_faults(raw: Intervals, doubted: Bools) -> tuple[Bools, Floats]:
    """Which intervals are no sinus intervals, and the local spread of the others' steps."""
    rr_ms = raw.rr_ms
    level_ms = _running(rr_ms, ~doubted, _LEVEL_BEATS, 50)
    gross = (rr_ms < _GROSS[0] * level_ms) | (rr_ms > _GROSS[1] * level_ms)
    faulty = gross & ~doubted
    step_ms = np.abs(np.diff(rr_ms, prepend=rr_ms[0]))
    # Faults hide each other and widen the spread, so each pass looks past those found before.
    for _ in range(3):
        sound = ~faulty & ~doubted
        spread_ms = _running(step_ms, sound & np.roll(sound, 1) & raw.follows, _SPREAD_BEATS, 75)
        before, after = nearest(sound, raw.block)
        before_ms = np.where(before >= 0, rr_ms[before], level_ms)
        after_ms = np.where(after >= 0, rr_ms[after], level_ms)
        dip_ms = np.clip(_SHORT_SPREADS * spread_ms, *np.multiply.outer(_SHORT_SHARES, level_ms))
        new = np.minimum(before_ms, after_ms) - rr_ms > dip_ms
        new &= level_ms - rr_ms > dip_ms / 2
        around_ms = (before_ms + after_ms) / 2
        new |= (rr_ms > _LONG * around_ms) & (rr_ms - around_ms > 2 * dip_ms)

        # Pairs of neighbours, at the first's index: two short ones, or a beat out of place.
        pair = sound[:-1] & sound[1:] & raw.follows[1:]
        first, second, ahead, behind = rr_ms[:-1], rr_ms[1:], before_ms[:-1], after_ms[1:]
        outside_ms = np.minimum(np.minimum(ahead, behind), level_ms[1:])
        couplet = outside_ms - np.maximum(first, second) > 1.5 * dip_ms[1:]
        # The third difference: how early the shared beat is, if the rhythm is otherwise smooth.
        early_ms = (3 * (second - first) - (behind - ahead)) / 6
        usual_ms = _running(np.abs(early_ms), pair, _SPREAD_BEATS, 75)
        limit_ms = np.clip(
            _MOVED_SPREADS * usual_ms, *np.multiply.outer(_MOVED_SHARES, level_ms[1:])
        )
        size_ms = np.abs(early_ms) * pair
        moved = (size_ms >= np.roll(size_ms, 1)) & (size_ms > np.roll(size_ms, -1))
        # Both intervals must stand out, each to its own side: a lone long one is the vagus's work.
        sign = np.sign(early_ms)
        standing_ms = np.minimum(sign * (ahead - first), sign * (second - behind))
        moved &= (size_ms > limit_ms) & (standing_ms > size_ms / 3)
        moved &= (early_ms > 0) | (size_ms > 1.5 * limit_ms)
        marked = pair & (couplet | moved)
        new[:-1] |= marked
        new[1:] |= marked
        if not np.any(new & sound):
            break
        faulty |= new & sound
    # The pause after a premature beat belongs to it.
    short = faulty & (rr_ms < level_ms)
    pause = np.roll(short, 1) & raw.follows & (rr_ms - np.maximum(before_ms, after_ms) > dip_ms / 3)
    return (faulty | pause) & ~doubted, spread_ms


def _running(values: Floats, used: Bools, size: int, percent: int) -> Floats:
    """A running percentile of the used values, at every place."""
    index = np.flatnonzero(used)
    if not len(index):
        return np.zeros(len(values))
    if len(index) <= size:
        return np.full(len(values), np.percentile(values[index], percent))
    smooth = percentile_filter(values[index], percent, size, mode="mirror")
    return smooth[np.maximum(np.cumsum(used) - 1, 0)]


def _repair(
    raw: Intervals, sound: Bools, run: tuple[int, int], free_from: int, spread_ms: float
) -> tuple[int, int, Floats] | None:
    """The best replacement for a run of faults: its start, its stop and the new intervals."""
    rr_ms = raw.rr_ms
    start, stop = run
    if stop - start > _MOST_REPAIRED:
        return None

    def usable(index: int) -> bool:
        return 0 <= index < len(raw) and sound[index] and raw.block[index] == raw.block[start]

    best, least_cost = None, np.inf
    # An extra beat near a true one leaves a remainder that passes for normal: try it on each side.
    for first, last in ((start, stop), (start - 1, stop), (start, stop + 1)):
        widened = (first, last) != run
        if widened and not (first >= free_from and usable(first if first < start else stop)):
            continue
        sides = [float(rr_ms[index]) for index in (first - 1, last) if usable(index)]
        if not sides:
            continue
        expected_ms, total_ms = sum(sides) / len(sides), float(rr_ms[first:last].sum())
        count = round(total_ms / expected_ms)
        if not 1 <= count <= _MOST_REPAIRED or (widened and count >= last - first):
            continue
        misfit_ms = abs(total_ms / count - expected_ms)
        if misfit_ms > min(max(2 * spread_ms, 0.08 * expected_ms), 0.3 * expected_ms):
            continue
        ramp = np.linspace(sides[0], sides[-1], count + 2)[1:-1]
        new_ms = ramp * total_ms / ramp.sum()
        # The smoothest outcome wins, judged over the same stretch for every candidate.
        lead = [rr_ms[i] for i in range(start - 2, first) if usable(i)]
        tail = [rr_ms[i] for i in range(last, stop + 2) if usable(i)]
        cost = float(np.sum(np.diff([*lead, *new_ms, *tail]) ** 2))
        if cost < least_cost:
            best, least_cost = (first, last, new_ms), cost
    if best is None and stop - start <= 2 and usable(start - 1) and usable(stop):
        # A premature beat that reset the sinus node: the time is lost, the beats stay.
        ramp = np.linspace(rr_ms[start - 1], rr_ms[stop], stop - start + 2)[1:-1]
        if 0.5 * ramp[0] < rr_ms[start] < ramp[0] and rr_ms[start:stop].sum() < ramp.sum() * 1.2:
            return start, stop, ramp
    return best


def _name(before: int, after: int) -> Fault:
    if not after:
        return "dropped"
    return "ectopic" if after == before else "missed" if after > before else "extra"


def _apply(raw: Intervals, repairs: list[tuple[int, int, Floats]]) -> Intervals:
    copies = np.ones(len(raw), np.int64)
    for start, stop, new_ms in repairs:
        copies[start:stop] = 0
        copies[start] = len(new_ms)
    series = take(raw, np.repeat(np.arange(len(raw)), copies))
    places = np.cumsum(copies) - copies
    for start, stop, new_ms in repairs:
        span = slice(places[start], places[start] + len(new_ms))
        remaining = 1 - np.cumsum(new_ms) / new_ms.sum()
        series.time_s[span] = raw.time_s[stop - 1] - remaining * raw.rr_ms[start:stop].sum() / 1000
        series.rr_ms[span] = new_ms
        series.changed[span] = True
        series.follows[span][1:] = True
    return series
