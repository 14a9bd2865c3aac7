"""`epiband fit`, `epiband compare`, `epiband example` and `epiband models`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from . import _options as options
from ._data_options import Data, with_data_options

if TYPE_CHECKING:
    from ...data import ReadOptions
    from ...results import Run

UNRELIABLE = 3


def show(run: "Run") -> None:
    print(run)
    if run.comparison:
        print(f"\n{run.comparison}")
    finish(run)


def finish(run: "Run") -> None:
    print(f"\nSaved in {run.folder}; open {run.folder}/report.html", flush=True)
    for warning in run.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if run.verdict == "unreliable":
        raise typer.Exit(UNRELIABLE)


@with_data_options
def fit(
    data: Data,
    out: options.Out,
    reading: "ReadOptions",
    model: Annotated[str, typer.Option(metavar="NAME|FILE.toml", help="See `epiband models`.")],
    horizon: options.Horizon = 28,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="Or least-squares, or least-squares+noise.")
    ] = "posterior",
    values: options.Set = None,
    priors: options.Prior = None,
    drift: options.Drift = None,
    community: options.Community = None,
    community_region: options.CommunityRegion = None,
    community_population: options.CommunityPopulation = None,
    seed: options.Seed = 0,
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = None,
    target_accept: options.TargetAccept = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Fit a model to data, and project it with posterior predictive bands."""
    from .._fit import fit

    run = fit(
        data,
        model,
        out=out,
        horizon=horizon,
        method=method,
        community=community,
        community_region=community_region,
        community_population=community_population,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        force=force,
        progress=not quiet,
        **options.amendments(values, priors, drift),
        **vars(reading),
    )
    show(run)


@with_data_options(omit=("population", "start", "end"))
def compare(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A folder that `epiband fit` wrote.")],
    reading: "ReadOptions",
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    truth: Annotated[
        list[str] | None, typer.Option(metavar="DATA...", help="Later data to judge the methods by.")
    ] = None,
) -> None:
    """Compare a run's posterior with least squares. The data options apply to --truth, and default to the run's."""
    from ...data import InputError
    from .._compare import compare

    if more and not truth:
        raise InputError(f"Unexpected argument {more[0]!r}. Put --truth before later data.")
    given = {name: value for name, value in vars(reading).items() if value}
    compared = compare(run, truth=[*truth, *(more or ())] if truth else None, **given)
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
    from .._examples import EXAMPLES, example

    if name is None:
        for name, entry in EXAMPLES.items():
            print(f"{name:20}{entry.about}")
    else:
        show(example(name, out=out or name, seed=seed, force=force, progress=not quiet))


def models(name: Annotated[str | None, typer.Argument(help="Print this model's file.")] = None) -> None:
    """List the built-in models, or print one to start your own from."""
    from ...models import builtin_models, load_model

    if name is None:
        for name in builtin_models():
            print(f"{name:16}{load_model(name).about}")
    else:
        print(load_model(name).text, end="")
