"""The dimensions of a model, and which of them each name and formula is by.

`sum(x, age)` adds up x over a dimension, and `sum(x)` over all of its own. `mix(M, x)` gives each stratum i the sum over
j of M[i, j] * x[j]. Anything else applies to each stratum, and what is not by a dimension is the same all along it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...data import InputError
from ...data._internal import Array, differing_labels, in_stratum, stratum_label
from .._limits import MAX_DIMENSIONS, MAX_LABELS, MAX_STRATA
from .expressions import Expression, suggestion

# The one label of a dimension that the data or a table have yet to fill.
EVERYONE = "all"
By = tuple[str, ...]
# A stratum: the position of its label in each of some dimensions.
Cell = Mapping[str, int]


@dataclass(frozen=True, eq=False)
class Matrix:
    """One that is `changeable` has a daily value too, which numbers the version of it that a scenario uses that day."""

    dimension: str
    values: Array
    changeable: bool = True
    placeholder: bool = False


@dataclass(frozen=True, eq=False)
class Strata:
    """
    Attributes:
        declared: Each dimension's labels as the file gives them, which may be none.
        by: The dimensions of each name that has any, in the order of `declared`.
    """

    declared: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    by: dict[str, By] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)

    @staticmethod
    def of(declared: Mapping[str, Sequence[str]]) -> Strata:
        if len(declared) > MAX_DIMENSIONS:
            raise InputError(f"strata: {len(declared)} dimensions, and {MAX_DIMENSIONS} is the limit. Merge two.")
        strata = Strata({name: tuple(map(stratum_label, labels)) for name, labels in declared.items()})
        for name, labels in strata.declared.items():
            if len(labels) > MAX_LABELS:
                raise InputError(f"strata.{name}: {len(labels):,} labels, and {MAX_LABELS} is the limit. Merge some.")
            if len(set(labels)) < len(labels) or "" in labels:
                raise InputError(f"strata.{name}: a label is blank or repeated. Give each stratum its own.")
        count = strata.count(tuple(declared))
        if count > MAX_STRATA:
            raise InputError(f"strata: {count:,} in all, and {MAX_STRATA} is the limit. Merge some.")
        return strata

    def labels(self, dimension: str) -> tuple[str, ...]:
        return self.declared[dimension] or (EVERYONE,)

    def count(self, by: By) -> int:
        return math.prod(len(self.labels(dimension)) for dimension in by)

    def ordered(self, *groups: Sequence[str], key: str = "") -> By:
        """The dimensions that are in any of the groups."""
        for name in itertools.chain(*groups):
            if name not in self.declared:
                raise InputError(
                    f"{key}: {name!r} is not a dimension under [strata]. {suggestion(name, self.declared)}"
                )
        return tuple(name for name in self.declared if any(name in group for group in groups))

    def cells(self, by: By) -> list[Cell]:
        ranges = (range(len(self.labels(dimension))) for dimension in by)
        return [dict(zip(by, positions, strict=True)) for positions in itertools.product(*ranges)]

    def name(self, name: str, cell: Cell, by: By | None = None) -> str:
        """Such as `beta[15-34]`. The dimensions are the name's own unless `by` is given."""
        by = self.by.get(name, ()) if by is None else by
        return in_stratum(name, [self.labels(dimension)[cell[dimension]] for dimension in by])

    def names(self, name: str) -> list[str]:
        return [self.name(name, cell) for cell in self.cells(self.by.get(name, ()))]

    def of_formula(self, formula: Expression, key: str = "formula") -> By:
        """The dimensions that a formula is by. Its derived quantities must be written out, or be in `by`."""
        if formula.head == "name":
            if formula.name in self.matrices:
                raise InputError(
                    f"{key}: {formula.name} is a matrix. Multiply by it, as in mix({formula.name}, I / N)."
                )
            return self.by.get(formula.name, ())
        if formula.head == "mix":
            matrix, inner = formula.arguments
            if matrix.head != "name" or matrix.name not in self.matrices:
                raise InputError(
                    f"{key}: mix() takes a matrix first, and {matrix} is not one. Declare it under [parameters], by "
                    'the same dimension twice: contacts = { by = ["age", "age"], value = 1 }.'
                )
            return self.ordered(self.of_formula(inner, key), [self.matrices[matrix.name].dimension])
        inside = self.ordered(*(self.of_formula(argument, key) for argument in formula.arguments))
        if formula.head == "reproduction":
            return ()
        if formula.head == "sum":
            over = self.summed(formula, key)
            return tuple(dimension for dimension in inside if dimension not in over)
        return inside

    def summed(self, formula: Expression, key: str = "formula") -> By:
        """The dimensions that a sum runs over."""
        if formula.name:
            return self.ordered([formula.name], key=key)
        by = self.of_formula(formula.arguments[0], key)
        if not by:
            raise InputError(
                f"{key}: {formula.arguments[0]} is by no dimension, so there is nothing to sum. Remove sum()."
            )
        return by

    def mix(self, changed: Mapping[str, Array], version: Any, number: float, row: float, *terms: Any) -> Any:
        """One row of a mix that is written out. `version` is 0, or (draws, days) to choose among those `changed`."""
        name, matrix = list(self.matrices.items())[int(number)]
        if name in changed:
            daily_version = version[0].astype(int)
            weights = changed[name][daily_version, int(row)].T
        else:
            weights = matrix.values[int(row)]
        return sum(weight * term for weight, term in zip(weights, terms, strict=True))

    def check_within(self, formula: Expression, by: By, key: str) -> None:
        for dimension in self.of_formula(formula, key):
            if dimension not in by:
                raise InputError(
                    f"{key}: its formula is by {dimension}, and it is not. Add up with sum(..., {dimension}), or "
                    f'give it by = "{dimension}".'
                )

    def located(self, labels: str, by: By, key: str) -> Cell:
        """The stratum meant by the text between square brackets: a label of one of `by`, or one of each."""
        readings = [{dimension: labels} for dimension in by]
        if len(by) == 2:
            commas = [at for at, character in enumerate(labels) if character == ","]
            readings += [{by[0]: labels[:at], by[1]: labels[at + 1 :]} for at in commas]
        cells = [cell for cell in map(self._cell, readings) if cell is not None]
        if len(cells) > 1:
            raise InputError(f"{key}: {labels!r} is a label of both {' and '.join(by)}. Rename one of them.")
        if cells:
            return cells[0]
        if unfilled := [dimension for dimension in by if not self.declared[dimension]]:
            return {unfilled[0]: 0}  # It is checked when the labels are known.
        known = [label for dimension in by for label in self.labels(dimension)]
        raise InputError(f"{key}: {labels!r} is not one of its strata. {suggestion(labels, known)}")

    def _cell(self, written: Mapping[str, str]) -> Cell | None:
        """The stratum with that label in each dimension, if there is one."""
        cell = {}
        for dimension, text in written.items():
            label = stratum_label(text)
            if label not in self.labels(dimension):
                return None
            cell[dimension] = self.labels(dimension).index(label)
        return cell

    def spread(self, given: Any, by: By, key: str) -> list[Any]:
        """An item for each stratum: from one for all, or from a list or a table by label for each dimension in turn."""
        if not isinstance(given, list | dict):
            return [given] * self.count(by)
        if not by:
            raise InputError(
                f'{key}: has several values, but not that many dimensions. Give it `by`, as in by = "age".'
            )
        labels = self.declared[by[0]]
        if not labels:
            raise InputError(
                f"{key}: has a value for each {by[0]}, whose labels are not known. List them under [strata]."
            )
        if isinstance(given, dict):
            given = {stratum_label(label): item for label, item in given.items()}
            if difference := differing_labels(key, given, f"strata.{by[0]}", labels):
                raise InputError(difference)
            given = [given[label] for label in labels]
        if len(given) != len(labels):
            raise InputError(f"{key}: has {len(given)} values for the {len(labels)} labels of {by[0]}. Give one each.")
        return [item for part in given for item in self.spread(part, by[1:], key)]
