"""Drawing several figures at once."""

from __future__ import annotations

import mmap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...fitting._internal import can_fork, elsewhere
from .style import png

Drawings = Mapping[str, Callable[[], Any]]


def pictures(drawings: Drawings) -> dict[str, bytes]:
    """Each figure as a PNG. A second core works from the list's other end."""
    if len(drawings) < 2 or not can_fork():
        return _drawn(drawings)
    begun = mmap.mmap(-1, len(drawings))
    order = range(len(drawings))
    with elsewhere(lambda: _claimed(drawings, begun, reversed(order)), patience=60) as the_rest:
        done = _claimed(drawings, begun, order) | the_rest()
    # A helper that failed has claimed figures that it did not finish.
    return done | _drawn({name: draw for name, draw in drawings.items() if name not in done})


def _drawn(drawings: Drawings) -> dict[str, bytes]:
    return {name: png(draw()) for name, draw in drawings.items()}


def _claimed(drawings: Drawings, begun: mmap.mmap, order: Iterable[int]) -> dict[str, bytes]:
    """Draw those that the other process has not begun. If both begin one at once, only time is lost."""
    done = {}
    listed = list(drawings.items())
    for index in order:
        if not begun[index]:
            begun[index] = 1
            name, draw = listed[index]
            done[name] = png(draw())
    return done
