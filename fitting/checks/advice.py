"""What to try when a model does not follow its data. The remedy depends on the model."""

from __future__ import annotations

from ...models._internal import Expression
from ..problem.problem import Problem


def later_start_helps(problem: Problem) -> bool:
    """Whether the model can start afresh from a later row.

    Otherwise a later --start only drops reports, or moves the season, or puts fixed starting values at the wrong date.
    """
    model = problem.model
    if model.chance:
        return problem.data.dated
    if not problem.data.dated or model.time.begins or model.time.start is not None or model.time.equilibrium:
        return False
    counted = [change.on for own in model.parameters.values() for change in own.changes]
    counted += [event.on for event in model.events.values()]
    if any(isinstance(on, int | float) for on in counted) or any(p.date == "day" for p in model.parameters.values()):
        return False
    if any(not rate.names.isdisjoint(("t", "day")) for rate in _rates(problem)) and model.time.zero is None:
        return False
    estimated = any(not start.names.isdisjoint(model.priors) for start in model.equations.starts.values())
    return estimated or model.starts_from_data


def _rates(problem: Problem) -> list[Expression]:
    written = problem.model.written
    formulas = [*(flow.rate or flow.delay for flow in written.flows.values()), *written.derived.values()]
    return [formula for formula in formulas if formula]


def misfit_remedy(problem: Problem) -> str:
    model, remedies = problem.model, []
    if later_start_helps(problem):
        remedies.append("try a later --start")
    elif model.seasonal_in_t and not model.time.placed:
        zero = problem.timeline.label_from(0)
        remedies.append(f"check the season's phase (t is 0 at {zero}, and time.start can say otherwise)")
    elif not model.time.equilibrium:
        remedies.append("check the starting values and when they hold (time.start)")
    if model.chance:
        remedies.append("free more parameters with --prior")
    elif not model.drifts:
        remedies.append("let transmission drift (--drift NAME)")
    text = ", or ".join(remedies) or "free more parameters with --prior"
    return f"{text[0].upper()}{text[1:]}."
