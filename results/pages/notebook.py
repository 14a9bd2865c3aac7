"""Results as a notebook shows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .html import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def notebook_view(title: str, warnings: Sequence[str] = (), *parts: str | pd.DataFrame | Figure) -> str:
    """An HTML fragment: the warnings first, then text, tables and figures in the order given."""
    from ..figures.style import png

    shown = [part if isinstance(part, str | pd.DataFrame) else png(part) for part in parts]
    images = {index: part for index, part in enumerate(shown) if isinstance(part, bytes)}
    return render("notebook.html", title=title, warnings=warnings, parts=shown, images=images)
