"""The input options that every command takes, and reading an input with them."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vagal.cli.common import tell

if TYPE_CHECKING:
    from vagal.data import Input


class SensorName(StrEnum):
    ecg = "ecg"
    bcg = "bcg"
    pulse = "pulse"


class HoldsName(StrEnum):
    signal = "signal"
    rr_ms = "rr_ms"
    rr_s = "rr_s"
    time_s = "time_s"
    time_ms = "time_ms"
    sample = "sample"


InputPath = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A recording, a signal file or a list of beats.")
]
Sensor = Annotated[
    SensorName | None,
    typer.Option("--sensor", help="The kind of heart signal. Default: from its name, else ecg."),
]
Channel = Annotated[
    str | None,
    typer.Option("--channel", metavar="NAME", help="The heart channel: its name, or its number."),
]
BreathChannel = Annotated[
    str | None,
    typer.Option("--breath-channel", metavar="NAME", help="The breathing channel, or 'none'."),
]
Fs = Annotated[
    float | None,
    typer.Option("--fs", metavar="HZ", help="The sampling rate, where the file does not give it."),
]
Holds = Annotated[
    HoldsName | None,
    typer.Option("--holds", help="What a column of numbers is, where the file leaves it open."),
]


def read_options(
    sensor: str | None = None,
    channel: str | None = None,
    breath_channel: str | None = None,
    fs: float | None = None,
    holds: str | None = None,
) -> dict[str, Any]:
    """The options as keyword arguments of `vagal.read`."""
    return {
        "sensor": sensor and str(sensor),
        "channel": channel,
        "breath_channel": breath_channel,
        "fs_hz": fs,
        "holds": holds and str(holds),
    }


def load(
    path: Path,
    sensor: str | None = None,
    channel: str | None = None,
    breath_channel: str | None = None,
    fs: float | None = None,
    holds: str | None = None,
) -> Input:
    """Read an input, and tell on stderr what was chosen."""
    from vagal.readers import read
    from vagal.readers.summary import describe

    source = read(path, **read_options(sensor, channel, breath_channel, fs, holds))
    tell(describe(source))
    return source
