"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._display import csv_text, to_csv
from ._names import STANDARD as STANDARD_SERIES
from ._options import Kinds, Source, parse_day, reading_options
from ._progress import SILENT, Progress
from ._read import read_series
from ._series import DOUBT, HINDSIGHT, Array, day_label
from .cleaning.checks import FEWEST_ROWS, check_fittable
from .files.catalogue import cache_root
from .files.download import silence_downloads
from .files.writable import check_writable
from .tables.edges import CONTACT_TYPES, EdgeList, EdgeSource, read_edges

__all__ = [
    "CONTACT_TYPES",
    "DOUBT",
    "FEWEST_ROWS",
    "HINDSIGHT",
    "SILENT",
    "STANDARD_SERIES",
    "Array",
    "EdgeList",
    "EdgeSource",
    "Kinds",
    "Progress",
    "Source",
    "cache_root",
    "check_fittable",
    "check_writable",
    "csv_text",
    "day_label",
    "parse_day",
    "read_edges",
    "read_series",
    "reading_options",
    "silence_downloads",
    "to_csv",
]
