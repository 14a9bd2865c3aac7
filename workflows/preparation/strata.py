"""Matching the columns of `--by` with a model's dimensions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import permutations

from ...data import Dataset, InputError, Note, ReadOptions
from ...data._internal import Values, list_strata, split_stratum
from ...models import Model
from ...models._internal import POPULATION, known_labels, with_tables
from .data import Sources


def check_sources(model: Model, named: Collection[str], tables: Collection[str], population: float | None) -> None:
    """Refuse two values for one parameter. `named` are those of --set and --prior."""
    if both := sorted(set(named) & set(tables)):
        raise InputError(f"--table and --set or --prior both give {both[0]}. Keep one.")
    if population is None:
        return
    if model.strata.by.get(POPULATION):
        raise InputError(
            f"--population: {model.name} needs one for each stratum. Pass --table {POPULATION}=FILE instead."
        )
    if POPULATION in named:
        raise InputError(f"--population and --set or --prior both give {POPULATION}. Keep one.")


def stratified(
    model: Model, sources: Sources, reading: ReadOptions, tables: Mapping[str, Values]
) -> tuple[Model, list[Note], ReadOptions]:
    """The model with its labels and tables, how those were read, and `reading` with its headers in the order of their
    dimensions."""
    dimensions = list(model.strata.declared)
    if not reading.by:
        return *with_tables(model, tables), reading
    if len(reading.by) > len(dimensions):
        raise InputError(
            f"--by {reading.by[-1]}: {model.name} has no dimension for it. Use a model with [strata], such as seir-ages, "
            f'or add the rows up with --sum "{reading.by[-1]}".'
        )
    found = list_strata(sources, reading)
    known = known_labels(model, tables)

    def likeness(header: str, dimension: str) -> float:
        known_here = {label for _, labels in known[dimension] for label in labels}
        shared = known_here & set(found[header])
        points = float(len(shared))
        if known[dimension] and not shared:
            points -= 0.25
        if dimension.casefold() in header.casefold():
            points += 0.5
        return points

    def total_likeness(order: tuple[str, ...]) -> float:
        return sum(map(likeness, reading.by, order))

    chosen = max(permutations(dimensions, len(reading.by)), key=total_likeness)
    headers = dict(zip(chosen, reading.by, strict=True))
    in_data = {
        dimension: (f'the column "{header}" of the data', found[header]) for dimension, header in headers.items()
    }
    ordered = tuple(headers[dimension] for dimension in dimensions if dimension in headers)
    return *with_tables(model, tables, in_data), replace(reading, by=ordered)


def check_strata(model: Model, data: Dataset) -> None:
    """Refuse strata that the model would pass over although it observes that series by stratum."""
    for name in data.series:
        bare, labels = split_stratum(name)
        if labels and name not in model.series and (by := model.looped.series_by.get(bare)):
            raise InputError(
                f"The data have {name}, but {model.name} observes {bare} by {' and '.join(by)}. Pass --by for each of "
                f"those and no other, or add up with sum() under [observations.{bare}]."
            )
