"""A model file read plainly, with NumPy and SciPy and nothing of epiband's, as the manual describes it.

Every quantity is an array with an axis for each of two dimensions, of length 1 where it is not by that dimension.
"""

import datetime as dt
import tomllib

import numpy as np
from scipy import special, stats
from scipy.integrate import solve_ivp

FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "tanh": np.tanh, "pi": np.pi}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum}


def long_form(entry, key):
    return entry if isinstance(entry, dict) else {key: entry}


class Reading:
    """
    Args:
        values: Numbers for some parameters, by their full names such as `beta[young]`.
        steps: The standard normal steps of each walk, likewise; a walk without any stays at zero.
        series: The daily data that inputs read; without them, inputs take their `value`.
        first_date: The date of day 1.
    """

    def __init__(self, text, days, values=None, steps=None, series=None, first_date=None):
        self.file = tomllib.loads(text)
        self.days, self.steps, self.series, self.first_date = days, steps or {}, series or {}, first_date
        self.strata = self.file.get("strata", {})
        self.sizes = [*map(len, self.strata.values()), 1, 1][:2]
        self.compartments = {name: long_form(entry, "start") for name, entry in self.file["compartments"].items()}
        self.parameters = {name: long_form(entry, "value") for name, entry in self.file["parameters"].items()}
        self.constants = {name: self.constant(name, table, values or {}) for name, table in self.parameters.items()}
        self.daily = [self.on_day(day) for day in range(1, days + 1)]
        self.solve()

    def shape(self, by):
        return tuple(size if name in by else 1 for name, size in zip([*self.strata, "", ""], self.sizes, strict=False))

    def names(self, name, shape):
        """The full name of each cell of an array."""
        for cell in np.ndindex(*shape):
            labels = [own[k] for own, k, size in zip(self.strata.values(), cell, shape, strict=False) if size > 1]
            yield (f"{name}[{','.join(labels)}]" if labels else name), cell

    def constant(self, name, table, values):
        by = table.get("by", [])
        if len(by) == 2 and by[0] == by[1]:
            return (list(self.strata).index(by[0]), np.array(table["value"], float))
        array = np.broadcast_to(np.ravel(table["value"]), np.prod(self.shape(by))).reshape(self.shape(by)).astype(float)
        for full, cell in self.names(name, array.shape):
            array[cell] = values.get(full, array[cell])
        return array

    def evaluate(self, formula, known, at_dawn=None):
        def total(x, axis=None):
            return np.sum(x, axis=axis, keepdims=True)

        def mix(matrix, x):
            axis, weights = matrix
            return weights @ x if axis == 0 else x @ weights.T

        scope = {
            **FUNCTIONS,
            **{name: axis for axis, name in enumerate(self.strata)},
            "sum": total,
            "mix": mix,
            **known,
        }
        before, found, after = str(formula).partition("held(")
        if found:
            inner, _, rest = after.partition(") ")
            scope["held_value"], formula = self.evaluate(inner, at_dawn), f"{before} held_value {rest}"
        for name, own in self.file.get("derived", {}).items():
            if name in str(formula):
                scope[name] = self.evaluate(own, known)
        return eval(str(formula), {"__builtins__": {}}, scope) * np.ones((1, 1))

    def on_day(self, day):
        known = dict(self.constants)
        for name, table in self.parameters.items():
            for change in table.get("changes", ()):
                on = change["on"]
                on = (on - self.first_date).days + 1 if isinstance(on, dt.date) else self.evaluate(on, self.constants)
                share = np.clip(day + 1 - on, 0, 1)
                known[name] = (1 - share) * known[name] + share * self.evaluate(change["to"], self.constants)
            if "drift" in table:
                known[name] = self.drifted(name, table["drift"], known[name], day)
        for name, table in self.file.get("inputs", {}).items():
            known[name] = self.input(table, day) if self.series else table["value"]
        return known

    def drifted(self, name, drift, value, day):
        every = drift["every"]
        knot = -(-self.days // every) - 1 - (self.days - day) // every
        walk = np.zeros(self.constants[name].shape)
        sd, persistence, momentum, tails = (
            self.evaluate(drift.get(key, default), self.constants).item()
            for key, default in (("sd", None), ("persistence", 1), ("momentum", 0), ("tails", 0))
        )
        start_sd = drift.get("start_sd", 0 if persistence == 1 else sd / np.sqrt(1 - persistence**2))
        for full, cell in self.names(name, walk.shape):
            z = self.steps.get(f"{full}_walk_z", np.zeros(knot + 1))
            level, step = start_sd * z[0], 0.0
            for k in range(1, knot + 1):
                step = momentum * step + sd * (np.sinh(tails * z[k]) / tails if tails else z[k])
                level = persistence * level + step
            walk[cell] = level
        scale = drift.get("scale", "log")
        if scale == "logit":
            return special.expit(special.logit(value) + walk)
        return value * np.exp(walk) if scale == "log" else value + walk

    def input(self, table, day):
        half = table.get("smooth", 1) // 2
        centre = min(max(day - 1, half), self.days - 1 - half)
        days = range(centre - half, centre + half + 1)
        rows = [{name: own[k] for name, own in self.series.items()} for k in days]
        return np.mean([self.evaluate(table["from"], self.constants | row) for row in rows])

    def solve(self):
        """`states[name]` and `moved[name]` have a value for each day from day 0."""
        whole = list(self.strata)
        shapes = {
            name: (table.get("stages", 1), *self.shape(table.get("by", whole)))
            for name, table in self.compartments.items()
        }
        for name, flow in self.file["flows"].items():
            ends = [shapes[flow[end]][1:] for end in ("from", "to") if end in flow]
            shapes[name] = (1, *np.broadcast_shapes(*ends))
        edges = np.cumsum([0, *(np.prod(shape) for shape in shapes.values())])

        def unpacked(y):
            return {name: y[a:b].reshape(shapes[name]) for name, a, b in zip(shapes, edges, edges[1:], strict=False)}

        def totals(y):
            return {name: own.sum(axis=0) for name, own in unpacked(y).items()}

        def slopes(t, y, day, dawn):
            today = self.daily[day - 1] | {"day": day}
            known, at_dawn = today | totals(y) | {"t": t}, today | totals(dawn) | {"t": day - 1}
            change = np.zeros(len(y))
            now, into = unpacked(y), unpacked(change)
            for name, flow in self.file["flows"].items():
                if "delay" in flow:
                    stages = now[flow["from"]] * len(now[flow["from"]]) / self.evaluate(flow["delay"], known)
                    into[flow["from"]][:-1] -= stages[:-1]
                    into[flow["from"]][1:] += stages[:-1]
                    leaving = stages[-1]
                else:
                    leaving = self.evaluate(flow["rate"], known, at_dawn) * np.ones(shapes[name][1:])
                arriving = leaving
                if "move" in flow:
                    axis = whole.index(flow["move"])
                    np.moveaxis(leaving, axis, 0)[-1] = 0
                    arriving = np.roll(leaving, 1, axis)
                into[name] += leaving
                for end, stage, amount in (("from", -1, -leaving), ("to", 0, arriving)):
                    if end in flow:
                        lacking = tuple(axis for axis, size in enumerate(shapes[flow[end]][1:]) if size == 1)
                        into[flow[end]][stage] += amount.sum(axis=lacking, keepdims=True)
            return change

        y = np.zeros(edges[-1])
        for name, table in self.compartments.items():
            unpacked(y)[name][:] = self.evaluate(table["start"], self.daily[0]) / shapes[name][0]
        self.course = [totals(y)]
        for day in range(1, self.days + 1):
            y[edges[len(self.compartments)] :] = 0
            y = solve_ivp(slopes, (day - 1, day), y, "DOP853", args=(day, y.copy()), rtol=1e-11, atol=1e-10).y[:, -1]
            self.course.append(totals(y))

    def path(self, formula):
        """Its value on each day from day 1, by the full name of each stratum under the bare name `x`."""
        days = range(1, self.days + 1)
        return np.array([self.evaluate(formula, self.daily[d - 1] | self.course[d] | {"t": d, "day": d}) for d in days])

    def log_likelihood(self, reports, period):
        """`reports` has, by full name, a row for each `period` days; and the `trials` of any binomial rows."""
        total = 0.0
        for name, table in self.file["observations"].items():
            daily = self.path(table["of"])
            for full, cell in self.names(name, daily.shape[1:]):
                means = daily[(slice(None), *cell)]
                if (z := self.steps.get(f"{full}_weekday_z")) is not None:
                    effects = np.exp(0.35 * z) / np.exp(0.35 * z).mean()
                    means = means * effects[np.arange(1, self.days + 1) % 7]
                rows = means.reshape(-1, period)
                meaning = self.file["series"][name]
                if meaning == "level":
                    means = rows[:, -1]
                else:
                    means = rows.mean(axis=1) if meaning == "mean" or "trials" in table else rows.sum(axis=1)
                total += self.log_density(table, reports[full], means).sum()
        return total

    def log_density(self, table, seen, means):
        noise = table.get("noise", "negative-binomial")
        scale = self.evaluate(table.get("dispersion", table.get("sigma", 0)), self.constants).item()

        def with_extra(extra):
            if noise == "normal":
                return stats.norm(means, np.sqrt(scale**2 + extra * means**2)).logpdf(seen)
            if noise == "lognormal":
                return stats.lognorm(np.sqrt(scale**2 + extra), scale=means).logpdf(seen)
            if noise == "binomial":
                return stats.binom(table["trials"], means).logpmf(seen)
            if noise == "beta-binomial":
                return stats.betabinom(table["trials"], means / scale, (1 - means) / scale).logpmf(seen)
            if not scale + extra:
                return stats.poisson(means).logpmf(seen)
            return stats.nbinom(1 / (scale + extra), 1 / (1 + (scale + extra) * means)).logpmf(seen)

        if not (share := table.get("outliers")):
            return with_extra(0)
        wild = with_extra(table.get("outlier_spread", 1) ** 2)
        return np.logaddexp(np.log1p(-share) + with_extra(0), np.log(share) + wild)
