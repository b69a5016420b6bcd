"""Helping the hand: where a clicked beat really is, and which beats are surplus."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from vagal.data import Beats, Bools, Floats, Signal

# As shares of the usual interval.
_REACH = 0.15  # how far from the click a beat is looked for
_HALF_SHAPE = 0.12
_SHORT = 0.7
_LONGEST_MERGED = 1.35

_NEIGHBOURS = 8  # on each side
_LEAST_LIKENESS = 0.7


def snap(time_s: float, beats: Beats, heart: Signal | None) -> float:
    """The place near `time_s` that looks most like the beats around it.

    That marks the same point of the wave as the detector does, whatever the sensor. A beat of
    another shape goes to its largest deflection. With no signal, the interval is split evenly.
    """
    at = int(np.searchsorted(beats.time_s, time_s))
    near = slice(max(at - _NEIGHBOURS, 0), at + _NEIGHBOURS)
    near_s = beats.time_s[near]
    usual_s = min(float(np.median(np.diff(near_s))), 2.0) if len(near_s) > 2 else 0.8
    if heart is None:
        if not 0 < at < len(beats):
            return time_s
        before_s, after_s = beats.time_s[at - 1 : at + 1]
        parts = max(round((after_s - before_s) / usual_s), 2)
        places_s = np.linspace(before_s, after_s, parts + 1)[1:-1]
        return float(places_s[np.argmin(np.abs(places_s - time_s))])

    fs_hz = heart.fs_hz
    half, reach = (max(round(share * usual_s * fs_hz), 2) for share in (_HALF_SHAPE, _REACH))
    first = max(round(time_s * fs_hz) - reach - half, 0)
    x = heart.read(first, round(time_s * fs_hz) + reach + half + 1)
    if len(x) < 2 * half + 3 or not np.isfinite(x).all() or not np.ptp(x):
        return time_s
    score = np.abs(x - np.median(x))[half:-half]
    shape = _usual_shape(heart, near_s[beats.good[near]], half)
    if shape is not None:
        windows = sliding_window_view(x, len(shape))
        windows = windows - windows.mean(axis=1, keepdims=True)
        fit = windows @ shape
        best = int(np.argmax(fit))
        if fit[best] > _LEAST_LIKENESS * np.linalg.norm(windows[best]) * np.linalg.norm(shape):
            score = fit
    return (first + half + _summit(score)) / fs_hz


def _usual_shape(heart: Signal, times_s: Floats, half: int) -> Floats | None:
    shapes = []
    for place in times_s * heart.fs_hz:
        x = heart.read(int(place) - half, int(place) + half + 2)
        if len(x) == 2 * half + 2 and np.isfinite(x).all():
            between = x[:-1] + place % 1 * np.diff(x)
            shapes.append(between - between.mean())
    if len(shapes) < 3:
        return None
    shape = np.median(shapes, axis=0)
    return shape - shape.mean()


def _summit(y: Floats) -> float:
    top = int(np.argmax(y))
    if not 0 < top < len(y) - 1:
        return top
    before, peak, after = y[top - 1 : top + 2]
    return top + float(0.5 * (before - after) / (before + after - 2 * peak))


def surplus_beats(beats: Beats, artifact: Bools) -> list[float]:
    """For each short artifact, the one of its beats whose loss restores the rhythm, if either does.

    `artifact` tells for each beat whether the interval that ends there is one.
    """
    if len(beats) < 4:
        return []
    time_s, rr_s = beats.time_s, np.diff(beats.time_s)
    usual_s = median_filter(rr_s, 21, mode="mirror")
    surplus: set[int] = set()

    def merged_s(beat: int) -> float:
        if not 0 < beat < len(beats) - 1 or beats.after_gap[beat : beat + 2].any():
            return np.inf
        before = beat - 1
        while before in surplus:
            before -= 1
        return float(time_s[beat + 1] - time_s[before])

    for first in np.flatnonzero(artifact[1:] & (rr_s < _SHORT * usual_s)).tolist():
        if first in surplus and merged_s(first) >= _SHORT * usual_s[first]:
            continue
        ends = [beat for beat in (first + 1, first) if beat not in surplus]
        _, beat = min((abs(merged_s(beat) - usual_s[first]), beat) for beat in ends)
        if merged_s(beat) <= _LONGEST_MERGED * usual_s[first]:
            surplus.add(beat)
    return time_s[sorted(surplus)].tolist()
