"""`epiband fit`, `epiband compare`, `epiband example` and `epiband models`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import _options as options
from ._data_options import Data, with_data_options

if TYPE_CHECKING:
    from ...data import ReadOptions
    from ...results import Outlook, Run, Simulation

UNRELIABLE = 3


def show(run: "Run") -> None:
    print(run)
    if run.comparison:
        print(f"\n{run.comparison}")
    finish(run)


def finish(run: "Run") -> None:
    print(f"\nSaved in {run.folder}; open {run.folder}/report.html", flush=True)
    warn(run)


def warn(run: "Run | Outlook | Simulation") -> None:
    for warning in run.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if run.verdict == "unreliable":
        raise typer.Exit(UNRELIABLE)


@with_data_options(omit=("region",))
@options.with_fit_options
def fit(
    data: Data,
    out: options.Out,
    reading: "ReadOptions",
    fitting: dict[str, Any],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="Or least-squares, or least-squares+noise.")
    ] = "posterior",
) -> None:
    """Fit a model to data, and project it with posterior predictive bands."""
    from .._fit import fit
    from .._regions import ALL, fit_regions

    regions, scheduler = fitting.pop("regions"), fitting.pop("scheduler", None)
    arguments = {name: value for name, value in vars(reading).items() if name != "region"} | fitting
    if len(regions) <= 1 and ALL not in regions and scheduler is None:
        show(fit(data, out=out, method=method, region=next(iter(regions), None), **arguments))
        return
    table = fit_regions(data, regions=regions, out=out, method=method, scheduler=scheduler, **arguments)
    print(
        table.drop(columns="message")
        .dropna(axis=1, how="all")
        .to_string(index=False, na_rep="", float_format="{:.4g}".format)
    )
    print(f"\nSaved in {out}, a run for each region; open {out}/report.html", flush=True)
    for row in table[table.verdict != "ok"].itertuples():
        print(f"warning: {row.region}: {row.message}", file=sys.stderr)
    if table.verdict.isin(["unreliable", "failed"]).any():
        raise typer.Exit(UNRELIABLE)


@with_data_options(omit=("population", "start", "end"))
def compare(
    run: options.RunFolder,
    reading: "ReadOptions",
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="DATA...", help="Later data to judge the methods by.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Compare a run's posterior with least squares. The data options apply to --truth, and default to the run's."""
    from ...data import InputError
    from .._compare import compare

    if more and not truth:
        raise InputError(f"Unexpected argument {more[0]!r}. Put --truth before later data.")
    given = {name: value for name, value in vars(reading).items() if value}
    compared = compare(run, truth=[*truth, *(more or ())] if truth else None, progress=not quiet, **given)
    print(compared.comparison)
    finish(compared)


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="The folder to write; by default NAME.")] = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Run a worked example, such as boarding-school."""
    from ...results import Gallery
    from ..examples.catalogue import EXAMPLES, example

    if name is None:
        for name, entry in EXAMPLES.items():
            print(f"{name:20}{entry.about}")
        return
    result = example(name, out=out or name, seed=seed, force=force, progress=not quiet)
    if isinstance(result, Gallery):
        print(f"{result}\n\nSaved in {result.folder}: {', '.join(f'{name}.png' for name in result.figures)}")
    else:
        show(result)


def models(name: Annotated[str | None, typer.Argument(help="Print this model's file.")] = None) -> None:
    """List the built-in models, or print one to start your own from."""
    from ...models import builtin_models, load_model

    if name is None:
        for name in builtin_models():
            print(f"{name:16}{load_model(name).about}")
    else:
        print(load_model(name).text, end="")
