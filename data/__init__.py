"""Files to validated series: tables, JHU's files and the catalogue of public data."""

from ._display import describe, to_frame
from ._errors import InputError
from ._options import ReadOptions
from ._read import read_data
from ._series import Dataset, Note, Series
from .files.catalogue import CATALOGUE, at_hand, fetch
from .tables.sources import list_regions, list_vintages

__all__ = [
    "CATALOGUE",
    "Dataset",
    "InputError",
    "Note",
    "ReadOptions",
    "Series",
    "at_hand",
    "describe",
    "fetch",
    "list_regions",
    "list_vintages",
    "read_data",
    "to_frame",
]
