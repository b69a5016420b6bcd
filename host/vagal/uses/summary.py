"""What the three uses all need: an input with its beats, runs of rows, and resting values."""

from __future__ import annotations

import numpy as np

from vagal.analysis.intervals import Intervals, between
from vagal.data import Beats, Bools, Floats, Input
from vagal.detection import with_beats
from vagal.readers import Source, as_input

_LEAST_INTERVALS = 10
_LEAST_ROWS = 6


def prepared(source: Source) -> tuple[Input, Beats]:
    source = with_beats(as_input(source))
    beats = source.beats
    assert beats is not None
    return source, beats


def runs(flags: Bools, *, bridge: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of true flags; up to `bridge` false ones do not end it."""
    at = np.flatnonzero(flags)
    if not len(at):
        return []
    breaks = np.flatnonzero(np.diff(at) > bridge + 1)
    starts, stops = at[np.r_[0, breaks + 1]], at[np.r_[breaks, -1]] + 1
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def heart_values(nn: Intervals, start_s: float, end_s: float) -> tuple[float | None, float | None]:
    """The mean heart rate in bpm and RMSSD in ms; None with too few intervals."""
    part = between(nn, start_s, end_s)
    steps_ms = part.differences_ms
    return (
        float(60000 / part.rr_ms.mean()) if len(part) >= _LEAST_INTERVALS else None,
        float(np.sqrt(np.mean(steps_ms**2))) if len(steps_ms) >= _LEAST_INTERVALS else None,
    )


def typical(values: Floats, least: int = _LEAST_ROWS) -> float | None:
    """The median of the known values; None with fewer than `least`."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) >= least else None


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
