"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ._data_options import pairs

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result at --out.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Horizon = Annotated[int, typer.Option("--horizon", metavar="DAYS", help="How far past the data to project.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter. Repeatable.")]
Prior = Annotated[
    list[str] | None,
    typer.Option("--prior", metavar="NAME=PRIOR", help="Such as 'R0=LogNormal(mu=0, sigma=1)'. Repeatable."),
]
Drift = Annotated[
    list[str] | None,
    typer.Option(
        "--drift", metavar="NAME|all|none", help="Let a parameter drift, or switch the file's drift on or off."
    ),
]
Community = Annotated[
    list[str] | None, typer.Option("--community", metavar="DATA", help="Cases in the surrounding area.")
]
CommunityRegion = Annotated[
    str | None, typer.Option("--community-region", metavar="NAME", help="The place in --community.")
]
CommunityPopulation = Annotated[
    float | None, typer.Option("--community-population", metavar="N", help="Its population, if the data do not say.")
]
Draws = Annotated[int | None, typer.Option("--draws", metavar="N", help="Draws in each chain.")]
Tune = Annotated[int | None, typer.Option("--tune", metavar="N", help="Tuning steps in each chain.")]
Chains = Annotated[int | None, typer.Option("--chains", metavar="N", help="How many chains.")]
TargetAccept = Annotated[
    float | None, typer.Option("--target-accept", metavar="P", help="Nearer 1 takes smaller, safer steps.")
]


def amendments(values: list[str] | None, priors: list[str] | None, drift: list[str] | None) -> dict[str, Any]:
    """--set, --prior and --drift as the workflows take them."""
    switch = drift == ["all"] if drift in (["all"], ["none"]) else drift or None
    return {"set": pairs(values, "--set"), "prior": pairs(priors, "--prior"), "drift": switch}
