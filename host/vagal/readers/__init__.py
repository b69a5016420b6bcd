"""Reading the files that people have. A format is recognised by its content."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from vagal.data import Beats, Input, Sensor, Signal
from vagal.errors import InputError
from vagal.readers.channels import with_channels
from vagal.readers.options import Holds, Options
from vagal.readers.wfdb_record import header_of, read_wfdb


def read(
    path: str | os.PathLike[str],
    *,
    sensor: Sensor | None = None,
    channel: str | None = None,
    breath_channel: str | None = None,
    fs_hz: float | None = None,
    holds: Holds | None = None,
) -> Input:
    """Read a recording, a signal file or a list of beats."""
    path = Path(path)
    options = Options(
        sensor=sensor, channel=channel, breath_channel=breath_channel, fs_hz=fs_hz, holds=holds
    )
    try:
        return replace(_read(path, options), path=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _read(path: Path, options: Options) -> Input:
    if path.suffix not in (".csv", ".txt", ".vagal") and header_of(path):
        return read_wfdb(path, options)
    with path.open("rb") as file:
        if file.read(15) == b"SQLite format 3":
            from vagal.recording import read_recording

            return read_recording(path)
    try:
        table = np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))
    except (ValueError, IndexError) as error:
        raise InputError(f"It is no table: {error}") from None
    names = table.dtype.names or ()
    if names == ("time_s",):
        return Input(format="table", beats=Beats(time_s=table["time_s"]))
    if options.fs_hz is None:
        raise InputError("It gives no sampling rate; give --fs HZ.")
    channels = [Signal(table[name], fs_hz=options.fs_hz, name=name) for name in names]
    return with_channels(Input(format="table"), channels, options)
