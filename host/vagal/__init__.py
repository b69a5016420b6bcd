"""Measure the autonomic nervous system from heartbeats.

The names in `__all__` are the public API; every submodule is internal. They load on first use,
so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Beats": "data",
    "Comment": "data",
    "Input": "data",
    "Signal": "data",
    "Subject": "data",
    "Windows": "data",
    "DeviceError": "errors",
    "InputError": "errors",
    "OutputError": "errors",
    "VagalError": "errors",
    "read": "readers",
    "detect_beats": "detection",
    "with_beats": "detection",
    "analyze": "analysis",
    "Analysis": "analysis",
    "Settings": "analysis",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vagal' has no attribute {name!r}")
    return getattr(import_module(f"vagal.{_HOMES[name]}"), name)
