"""The virtual board: the unchanged firmware under MicroPython, with Bumble as its radio."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vagal.virtual.board import VirtualBoard
    from vagal.virtual.clock import run_fast
    from vagal.virtual.faults import Faults
    from vagal.virtual.simulation import simulate

__all__ = ["Faults", "VirtualBoard", "run_fast", "simulate"]
_HOMES = {
    "Faults": "faults",
    "VirtualBoard": "board",
    "run_fast": "clock",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    # Bumble takes most of a second to import, and flashing needs only `firmware`.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
