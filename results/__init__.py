"""A finished run: its tables, figures, report and folder."""

from ._assembly import Request, least_squares_run, posterior_run
from ._comparing import compare_methods
from ._comparison import Comparison
from ._folders import FolderKind, PathLike
from ._record import Record
from ._run import Run
from ._scores import LEVELS, score, weighted_interval_score
from ._storage import RUN_FOLDER, open_run, save_comparison

__all__ = [
    "LEVELS",
    "RUN_FOLDER",
    "Comparison",
    "FolderKind",
    "PathLike",
    "Record",
    "Request",
    "Run",
    "compare_methods",
    "least_squares_run",
    "open_run",
    "posterior_run",
    "save_comparison",
    "score",
    "weighted_interval_score",
]
