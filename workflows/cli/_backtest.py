"""`epiband backtest`."""

from typing import Annotated, Any

import typer

from ...data import ReadOptions
from .._options import FitOptions
from ._options import Data, Force, ModelName, Out, Quiet, Regions, Scheduler, with_options


@with_options(FitOptions, ReadOptions, omit=["region", "as_of", "method"])
def backtest(
    data: Data,
    out: Out,
    origin: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="Forecast from here. Repeatable; by default 8 recent Mondays."),
    ] = None,
    rounds: Annotated[
        list[str] | None,
        typer.Option(
            "--round", metavar="DATE", help="Or from here, with the week that holds it first, as hubs do. Repeatable."
        ),
    ] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="DATA", help="Score against this, not the latest vintage.")
    ] = None,
    no_least_squares: Annotated[
        bool, typer.Option("--no-least-squares", help="Leave out least squares, which saves a little time.")
    ] = False,
    model: ModelName = None,
    region: Regions = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Refit at past dates with only what was known then, and score the forecasts."""
    from .. import _backtest

    options |= {"out": out, "force": force, "progress": not quiet, "scheduler": scheduler, "truth": truth}
    options["rounds"] = rounds or ()
    result = _backtest.backtest(
        data, model, regions=region or (), origins=origin or (), least_squares=not no_least_squares, **options
    )
    print(result)
    print(f"\nSaved in {out}; open {out}/report.html")
