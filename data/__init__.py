"""Files to validated series: tables, JHU's files and the catalogue of public data."""

from ._catalogue import CATALOGUE, at_hand, fetch
from ._display import describe, to_frame
from ._errors import InputError
from ._options import ReadOptions
from ._read import read_data
from ._series import Dataset, Note, Series
from ._sources import list_regions, list_vintages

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
