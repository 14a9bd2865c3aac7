"""`epiband backtest`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import _options as options
from ._data_options import Data, with_data_options

if TYPE_CHECKING:
    from ...data import ReadOptions


@with_data_options(omit=("region", "as_of"))
@options.with_fit_options
def backtest(
    data: Data,
    out: options.Out,
    reading: "ReadOptions",
    fitting: dict[str, Any],
    origin: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="Forecast from here. Repeatable; by default 8 recent Mondays."),
    ] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="DATA", help="Score against this, not the latest vintage.")
    ] = None,
    no_least_squares: Annotated[
        bool, typer.Option("--no-least-squares", help="Leave out least squares, which takes most of the time.")
    ] = False,
) -> None:
    """Refit at past dates with only what was known then, and score the forecasts."""
    from .._backtest import backtest

    result = backtest(
        data, origins=origin or (), truth=truth, least_squares=not no_least_squares, out=out, **fitting, **vars(reading)
    )
    print(result)
    print(f"\nSaved in {out}; open {out}/report.html")
