"""What tests and benchmarks share: the real recordings, and skipping where one is missing."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"


def require(present, what):
    """Skip the test when `what` is missing; in CI, where nothing may be missing, fail it."""
    if present:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is missing", pytrace=False)
    pytest.skip(f"{what} is missing")
