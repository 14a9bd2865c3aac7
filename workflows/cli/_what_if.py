"""`epiband simulate`, `epiband explore` and `epiband project`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import _options as options
from ._data_options import pairs, people
from ._fit import warn

Model = Annotated[str, typer.Argument(metavar="MODEL", help="A name from `epiband models`, or a model file.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many days; 100 by default, or a network's num_days.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="With a seed, drift wanders and series have noise.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The date of day 1, for changes on dates.")]
Population = Annotated[float | None, typer.Option(metavar="N", help="How many people.", parser=people)]
Replicates = Annotated[int, typer.Option(metavar="N", help="Runs of a network model; several give a mean and bands.")]
Edges = Annotated[Path | None, typer.Option(metavar="FILE", help=options.EDGES)]


def simulate(
    model: Model,
    days: Days = None,
    values: options.Set = None,
    seed: Seed = None,
    start: Start = None,
    population: Population = None,
    replicates: Replicates = 1,
    edges: Edges = None,
    everything: Annotated[bool, typer.Option("--all", help="Print the series and derived quantities too.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save a plot, the peak and final shares.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Print a model's compartments by day, as CSV."""
    from ...results import NetworkSimulation
    from ...results._internal import table_bytes
    from .._simulate import simulate

    result = simulate(
        model,
        days=days,
        set=pairs(values, "--set"),
        seed=seed,
        start=start,
        population=population,
        replicates=replicates,
        edges=edges,
        out=out,
        force=force,
    )
    print(table_bytes(result.table if everything else result.frame).decode(), end="", flush=True)
    if out is not None:
        print(f"{result}\nSaved in {out}; see {out}/simulation.png", file=sys.stderr)
    elif isinstance(result, NetworkSimulation):
        print(result.contacts, file=sys.stderr)
    warn(result)


def explore(
    model: Model,
    vary: Annotated[list[str], typer.Option(metavar="NAME=V1,V2,...", help="A slider's values. Repeatable.")],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    days: Days = None,
    values: options.Set = None,
    seed: Seed = None,
    start: Start = None,
    population: Population = None,
    replicates: Replicates = 1,
    edges: Edges = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Write an offline page with sliders over a model's parameters."""
    from .._explore import explore

    sliders = {name: [value.strip() for value in text.split(",")] for name, text in pairs(vary, "--vary").items()}
    fixed = pairs(values, "--set")
    explore(
        model,
        sliders,
        out=out,
        days=days,
        set=fixed,
        seed=seed,
        start=start,
        population=population,
        replicates=replicates,
        edges=edges,
        force=force,
        progress=not quiet,
    )
    print(f"Saved {out}")


def project(
    run: options.RunFolder,
    out: options.Out,
    horizon: Annotated[int | None, typer.Option(metavar="DAYS", help="By default the run's.")] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="'LABEL: NAME=VALUE, ...'", help="Also NAME*=FACTOR, and `from DATE`. Repeatable."),
    ] = None,
    threshold: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Give the chance of passing it. Repeatable.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Project a run to a new horizon or under scenarios, with no refit."""
    from .._project import project

    outlook = project(run, horizon=horizon, scenarios=scenario or (), thresholds=threshold or (), out=out, force=force)
    print(f"{outlook}\n\nSaved in {out}; see {out}/projection.png", flush=True)
    warn(outlook)
