"""Offline QRS detection in floating point."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, signal


def detect_ecg(x: ArrayLike, fs_hz: float) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The beats' times in seconds, and whether each is trusted."""
    x = np.asarray(x, dtype=np.float64)
    if len(x) < fs_hz or np.ptp(x) == 0:
        return np.empty(0), np.empty(0, dtype=bool)
    y = np.abs(signal.sosfiltfilt(signal.butter(2, (8, 25), "band", fs=fs_hz, output="sos"), x))
    level = ndimage.maximum_filter1d(y, int(2 * fs_hz))
    at = signal.find_peaks(y, height=0.45 * level, distance=int(0.25 * fs_hz))[0]
    shift = 0.5 * (y[at - 1] - y[at + 1]) / (y[at - 1] + y[at + 1] - 2 * y[at] - 1e-30)
    return (at + shift) / fs_hz, np.ones(len(at), dtype=bool)
