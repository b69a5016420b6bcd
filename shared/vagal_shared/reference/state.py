"""Baseline, ratios, state and alert in floating point. See docs/stress.md."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

TICK_S = 5.0
STALE_TICKS = 6
BASELINE_USABLE_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class States:
    """One value for each tick. Numbers are NaN where unknown."""

    hr_ratio: Floats
    cv_ratio: Floats
    nep_ratio: Floats
    stress_score: Floats
    baseline_pct: Floats
    state: NDArray[np.str_]
    thesis_state: NDArray[np.str_]
    alert: NDArray[np.bool_]


def track_state(
    *,
    time_s: ArrayLike,
    rr_ms: ArrayLike,
    hr_bpm: ArrayLike,
    cvrr_pct: ArrayLike,
    nep: ArrayLike,
    tick_s: ArrayLike,
    trusted: ArrayLike,
    restart_s: Sequence[float] = (),
    settings: Mapping[str, int],
) -> States:
    times, ticks = np.asarray(time_s, float), np.asarray(tick_s, float)
    columns = [np.asarray(column, float) for column in (hr_bpm, cvrr_pct, nep)]
    count = len(ticks)
    ratios = np.full((3, count), np.nan)
    progress = np.zeros(count)
    state = np.full(count, "unknown", dtype="U8")
    ends = np.searchsorted(times, ticks, side="right")
    restarts = sorted(restart_s)
    needed = math.ceil(settings["baseline_s"] / TICK_S)
    saved = [
        settings["baseline_hr_x100"] / 100,
        settings["baseline_cvrr_x100"] / 100,
        settings["baseline_nep_x10000"] / 10000,
    ]
    start = oldest = elapsed = good = idle = 0
    baseline = saved if saved[0] else None
    members: list[int] = []
    for k, (end, is_trusted) in enumerate(zip(ends, np.asarray(trusted, bool), strict=True)):
        while restarts and restarts[0] < ticks[k]:
            start = oldest = int(np.searchsorted(times, restarts.pop(0), side="right"))
            baseline, members, elapsed, good, idle = saved if saved[0] else None, [], 0, 0, 0
        usable = is_trusted and end > start
        idle = 0 if usable else idle + 1
        if idle >= STALE_TICKS:
            oldest = end
        progress[k] = 100
        if baseline is None:
            elapsed, good = elapsed + 1, good + usable
            progress[k] = min(100 * elapsed, 125 * good, 100 * needed) // needed
            if usable:
                members.extend(range(start, end))
                state[k] = "baseline"
            if progress[k] == 100:
                baseline = [_mean(column[members], 1) for column in columns]
        elif usable:
            beats = settings["state_beats"]
            for row, column in enumerate(columns):
                recent = column[max(oldest, end - 4 * beats) : end]
                recent = recent[np.isfinite(recent)][-beats:]
                ratios[row, k] = _mean(recent, beats / 2) / (baseline[row] or np.nan)
            if ratios[0, k] > settings["stress_ratio_x1000"] / 1000:
                state[k] = "stress"
            elif np.isfinite(ratios[0, k]):
                relaxed = ratios[2, k] > settings["relaxed_ratio_x1000"] / 1000
                state[k] = "relaxed" if relaxed else "rest"
        start = end
    return States(
        ratios[0], ratios[1], ratios[2], np.full(count, np.nan), progress, state, state,
        state == "stress",
    )  # fmt: skip


def _mean(values: Floats, least: float) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) >= least else math.nan
