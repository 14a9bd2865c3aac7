"""What the later packages use of this one. Unlike the names in `__init__.py`, these may change in any release."""

from ._assembly import Request, judge_posterior, least_squares_run, posterior_run, predictive_reports
from ._backtest import BACKTEST_FOLDER, METHODS, SATURDAY, Forecast, backtest_of
from ._comparing import compare_methods, with_projection_of
from ._gallery import GALLERY_FOLDER
from ._network_run import approximate_run
from ._outlook import BASELINE, INFECTIONS, OUTLOOK_FOLDER, Future
from ._record import Record, marker_bytes, versions
from ._simulation import SIMULATION_FOLDER
from ._tables import BANDS, CUMULATIVE, band_frame, projection_frame, trajectories
from .figures.chart import Panel, chart
from .pages.batches import regions_report
from .pages.explorer import EXPLORER_MARK, explorer_page
from .storage.csv import table_bytes
from .storage.folders import FolderKind, PathLike, replace_files
from .storage.run_folder import RUN_FOLDER, run_files, save_comparison, save_data_figure

__all__ = [
    "BACKTEST_FOLDER",
    "BANDS",
    "BASELINE",
    "CUMULATIVE",
    "EXPLORER_MARK",
    "GALLERY_FOLDER",
    "INFECTIONS",
    "METHODS",
    "OUTLOOK_FOLDER",
    "RUN_FOLDER",
    "SATURDAY",
    "SIMULATION_FOLDER",
    "FolderKind",
    "Forecast",
    "Future",
    "Panel",
    "PathLike",
    "Record",
    "Request",
    "approximate_run",
    "backtest_of",
    "band_frame",
    "chart",
    "compare_methods",
    "explorer_page",
    "judge_posterior",
    "least_squares_run",
    "marker_bytes",
    "posterior_run",
    "predictive_reports",
    "projection_frame",
    "regions_report",
    "replace_files",
    "run_files",
    "save_comparison",
    "save_data_figure",
    "table_bytes",
    "trajectories",
    "versions",
    "with_projection_of",
]
