"""Files to validated series: tables, JHU's files and the catalogue of public data."""

from ._catalogue import CATALOGUE, at_hand, cache_root, fetch
from ._checks import check_fittable
from ._display import csv_text, describe, to_csv, to_frame
from ._edges import CONTACT_TYPES, EdgeList, EdgeSource, read_edges
from ._errors import InputError
from ._names import STANDARD as STANDARD_SERIES
from ._options import ReadOptions, Source, parse_day
from ._read import read_data
from ._series import Dataset, Note, Series
from ._sources import list_regions, list_vintages

__all__ = [
    "CATALOGUE",
    "CONTACT_TYPES",
    "STANDARD_SERIES",
    "Dataset",
    "EdgeList",
    "EdgeSource",
    "InputError",
    "Note",
    "ReadOptions",
    "Series",
    "Source",
    "at_hand",
    "cache_root",
    "check_fittable",
    "csv_text",
    "describe",
    "fetch",
    "list_regions",
    "list_vintages",
    "parse_day",
    "read_data",
    "read_edges",
    "to_csv",
    "to_frame",
]
