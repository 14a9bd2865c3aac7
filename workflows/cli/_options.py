"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ._data_options import Command, option, pairs, people, with_options


def _hush(quiet: bool) -> bool:
    if quiet:
        from ...data._internal import silence_downloads

        silence_downloads()
    return quiet


Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A folder that `epiband fit` wrote.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result at --out.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.", callback=_hush)]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter. Repeatable.")]

EDGES = "A network model's contacts: a table of source, target and type."

_TEXT, _TEXTS = str | None, list[str] | None
_FIT_OPTIONS = (
    option("model", _TEXT, "NAME|FILE.toml", "See `epiband models`. For cases and deaths the default is seird-drift."),
    option("region", _TEXTS, "NAME", 'The place: US, Texas, "Suffolk, Massachusetts". Repeatable; or `all`.'),
    option("horizon", int, "DAYS", "How far to project; 28 by default.", default=28),
    option("set", _TEXTS, "NAME=VALUE", "Fix a parameter. Repeatable."),
    option("prior", _TEXTS, "NAME=PRIOR", "Such as 'R0=LogNormal(mu=0, sigma=1)'. Repeatable."),
    option("drift", _TEXTS, "NAME|all|none", "Let a parameter drift, or switch the file's drift on or off."),
    option("community", _TEXTS, "DATA", "Cases in the surrounding area."),
    option("community_region", _TEXT, "NAME", "The place in --community."),
    option("community_population", float | None, "N", "Its population, if the data do not say.", parser=people),
    option("edges", _TEXT, "FILE", EDGES),
    option("no_holdout", bool, None, "Skip the test forecast of the last two weeks.", default=False),
    option("seed", int, "N", "The same seed gives the same result.", default=0),
    option("draws", int | None, "N", "Draws in each chain."),
    option("tune", int | None, "N", "Tuning steps in each chain."),
    option("chains", int | None, "N", "How many chains."),
    option("target_accept", float | None, "P", "Nearer 1 takes smaller, safer steps."),
    option("scheduler", _TEXT, "ADDRESS", "Run a batch on this Dask scheduler."),
    option("force", bool, None, "Replace an earlier result at --out.", default=False),
    option("quiet", bool, None, "Show no progress.", default=False, callback=_hush),
)


def with_fit_options(command: Command) -> Command:
    """Give a command the options of fitting. It receives them as `fitting`, named as the workflows name them."""

    def collect(given: dict[str, Any]) -> dict[str, Any]:
        drift = given.pop("drift", None)
        renamed = {
            "regions": given.pop("region", ()),
            "set": pairs(given.pop("set", None), "--set"),
            "prior": pairs(given.pop("prior", None), "--prior"),
            "drift": drift == ["all"] if drift in (["all"], ["none"]) else drift or None,
            "holdout": not given.pop("no_holdout"),
            "progress": not given.pop("quiet"),
        }
        return given | renamed

    return with_options(command, _FIT_OPTIONS, "fitting", collect)
