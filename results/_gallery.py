"""The figures and answers of an example that is not one fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ._record import marker_bytes
from .pages.notebook import notebook_view
from .storage.folders import FolderKind, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GALLERY_FOLDER = FolderKind("set of figures", "example.json", ("answers.txt",))


@dataclass(frozen=True, eq=False)
class Gallery:
    figures: Mapping[str, Figure]
    text: str
    folder: Path | None = None

    def save(self, out: PathLike, *, force: bool = False) -> Gallery:
        from .figures.style import png

        files = {f"{name}.png": png(figure) for name, figure in self.figures.items()}
        files |= {"answers.txt": f"{self.text}\n".encode(), "example.json": marker_bytes()}
        GALLERY_FOLDER.write(out, files, force)
        return replace(self, folder=Path(out))

    def _repr_html_(self) -> str:
        return notebook_view("Figures", (), *self.figures.values(), self.text)

    def __str__(self) -> str:
        return self.text
