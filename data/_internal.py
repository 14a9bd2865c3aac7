"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._by import list_strata
from ._clock import UNITS, Clock
from ._display import csv_text, to_csv
from ._idle import carried_over
from ._names import STANDARD as STANDARD_SERIES
from ._names import plain as plain_name
from ._names import some
from ._options import Kinds, Option, Options, check_known, parse_day
from ._progress import SILENT, Progress
from ._read import read_series
from ._series import DOUBT, HINDSIGHT, IDLE, YEAR, Array, Nowcast, Seasons
from ._strata import differing_labels, in_order, in_stratum, merged, split_stratum, stratum_label
from ._timeline import (
    EPOCH,
    FIRST_YEAR,
    LAST_YEAR,
    Length,
    Line,
    Timeline,
    date_from_epoch,
    date_of,
    day_label,
    days_from_epoch,
    next_weekday,
    weekday_name,
)
from .cleaning.checks import FEWEST_ROWS, check_fittable
from .files.catalogue import cache_root
from .files.download import silence_downloads
from .files.writable import check_writable
from .tables.edges import CONTACT_TYPES, EdgeList, read_edges
from .tables.listings import read_listing
from .tables.sources import Source
from .tables.values import Values, Wanted, read_values
