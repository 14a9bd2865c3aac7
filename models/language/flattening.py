"""A model with strata, written out as if by hand: `S[0-4]`, `S[5-14]` and so on.

Fitting, checks and results see only these names. The compiled code does not: it loops over the formulas as they were
written, and lays out its vectors in the same order, name by name and then stratum by stratum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from .equations import Equations, Transition
from .expressions import Expression
from .ratios import Ratio
from .strata import By, Cell, Strata

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Flattener:
    strata: Strata
    _known: dict[tuple[Expression, tuple[int, ...]], Expression] = field(default_factory=dict)
    _by: dict[Expression, By] = field(default_factory=dict)

    def formula(self, formula: Expression, cell: Cell) -> Expression:
        """One stratum's formula. Parts that strata have in common are one object.

        A sum lists its terms. A mix lists the matrix's name, its number, the row, and then what is mixed.
        """
        strata = self.strata
        if not formula.arguments:
            return Expression.variable(strata.name(formula.name, cell)) if formula.name else formula
        if formula not in self._by:
            self._by[formula] = strata.of_formula(formula)
        key = formula, tuple(cell[dimension] for dimension in self._by[formula])
        if key not in self._known:
            self._known[key] = Expression(formula.head, tuple(self._arguments(formula, cell)))
        return self._known[key]

    def _arguments(self, formula: Expression, cell: Cell) -> list[Expression]:
        strata = self.strata
        inner = formula.arguments[-1]
        if formula.head == "sum":
            return [self.formula(inner, {**cell, **other}) for other in strata.cells(strata.summed(formula))]
        if formula.head == "mix":
            matrix = formula.arguments[0]
            over = strata.matrices[matrix.name].dimension
            number = Expression.constant(list(strata.matrices).index(matrix.name))
            row = Expression.constant(cell[over])
            mixed = [self.formula(inner, {**cell, **other}) for other in strata.cells((over,))]
            return [matrix, number, row, *mixed]
        if formula.head == "reproduction":
            return [flat for part in formula.arguments for flat in self.all(part)]
        return [self.formula(part, cell) for part in formula.arguments]

    def all(self, formula: Expression) -> list[Expression]:
        return [self.formula(formula, cell) for cell in self.strata.cells(self.strata.of_formula(formula))]

    def each(
        self, items: Mapping[str, Item], flatten: Callable[[Item, Cell], Item], by: Mapping[str, By] | None = None
    ) -> dict[str, Item]:
        """Every stratum of every item, by its full name. `by` has the items' dimensions, if they are series."""
        if by is None:
            by = self.strata.by
        flattened = {}
        for name, item in items.items():
            dimensions = by.get(name, ())
            for cell in self.strata.cells(dimensions):
                full_name = self.strata.name(name.removesuffix(TOTAL), cell, dimensions)
                flattened[full_name] = flatten(item, cell)
        return flattened

    def equations(self, written: Equations, series_by: Mapping[str, By]) -> Equations:
        def names(some: Iterable[str]) -> list[str]:
            return [flat for name in some for flat in self.strata.names(name)]

        def transition(one: Transition, cell: Cell) -> Transition:
            source = one.source and self.strata.name(one.source, cell)
            target = one.target and self.strata.name(one.target, cell)
            return replace(one, source=source, target=target, rate=self.formula(one.rate, cell))

        def ratio(one: Ratio, cell: Cell) -> Ratio:
            return Ratio(self.formula(one.top, cell), self.formula(one.bottom, cell))

        return Equations(
            starts=self.each(written.starts, self.formula),
            transitions=self.each(written.transitions, transition),
            means=self.each(written.means, self.formula, series_by),
            meanings=self.each(written.meanings, lambda meaning, _: meaning, series_by),
            ratios=self.each(written.ratios, ratio, series_by),
            definitions=self.each(written.definitions, self.formula),
            columns=tuple(names(written.columns)),
            parameters=tuple(names(written.parameters)),
            settings=tuple(flat for setting in written.settings for flat in self.all(setting)),
            used=frozenset(names(written.used)),
            shaping=frozenset(names(written.shaping)),
        )


# Ends the name under which a total over the strata is kept beside them. Written out, it has the bare name.
TOTAL = "#total"
