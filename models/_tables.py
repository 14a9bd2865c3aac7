"""Giving a model with strata its labels and its tables."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from ..data import InputError
from ..data._internal import Values, differing_labels, in_order, read_values
from ._limits import MAX_LABELS
from ._loading import by_label, document_of, rewritten
from .language.declaration import POPULATION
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


def read_tables(model: Model, sources: Mapping[str, Any], region: str | None = None) -> dict[str, Values]:
    return {
        name: read_values(source, name, len(dimensions_of(model, name)), region) for name, source in sources.items()
    }


def known_labels(model: Model, tables: Mapping[str, Values]) -> dict[str, list[Labels]]:
    """What the file and the tables say that each dimension's labels are."""
    found: dict[str, list[Labels]] = {
        dimension: [(f"{model.origin}, strata.{dimension}", labels)] * bool(labels)
        for dimension, labels in model.strata.declared.items()
    }
    for name, table in tables.items():
        by = dimensions_of(model, name)
        if by == by[:1] * 2 and (
            odd := differing_labels("its first column", table.labels(0), "its second", table.labels(1))
        ):
            raise InputError(f"{table.name} is not square, as the matrix {name} must be: {odd}")
        for position, dimension in enumerate(by):
            found[dimension].append((f"{table.name} (--table {name})", table.labels(position)))
    return found


def with_tables(model: Model, tables: Mapping[str, Values], in_data: Mapping[str, Labels] | None = None) -> Model:
    """The model with those labels and values written into its file, so that it stands alone."""
    if not tables and not in_data:
        return model
    document = document_of(model)
    for dimension, given in known_labels(model, tables).items():
        if not (given := [*given, *filter(None, [(in_data or {}).get(dimension)])]):
            continue
        for source, labels in given:
            if len(labels) > MAX_LABELS:
                raise InputError(
                    f"{source} has {len(labels):,} labels of {dimension}, and {MAX_LABELS} is the limit. Merge some."
                )
            if difference := differing_labels(source, labels, *given[0]):
                raise InputError(difference)
        document["strata"][dimension] = document["strata"][dimension] or in_order(given[0][1])
    for name, table in tables.items():
        listed = [model.strata.declared[d] or document["strata"][d] for d in dimensions_of(model, name)]
        values = [table.value(key) for key in itertools.product(*listed)]
        stated = [model.parameters[flat] for flat in model.strata.names(name) if flat in model.parameters]
        signed = any(p.prior.bounds[0] < 0 if p.prior else p.typical < 0 for p in stated)
        table.check_above(-float("inf") if signed else 0, name, strictly=name == POPULATION)
        kept = {key: item for key, item in document["parameters"][name].items() if key not in ("prior", "placeholder")}
        document["parameters"][name] = kept | {"value": by_label(listed, values)}
    return rewritten(model, document)
