"""Giving a model with strata its labels and its tables."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import InputError, Note
from ..data._internal import DOUBT, Array, Values, Wanted, differing_labels, in_order, read_values
from ._limits import MAX_LABELS
from ._loading import by_label, document_of, rewritten
from .language.declaration import POPULATION, Parameter
from .language.expressions import suggestion
from .language.model import Model
from .language.strata import By

# Labels, and the name of what gave them.
Labels = tuple[str, Sequence[str]]


def dimensions_of(model: Model, name: str) -> By:
    """Those of a parameter that a table can give."""
    strata = model.strata
    tabled = {key: by for key in model.written.parameters if key.isidentifier() and (by := strata.by.get(key))}
    tabled |= {key: (matrix.dimension,) * 2 for key, matrix in strata.matrices.items() if matrix.changeable}
    if name not in tabled:
        remedy = suggestion(name, tabled) if tabled else "Use a model with [strata], such as seir-ages."
        raise InputError(f"--table {name}: {model.name} has no such parameter by stratum. {remedy}")
    return tabled[name]


def read_tables(
    model: Model,
    sources: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None = None,
    region: str | None = None,
) -> dict[str, Values]:
    """`columns` has the header of the values, for the tables where the user named it."""
    sources, columns = sources or {}, columns or {}
    if strays := sorted(columns.keys() - sources.keys()):
        raise InputError(f"--table-column {strays[0]}: no table gives it. Pass --table {strays[0]}=FILE too.")
    return {
        name: read_values(source, Wanted(name, dimensions_of(model, name), MAX_LABELS, region, columns.get(name)))
        for name, source in sources.items()
    }


def with_labels(model: Model, tables: Mapping[str, Values], in_data: Mapping[str, Labels]) -> dict[str, Values]:
    """The tables, with each matrix that has no labels given those of the model file, another table or the data."""
    known = known_labels(model, tables)
    labelled = dict(tables)
    for name, table in tables.items():
        if not table.unlabelled:
            continue
        dimension = dimensions_of(model, name)[0]
        given = list(known[dimension])
        if dimension in in_data:
            given.append(in_data[dimension])
        if not given:
            labelled[name] = replace(table, unlabelled=False, how=f"{table.how} Its labels are its rows' numbers.")
            continue
        source, labels = given[0]
        if set(labels) == set(table.labels(0)):
            labelled[name] = replace(table, unlabelled=False)
            continue
        # The order of a data file's rows means nothing, so labels from there must have an order of their own.
        ordered = in_order(labels)
        if known[dimension]:
            settled = bool(model.strata.declared[dimension]) or ordered == list(labels)
        else:
            settled = in_order(reversed(labels)) == ordered
        if not settled:
            raise InputError(
                f"{table.name} has no labels, and {source} leaves their order open. Add a header row to it, such as "
                f"{','.join(ordered)}."
            )
        labelled[name] = table.in_order_of(labels, source)
    return labelled


def known_labels(model: Model, tables: Mapping[str, Values]) -> dict[str, list[Labels]]:
    """What the file and the tables say that each dimension's labels are."""
    found: dict[str, list[Labels]] = {}
    for dimension, labels in model.strata.declared.items():
        found[dimension] = [(f"{model.origin}, strata.{dimension}", labels)] if labels else []
    for name, table in tables.items():
        if table.unlabelled:
            continue
        by = dimensions_of(model, name)
        is_matrix = len(by) == 2 and by[0] == by[1]
        if is_matrix:
            odd = differing_labels("the list of rows", table.labels(0), "that of columns", table.labels(1))
            if odd:
                raise InputError(f"{table.name} is not square, as the matrix {name} must be: {odd}")
        for position, dimension in enumerate(by):
            found[dimension].append((f"{table.name} (--table {name})", table.labels(position)))
    return found


def with_tables(
    model: Model, tables: Mapping[str, Values], in_data: Mapping[str, Labels] | None = None
) -> tuple[Model, list[Note]]:
    """The model with those labels and values written into its file, so that it stands alone; and how they were read."""
    if not tables and not in_data:
        return model, []
    in_data = in_data or {}
    tables = with_labels(model, tables, in_data)
    document = document_of(model)
    for dimension, given in known_labels(model, tables).items():
        if dimension in in_data:
            given.append(in_data[dimension])
        if given:
            _check_labels(dimension, given)
            _, labels = given[0]
            document["strata"][dimension] = document["strata"][dimension] or in_order(labels)
    for name, table in tables.items():
        _write_table(model, document, name, table)
    return rewritten(model, document), [Note("table", table.how, name) for name, table in tables.items()]


def _check_labels(dimension: str, given: Sequence[Labels]) -> None:
    """No source may have too many, and all must agree with the first."""
    for source, labels in given:
        if len(labels) > MAX_LABELS:
            raise InputError(
                f"{source} has {len(labels):,} labels of {dimension}, and {MAX_LABELS} is the limit. Merge some."
            )
        if difference := differing_labels(source, labels, *given[0]):
            raise InputError(difference)


def _write_table(model: Model, document: dict[str, Any], name: str, table: Values) -> None:
    listed = [model.strata.declared[d] or document["strata"][d] for d in dimensions_of(model, name)]
    values = [table.value(key) for key in itertools.product(*listed)]
    stated = [model.parameters[flat] for flat in model.strata.names(name) if flat in model.parameters]
    least = -float("inf") if any(map(_may_be_negative, stated)) else 0
    table.check_above(least, name, strictly=name == POPULATION)
    kept = {key: item for key, item in document["parameters"][name].items() if key not in ("prior", "placeholder")}
    document["parameters"][name] = kept | {"value": by_label(listed, values)}


def _may_be_negative(parameter: Parameter) -> bool:
    least = parameter.prior.bounds[0] if parameter.prior else parameter.typical
    return least < 0


def transposed_matrices(model: Model) -> Iterator[Note]:
    """Each contact involves two people, so N[i] * contacts[i, j] should be near N[j] * contacts[j, i]."""
    strata = model.strata
    for name, matrix in strata.matrices.items():
        if not matrix.changeable or strata.by.get(POPULATION) != (matrix.dimension,):
            continue
        people = np.array([[model.parameters[flat].typical] for flat in strata.names(POPULATION)])
        given = _imbalance(people * matrix.values)
        turned = _imbalance(people * matrix.values.T)
        if given > max(0.1, 3 * turned):
            yield Note(
                DOUBT,
                f"{name} looks transposed: with these populations, two groups disagree on how many contacts they have "
                "with each other, and would agree if it were. Each row should be one person's contacts with the group "
                "in each column.",
            )


def _imbalance(pairs: Array) -> float:
    return float(abs(pairs - pairs.T).sum() / max(pairs.sum(), 1e-300))
