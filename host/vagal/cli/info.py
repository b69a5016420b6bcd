"""`vagal info`."""

from __future__ import annotations

from vagal.cli import inputs
from vagal.cli.common import Json


def command(
    path: inputs.InputPath,
    sensor: inputs.Sensor = None,
    channel: inputs.Channel = None,
    breath_channel: inputs.BreathChannel = None,
    fs: inputs.Fs = None,
    holds: inputs.Holds = None,
    as_json: Json = False,
) -> None:
    """Show how a file is read: its format, channel, rate and unit."""
    from vagal.output import to_json
    from vagal.readers import read
    from vagal.readers.summary import describe, summarize

    source = read(path, **inputs.read_options(sensor, channel, breath_channel, fs, holds))
    print(to_json(summarize(source)) if as_json else describe(source))
