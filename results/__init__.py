"""A finished run: its tables, figures, report and folder."""

from ._assembly import Request, judge, least_squares_run, posterior_run, predictive_reports
from ._backtest import BACKTEST_FOLDER, Backtest, Forecast, backtest_of
from ._comparing import compare_methods
from ._comparison import Comparison
from ._csv import table_bytes
from ._folders import FolderKind, PathLike
from ._record import FORMAT, Record, versions
from ._run import Run
from ._scores import LEVELS, score, weighted_interval_score
from ._storage import RUN_FOLDER, open_run, run_files, save_comparison
from ._tables import quantiles

__all__ = [
    "BACKTEST_FOLDER",
    "FORMAT",
    "LEVELS",
    "RUN_FOLDER",
    "Backtest",
    "Comparison",
    "FolderKind",
    "Forecast",
    "PathLike",
    "Record",
    "Request",
    "Run",
    "backtest_of",
    "compare_methods",
    "judge",
    "least_squares_run",
    "open_run",
    "posterior_run",
    "predictive_reports",
    "quantiles",
    "run_files",
    "save_comparison",
    "score",
    "table_bytes",
    "versions",
    "weighted_interval_score",
]
