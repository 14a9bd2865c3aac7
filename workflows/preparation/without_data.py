"""The model that `simulate` and `prior` run when there are no data."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from ...data import InputError, Note
from ...models import Model, amend
from ...models._internal import POPULATION, read_tables, transposed_matrices, with_tables
from .stated import model_notes
from .strata import check_sources


def stated_model(
    loaded: Model,
    *,
    values: Mapping[str, float | str],
    population: float | None,
    tables: Mapping[str, Any] | None,
    table_columns: Mapping[str, str] | None,
    priors: Mapping[str, str] | None = None,
    drift: Collection[str] | bool | None = None,
) -> tuple[Model, list[Note]]:
    """The model as the options amend it, and what to tell the user about them."""
    named = [*values, *(priors or {})]
    check_sources(loaded, named, tables or {}, population)
    tabled, notes = with_tables(loaded, read_tables(loaded, tables, table_columns))
    if population is not None:
        if not 0 < population < float("inf"):
            raise InputError(f"--population is {population:g}. Pass a positive number of people.")
        values = {**values, POPULATION: population}
    chosen = amend(tabled, values=values, priors=priors, drift=drift)
    return chosen, [*notes, *transposed_matrices(chosen), *model_notes(loaded, chosen, [*named, *(tables or {})])]
