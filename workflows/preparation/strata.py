"""Matching the columns of `--by` with a model's dimensions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from ...data import Dataset, InputError, Note, ReadOptions
from ...data._internal import DOUBT, Values, in_stratum, list_strata, split_stratum
from ...models import Model
from ...models._internal import POPULATION, known_labels, with_tables
from .data import Sources


def stratified(
    model: Model, sources: Sources, reading: ReadOptions, tables: Mapping[str, Values]
) -> tuple[Model, ReadOptions]:
    """The model with its labels and tables, and `reading` with its headers in the order of their dimensions."""
    dimensions = list(model.strata.declared)
    if reading.population is not None and model.strata.by.get(POPULATION):
        raise InputError(
            f"--population: {model.name} needs one for each stratum. Pass --table {POPULATION}=FILE instead."
        )
    if not reading.by:
        return with_tables(model, tables), reading
    if len(reading.by) > len(dimensions):
        raise InputError(
            f"--by {reading.by[-1]}: {model.name} has no dimension for it. Use a model with [strata], such as seir-ages, "
            f'or add the rows up with --sum "{reading.by[-1]}".'
        )
    found, known = list_strata(sources, reading), known_labels(model, tables)

    def likeness(header: str, dimension: str) -> float:
        shared = {label for _, labels in known[dimension] for label in labels} & set(found[header])
        return (
            len(shared)
            - 0.25 * bool(known[dimension] and not shared)
            + 0.5 * (dimension.casefold() in header.casefold())
        )

    chosen = max(permutations(dimensions, len(reading.by)), key=lambda order: sum(map(likeness, reading.by, order)))
    headers = dict(zip(chosen, reading.by, strict=True))
    in_data = {
        dimension: (f'the column "{header}" of the data', found[header]) for dimension, header in headers.items()
    }
    return with_tables(model, tables, in_data), replace(
        reading, by=tuple(headers[d] for d in dimensions if d in headers)
    )


def check_strata(model: Model, data: Dataset) -> None:
    """Refuse strata that the model would pass over although it observes that series by stratum."""
    for name in data.series:
        bare, labels = split_stratum(name)
        if labels and name not in model.series and (by := model.looped.series_by.get(bare)):
            raise InputError(
                f"The data have {name}, but {model.name} observes {bare} by {' and '.join(by)}. Pass --by for each of "
                f"those and no other, or add up with sum() under [observations.{bare}]."
            )


def transposed_contacts(model: Model) -> Iterator[Note]:
    """Each contact involves two people, so N[i] * contacts[i, j] should be near N[j] * contacts[j, i]."""
    matrix = model.strata.matrices.get("contacts")
    if matrix is None or model.strata.by.get(POPULATION) != (matrix.dimension,):
        return
    labels = model.strata.labels(matrix.dimension)
    people = np.array([[model.parameters[in_stratum(POPULATION, [label])].typical] for label in labels])
    given, turned = (
        abs(pairs - pairs.T).sum() / max(pairs.sum(), 1e-300)
        for pairs in (people * matrix.values, people * matrix.values.T)
    )
    if given > max(0.1, 3 * turned):
        yield Note(
            DOUBT,
            "contacts looks transposed: with these populations, two groups disagree on how many contacts they have with each "
            "other, and would agree if it were. Each row should be one person's contacts with the group in each column.",
        )
