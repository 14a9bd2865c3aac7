"""A finished run: its tables, figures, report and folder."""

from ._assembly import Request, judge, least_squares_run, posterior_run, predictive_reports
from ._backtest import BACKTEST_FOLDER, Backtest, Forecast, backtest_of
from ._chart import Panel, chart
from ._comparing import compare_methods
from ._comparison import Comparison
from ._csv import table_bytes
from ._explorer import EXPLORER_MARK, explorer_page
from ._folders import FolderKind, PathLike, replace_files
from ._gallery import GALLERY_FOLDER, Gallery
from ._model_views import diagram
from ._network_run import approximate_run
from ._network_simulation import NetworkSimulation
from ._outlook import BASELINE, INFECTIONS, OUTLOOK_FOLDER, Future, Outlook
from ._record import FORMAT, Record, versions
from ._run import Run
from ._scores import LEVELS, score
from ._simulation import SIMULATION_FOLDER, Simulation
from ._storage import RUN_FOLDER, open_run, run_files, save_comparison
from ._tables import BANDS, CUMULATIVE, band_frame, projection_frame, quantiles, trajectories

__all__ = [
    "BACKTEST_FOLDER",
    "BANDS",
    "BASELINE",
    "CUMULATIVE",
    "EXPLORER_MARK",
    "FORMAT",
    "GALLERY_FOLDER",
    "INFECTIONS",
    "LEVELS",
    "OUTLOOK_FOLDER",
    "RUN_FOLDER",
    "SIMULATION_FOLDER",
    "Backtest",
    "Comparison",
    "FolderKind",
    "Forecast",
    "Future",
    "Gallery",
    "NetworkSimulation",
    "Outlook",
    "Panel",
    "PathLike",
    "Record",
    "Request",
    "Run",
    "Simulation",
    "approximate_run",
    "backtest_of",
    "band_frame",
    "chart",
    "compare_methods",
    "diagram",
    "explorer_page",
    "judge",
    "least_squares_run",
    "open_run",
    "posterior_run",
    "predictive_reports",
    "projection_frame",
    "quantiles",
    "replace_files",
    "run_files",
    "save_comparison",
    "score",
    "table_bytes",
    "trajectories",
    "versions",
]
