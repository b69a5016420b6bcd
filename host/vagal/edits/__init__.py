"""What was changed by hand in `vagal review`. It is kept beside the original, never over it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from vagal.data import Beats, Input
from vagal.edits.beats import EditedBeats, edit_beats
from vagal.edits.steps import Edits, add_up
from vagal.edits.store import channel_of, read_rows


def load_edits(source: Input) -> Edits:
    return add_up(read_rows(source), channel_of(source))


def apply_edits(source: Input) -> Input:
    """`source` with its saved edits: beats, comments and subject. Calling it again is harmless."""
    if isinstance(source.beats, EditedBeats):
        return source
    rows = read_rows(source)
    return with_edits(source, add_up(rows, channel_of(source))) if rows else source


def with_edits(source: Input, edits: Edits) -> Input:
    comments = [each for each in source.comments if each not in edits.comments]
    comments += [each for each, stands in edits.comments.items() if stands]
    source = replace(
        source,
        comments=tuple(sorted(comments, key=lambda each: each.time_s)),
        subject=edits.subject or source.subject,
    )
    if source.beats is None:
        return source
    beats = edit_beats(source.beats, edits)
    return replace(
        source, beats=beats, beats_added=int(beats.added.sum()), beats_deleted=len(beats.deleted_s)
    )


def saved_settings(source: Input) -> dict[str, Any]:
    """The analysis settings chosen on the page, for `Settings.from_dict`; empty if none were."""
    return load_edits(source).settings


def manual_beats(source: Input) -> Beats | None:
    """The beats before any edit, if the page chose how to find them: a detector, or a species.

    None if it chose neither, or if `source` already has its edits.
    """
    if source.heart is None or isinstance(source.beats, EditedBeats):
        return None
    saved = saved_settings(source)
    if not saved.get("detector") and (source.beats is not None or "species" not in saved):
        return None
    from vagal.analysis.prepare import prepare
    from vagal.analysis.settings import Settings

    return prepare(replace(source, path=None), Settings.from_dict(saved)).beats
