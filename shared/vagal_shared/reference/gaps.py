"""Carrying a filter over missing samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def bridge(values: Floats) -> Floats:
    """NaN replaced by straight lines, only so that a filter can run; results there are masked."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values)
    places = np.arange(len(values))
    return np.interp(places, places[known], values[known])
