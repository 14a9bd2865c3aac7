"""`simulate`: a model's course at its stated values, with no data and no PyMC."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

from ..data import InputError
from ..data._internal import check_known, parse_day, read_edges
from ..fitting._internal import engine_for
from ..models import Model, amend, load_model
from ..models._internal import POPULATION, ModelSource, parse_number, read_tables, with_tables
from ..results import NetworkSimulation, Simulation
from ..results._internal import SIMULATION_FOLDER, PathLike
from ._options import SimulateOptions, changed, taking

# The daily trials of binomial noise, unless `set` gives them.
TRIALS = 100


@taking(SimulateOptions)
def simulate(model: ModelSource, *, out: PathLike | None = None, force: bool = False, **options: Any) -> Simulation:
    """Solve a model from day 0 with each parameter at its `value`, or else its prior's median.

    `options` are the command's. A network model is always random, and its seed is 0 by default.
    """
    check_known(options, SimulateOptions)
    given, chosen = SimulateOptions(**options), load_model(model)
    if out is not None:
        SIMULATION_FOLDER.check(out, force)
    chosen = with_tables(chosen, read_tables(chosen, given.tables or {}))
    engine_for(chosen).check(changed(given))
    values, edges = dict(given.set or {}), None if given.edges is None else read_edges(given.edges)
    if given.population is not None:
        if POPULATION in values:
            raise InputError(f"--population and --set both give {POPULATION}. Keep one.")
        values[POPULATION] = given.population
    trials = _trials(chosen, values)
    values = {name: value for name, value in values.items() if name not in trials.keys() - chosen.inputs.keys()}
    chosen = amend(chosen, values=({POPULATION: edges.people} if edges else {}) | values)
    start = None if given.start is None else dt.date.fromordinal(parse_day(given.start, True, "--start"))
    course = engine_for(chosen).simulate(given.days, given.seed, start, given.replicates, edges, trials)
    shared = (
        chosen.name,
        chosen.text,
        course.frame,
        course.extras,
        course.followed,
        course.seed,
        None,
        course.warnings,
    )
    result = NetworkSimulation(*shared, **course.network) if course.network else Simulation(*shared)
    return result if out is None else result.save(out, force=force)


def _trials(model: Model, values: Mapping[str, float | str]) -> dict[str, float]:
    """A day's trials, for each series that would count them in data."""
    trials = {name: parse_number(values.get(name, TRIALS), f"--set {name}") for name in model.trial_series.values()}
    for name, count in trials.items():
        if not 1 <= count <= 1e15 or count % 1:
            raise InputError(f"--set {name}: it counts trials, so choose a whole number from 1 up.")
    return trials
