"""From whatever the user has to an input with beats, and the stretch of it to analyse."""

from __future__ import annotations

from dataclasses import replace

from vagal.analysis.settings import Settings, pace
from vagal.data import Beats, Input, Signal, Subject
from vagal.detection import manual, with_beats
from vagal.edits import apply_edits
from vagal.errors import InputError

_LONGEST_DAYS = 62


def prepare(source: Input, settings: Settings) -> Input:
    """The input with its beats, the user's edits and the settings' subject."""
    if settings.detector is not None:
        if source.heart is None:
            raise InputError("The manual detector needs a signal, but the input holds only beats.")
        beats = manual.detect(source.heart, settings.detector, source.block_starts_s)
        source = apply_edits(replace(source, beats=beats, windows=None))
    elif source.beats is None and source.heart is not None and settings.species != "human":
        beats = _detect_in_slow_motion(source, source.heart, pace(settings))
        source = apply_edits(replace(source, beats=beats, windows=None))
    else:
        source = with_beats(source)
    given = {
        name: value for name, value in vars(settings.subject).items() if value not in (None, "")
    }
    return replace(source, subject=Subject(**(vars(source.subject) | given)))


def span_of(source: Input, settings: Settings) -> tuple[float, float]:
    """The start and end of the selection, within the input."""
    first_s, last_s = 0.0, source.duration_s
    if source.heart is None and source.beats:
        first_s = float(source.beats.time_s[0])
        if 0 <= first_s <= settings.gap_s:
            first_s = 0.0
    if settings.from_s and settings.from_s >= last_s:
        raise InputError(
            f"The selection starts at {settings.from_s:g} s, but the input ends at {last_s:g} s."
        )
    if settings.to_s and settings.to_s <= first_s:
        raise InputError(
            f"The selection ends at {settings.to_s:g} s, but the beats start at {first_s:g} s."
        )
    for event in settings.events:
        if not 0 <= event.time_s <= last_s:
            raise InputError(
                f"The event {event.text!r} at {event.time_s:g} s is outside the input, "
                f"which ends at {last_s:g} s."
            )
    if last_s > _LONGEST_DAYS * 86400:
        raise InputError(
            f"The input ends after {last_s / 86400:.0f} days, and the limit is {_LONGEST_DAYS}: "
            "times must count from the start of the recording."
        )
    start_s = first_s if settings.from_s is None else max(settings.from_s, first_s)
    return start_s, min(settings.to_s or last_s, last_s)


def _detect_in_slow_motion(source: Input, heart: Signal, times: float) -> Beats:
    """The detectors know people's hearts, which an animal's resembles when it is slowed down."""
    slowed = Input(
        sensor=source.sensor,
        heart=replace(heart, fs_hz=heart.fs_hz / times),
        block_starts_s=tuple(start_s * times for start_s in source.block_starts_s),
    )
    beats = with_beats(slowed).beats
    assert beats is not None
    return Beats(time_s=beats.time_s / times, good=beats.good, after_gap=beats.after_gap)
