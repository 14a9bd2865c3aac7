"""Figures of what is not a result: a model, and data as they were read."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..data import Dataset
from ..models import load_model
from ..models._internal import ModelSource
from .storage.folders import replace_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def diagram(model: ModelSource) -> Figure:
    """The compartments and flows of any model, drawn from its file."""
    from .figures.diagram import diagram_figure

    return diagram_figure(load_model(model).written)


def save_data_figure(data: Dataset, file: Path) -> None:
    from .figures.data import data_figure
    from .figures.style import png

    replace_files(file.parent, {file.name: png(data_figure(data))})
