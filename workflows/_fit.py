"""`fit`: data and a model in, a run out."""

from __future__ import annotations

from typing import Any

from ..data import ReadOptions
from ..data._internal import Progress
from ..models._internal import ModelSource
from ..results import Run
from ..results._internal import RUN_FOLDER, PathLike
from ._options import FitOptions, taking
from .preparation.data import Sources
from .preparation.libraries import FOR_REPORTS, FOR_SAMPLING, while_importing
from .preparation.setup import FitSetup


@taking(FitOptions, ReadOptions)
def fit(
    data: Sources,
    model: ModelSource | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
    **options: Any,
) -> Run:
    """Fit a model and project it `horizon` days past the data.

    Args:
        data: A file, a folder of JHU files, a catalogue name or a DataFrame; or several.
        model: A built-in model's name, a model file or a loaded model. For cases and deaths it may be left out,
            and is then `seird-drift`.
        out: The run folder to write, if any. An earlier run there is replaced only with `force`.
        options: The command's options: `region`, `population`, `horizon`, `set={"gamma": 0.2}` and so on. `drift` may be
            True or False, for all that the file declares or none.

    Raises:
        InputError: The data, model or options are wrong. A fit that went badly is returned, with its `verdict`.
    """
    setup = FitSetup.of(data, model, **options)
    setup.pooled(1)
    if out is not None:
        RUN_FOLDER.check(out, force)
    libraries = FOR_SAMPLING if out is None else (*FOR_SAMPLING, *FOR_REPORTS)
    with while_importing(lambda: setup.prepared(out), libraries) as prepared:
        job = prepared()
    shown = Progress(progress)
    setup.warn_of_jumps(shown)
    run = job.run(shown)
    return run if out is None else run.save(out, force=force)
