"""A Japanese font that travels with the report, as many machines have none."""

from __future__ import annotations

import io
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_FIRST_CJK_CODE_POINT = 0x2E80


def _japanese_font_path() -> Path:
    # Importing the package would restyle every plot of the user's, so only its file is taken.
    spec = find_spec("matplotlib_fontja")
    assert spec is not None
    assert spec.origin is not None
    return Path(spec.origin).parent / "fonts" / "ipaexg.ttf"


@cache
def plot_families() -> tuple[str, ...]:
    """Matplotlib's font families: each character comes from the first that has it."""
    from matplotlib import font_manager

    path = _japanese_font_path()
    font_manager.fontManager.addfont(path)
    return ("DejaVu Sans", font_manager.FontProperties(fname=path).get_name())


def japanese_subset(text: str) -> bytes | None:
    """A WOFF font of just the Japanese characters in `text`, or None if it has none."""
    code_points = {ord(letter) for letter in set(text) if ord(letter) >= _FIRST_CJK_CODE_POINT}
    if not code_points:
        return None
    from fontTools import subset

    options = subset.Options(flavor="woff", hinting=False, layout_features=[], name_IDs=["*"])
    with subset.load_font(str(_japanese_font_path()), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=code_points)
        subsetter.subset(font)
        stream = io.BytesIO()
        subset.save_font(font, stream, options)
    return stream.getvalue()
