"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._catalogue import cache_root
from ._checks import FEWEST_ROWS, check_fittable
from ._display import csv_text, to_csv
from ._edges import CONTACT_TYPES, EdgeList, EdgeSource, read_edges
from ._names import STANDARD as STANDARD_SERIES
from ._options import Source, parse_day
from ._series import Array, day_label

__all__ = [
    "CONTACT_TYPES",
    "FEWEST_ROWS",
    "STANDARD_SERIES",
    "Array",
    "EdgeList",
    "EdgeSource",
    "Source",
    "cache_root",
    "check_fittable",
    "csv_text",
    "day_label",
    "parse_day",
    "read_edges",
    "to_csv",
]
