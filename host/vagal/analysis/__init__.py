"""From beats to numbers: pure functions of arrays and settings, gathered by `Analysis`."""

from vagal.analysis.result import Analysis, analyze
from vagal.analysis.settings import Settings

__all__ = ["Analysis", "Settings", "analyze"]
