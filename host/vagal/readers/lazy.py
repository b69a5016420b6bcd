"""Samples that stay on disk until a slice of them is asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from vagal.data import Floats
from vagal.errors import InputError, VagalError


class Slices:
    """`count` samples, of which `fetch(start, stop)` reads a part."""

    def __init__(self, count: int, fetch: Callable[[int, int], ArrayLike]) -> None:
        self._count = count
        self._fetch = fetch

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self._count)
        if step < 0:
            return self[:][span]
        if stop <= start:
            return np.empty(0)
        return np.asarray(self._fetch(start, stop), dtype=np.float64)[::step]

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        return self[:]


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Around a call into a format's library, which may raise anything on a broken file."""
    try:
        yield
    except (VagalError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{what} is damaged: {cause}.") from None
