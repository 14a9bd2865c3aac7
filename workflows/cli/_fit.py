"""`epiband fit`, `epiband example` and `epiband models`."""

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
    print(f"\nSaved in {run.folder}; see {run.folder}/projection.png", flush=True)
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
