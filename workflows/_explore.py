"""`explore`: sliders over a model's parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..data import InputError
from ..data._internal import Progress
from ..models._internal import ModelSource
from ..results._internal import EXPLORER_MARK, PathLike, explorer_page, replace_files
from ._options import SimulateOptions, taking
from ._simulate import simulate

MOST_COMBINATIONS = 1000


@taking(SimulateOptions)
def explore(
    model: ModelSource,
    vary: Mapping[str, Sequence[float | str]],
    *,
    out: PathLike,
    set: Mapping[str, float | str] | None = None,
    force: bool = False,
    progress: bool = False,
    **options: Any,
) -> Path:
    """Write one offline HTML file with a slider for each parameter in `vary`. `options` are those of `simulate`."""
    out = Path(out)
    fixed = set or {}
    count = math.prod(len(values) for values in vary.values())
    if not vary or not 1 <= count <= MOST_COMBINATIONS:
        raise InputError(f"--vary: give NAME=V1,V2,... with at most {MOST_COMBINATIONS:,} combinations in all.")
    if clashes := vary.keys() & fixed.keys():
        raise InputError(f"--vary and --set both name {next(iter(clashes))}. Keep one.")
    _check_file(out, force)
    frames = []
    warnings = []
    name = ""
    notes: dict[str, None] = {}
    with Progress(progress).stage(f"Simulating {count:,} settings", count) as advance:
        for values in itertools.product(*vary.values()):
            setting = dict(zip(vary, values, strict=True))
            shown = ", ".join(f"{key}={value}" for key, value in setting.items())
            try:
                simulation = simulate(model, set={**fixed, **setting}, **options)
            except InputError as error:
                raise InputError(f"--vary {shown}: {str(error).removeprefix('--set ')}") from None
            frames.append(simulation.totals.assign(**{simulation.followed: simulation.table[simulation.followed]}))
            name = simulation.name
            notes |= dict.fromkeys(simulation.notes)
            if simulation.warnings:
                warnings.append(f"With {shown}: {' '.join(simulation.warnings)}")
            else:
                warnings.append("")
            advance(len(frames))
    sliders = {key: [str(value) for value in values] for key, values in vary.items()}
    page = explorer_page(name, sliders, frames, warnings)
    for note in notes:
        Progress(progress).say(note)
    warned = [warning for warning in warnings if warning]
    if warned:
        Progress(progress).warn(f"{len(warned):,} of {count:,} settings have a warning on the page. {warned[0]}")
    replace_files(out.parent, {out.name: page.encode()})
    return out


def _check_file(out: Path, force: bool) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        if out.exists() and not (out.is_file() and EXPLORER_MARK.encode() in out.read_bytes()):
            raise InputError(f"--out {out} exists and is not a page of ours, so it is never replaced. Choose another.")
    except OSError as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}. Choose another place.") from None
    if out.exists() and not force:
        raise InputError(f"--out {out} already exists. Pass --force to replace it.")
