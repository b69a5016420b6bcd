"""What a night, a stress timeline and a trend share: their JSON and their report."""

from __future__ import annotations

import os
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from vagal import __version__
from vagal.output import to_json, write_text

if TYPE_CHECKING:
    from vagal.report.page import Page

_FORMAT_VERSION = 1


class Answer:
    _use: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        about = {"format": f"vagal-{self._use}", "format_version": _FORMAT_VERSION}
        return about | {"vagal": __version__} | self._content()

    def save(
        self, folder: str | os.PathLike[str], *, name: str | None = None, force: bool = False
    ) -> dict[str, Path]:
        """Write the report and the JSON, and return their paths under "html" and "json".

        Unless `force` is set, a name that is taken gets a number.
        """
        stem = f"{name}-{self._use}" if name else self._use
        for number in count(1):
            numbered = stem if number == 1 else f"{stem}-{number}"
            paths = {kind: Path(folder, f"{numbered}.{kind}") for kind in ("html", "json")}
            if force or not any(map(os.path.lexists, paths.values())):
                break
        self._page().write(paths["html"])
        write_text(paths["json"], to_json(self.to_dict()) + "\n")
        return paths

    def _content(self) -> dict[str, Any]:
        raise NotImplementedError

    def _page(self) -> Page:
        raise NotImplementedError
