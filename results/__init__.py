"""A finished run: its tables, figures, report and folder."""

from ._assembly import Request, posterior_run
from ._folders import FolderKind, PathLike
from ._record import Record
from ._run import Run
from ._storage import RUN_FOLDER, open_run
