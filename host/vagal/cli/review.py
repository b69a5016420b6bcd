"""`vagal review`"""

from __future__ import annotations

from vagal.cli import inputs
from vagal.cli.common import tell
from vagal.cli.page_options import NoBrowser, Port, announce


def command(
    path: inputs.InputPath,
    port: Port = 0,
    no_browser: NoBrowser = False,
    sensor: inputs.Sensor = None,
    channel: inputs.Channel = None,
    breath_channel: inputs.BreathChannel = None,
    fs: inputs.Fs = None,
    holds: inputs.Holds = None,
) -> None:
    """Check and correct the beats by hand, on a local web page."""
    import asyncio
    from contextlib import suppress

    from vagal.edits.store import location
    from vagal.web.review.app import reviewing

    source = inputs.load(path, sensor, channel, breath_channel, fs, holds)

    async def serve() -> None:
        async with reviewing(source, port) as address:
            tell(f"Each edit is saved at once, in {location(source)}. Ctrl-C ends the review.")
            announce(address, no_browser)
            await asyncio.Event().wait()

    with suppress(KeyboardInterrupt):
        asyncio.run(serve())
