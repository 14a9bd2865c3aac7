"""Files to validated series: tables, JHU's files and the catalogue of public data."""

from ._errors import InputError
from ._series import Dataset, Note, Series

__all__ = ["Dataset", "InputError", "Note", "Series"]
