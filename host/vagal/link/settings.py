"""Checks the signal processing settings that a user gives for a board."""

from __future__ import annotations

from collections.abc import Mapping

from vagal.errors import InputError
from vagal_device.dsp.settings import complete


def check_settings(settings: Mapping[str, int]) -> dict[str, int]:
    known = complete({})
    for name in settings:
        if name not in known:
            raise InputError(f"There is no setting {name!r}; there are {', '.join(known)}.")
    try:
        complete(dict(settings))
    except ValueError as error:
        raise InputError(f"The setting {error}.") from None
    return dict(settings)
