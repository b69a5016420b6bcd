"""Finding the beats in a signal."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from vagal.data import Beats, Input, Signal
from vagal.errors import InputError


def detect_beats(signal: Signal, *, sensor: str = "ecg", engine: str = "host") -> Beats:
    """The beats in `signal`."""
    if engine == "device":
        return import_module("vagal.replay").detect_on_device(signal, sensor=sensor)
    if sensor != "ecg":
        return import_module(f"vagal.detection.{sensor}").detect(signal)
    from vagal_shared.reference.ecg import detect_ecg

    x = signal.read()
    time_s, good = detect_ecg(np.nan_to_num(x, nan=float(np.nanmedian(x))), signal.fs_hz)
    return Beats(time_s=time_s, good=good)


def with_beats(source: Input, *, engine: str | None = None) -> Input:
    """`source` with its beats."""
    if source.heart is not None and (source.beats is None or engine):
        beats = detect_beats(source.heart, sensor=source.sensor, engine=engine or "host")
        source = replace(source, beats=beats)
    if source.beats is None:
        raise InputError("The input holds neither a heart signal nor beats.")
    return import_module("vagal.edits").apply_edits(source) if find_spec("vagal.edits") else source
