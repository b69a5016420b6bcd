"""Finding a board or chest strap over Bluetooth, and recording it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vagal.link.adapter import Adapter, Found, scan
    from vagal.link.frames import Status
    from vagal.link.listener import Listener
    from vagal.link.recorder import Recorder, Summary
    from vagal.link.session import Watched, watch

__all__ = [
    "Adapter",
    "Found",
    "Listener",
    "Recorder",
    "Status",
    "Summary",
    "Watched",
    "scan",
    "watch",
]
_HOMES = {
    "Adapter": "adapter",
    "Found": "adapter",
    "scan": "adapter",
    "Status": "frames",
    "Listener": "listener",
    "Recorder": "recorder",
    "Summary": "recorder",
    "Watched": "session",
    "watch": "session",
}


def __getattr__(name: str) -> Any:
    # `secrets` is used without bleak or NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
