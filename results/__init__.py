"""A finished run: its tables, figures, report and folder."""

from ._backtest import Backtest
from ._comparison import Comparison
from ._gallery import Gallery
from ._model_views import diagram
from ._network_simulation import NetworkSimulation
from ._outlook import Outlook
from ._run import Run
from ._simulation import Simulation
from .storage.run_folder import open_run

__all__ = [
    "Backtest",
    "Comparison",
    "Gallery",
    "NetworkSimulation",
    "Outlook",
    "Run",
    "Simulation",
    "diagram",
    "open_run",
]
