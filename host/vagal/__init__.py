"""Measure the autonomic nervous system from heartbeats.

The names in `__all__` are the public API; every submodule is internal. They load on first use,
so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from vagal.lazy import on_first_use

__version__ = "0.1.0"

_NAMES = {
    "analysis": ("Analysis", "Settings", "analyze"),
    "comparison": ("Comparison", "compare"),
    "data": ("Beats", "Comment", "Input", "Signal", "Subject", "Windows"),
    "detection": ("detect_beats", "with_beats"),
    "errors": ("DeviceError", "InputError", "OutputError", "VagalError"),
    "readers": ("read",),
    "study": ("Study", "run_study"),
    "uses.baseline": ("Baseline",),
    "uses.segments": ("Segment",),
    "uses.sleep": ("Night", "assess_sleep"),
    "uses.stress": ("Stress", "assess_stress"),
    "uses.trend": ("Trend", "assess_trend"),
    "validation": ("Validation", "validate"),
    "writers": ("export",),
}

if TYPE_CHECKING:
    from vagal.analysis import Analysis as Analysis
    from vagal.analysis import Settings as Settings
    from vagal.analysis import analyze as analyze
    from vagal.comparison import Comparison as Comparison
    from vagal.comparison import compare as compare
    from vagal.data import Beats as Beats
    from vagal.data import Comment as Comment
    from vagal.data import Input as Input
    from vagal.data import Signal as Signal
    from vagal.data import Subject as Subject
    from vagal.data import Windows as Windows
    from vagal.detection import detect_beats as detect_beats
    from vagal.detection import with_beats as with_beats
    from vagal.errors import DeviceError as DeviceError
    from vagal.errors import InputError as InputError
    from vagal.errors import OutputError as OutputError
    from vagal.errors import VagalError as VagalError
    from vagal.readers import read as read
    from vagal.study import Study as Study
    from vagal.study import run_study as run_study
    from vagal.uses.baseline import Baseline as Baseline
    from vagal.uses.segments import Segment as Segment
    from vagal.uses.sleep import Night as Night
    from vagal.uses.sleep import assess_sleep as assess_sleep
    from vagal.uses.stress import Stress as Stress
    from vagal.uses.stress import assess_stress as assess_stress
    from vagal.uses.trend import Trend as Trend
    from vagal.uses.trend import assess_trend as assess_trend
    from vagal.validation import Validation as Validation
    from vagal.validation import validate as validate
    from vagal.writers import export as export
else:
    __all__ = sorted(name for names in _NAMES.values() for name in names)
    __getattr__ = on_first_use(__name__, _NAMES)

    def __dir__() -> list[str]:
        return __all__
