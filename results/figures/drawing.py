"""Drawing several figures at once."""

from __future__ import annotations

import mmap
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...fitting._internal import available_cores
from .style import png

Drawings = Mapping[str, Callable[[], Any]]


def pictures(drawings: Drawings) -> dict[str, bytes]:
    """Each figure as a PNG. A second core works from the list's other end, where a process can safely be forked for it.

    Threads would not help, and a new interpreter takes as long to import Matplotlib as the figures take to draw.
    """
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    if len(drawings) < 2 or sys.platform != "linux" or not alone or available_cores() < 2:
        return _drawn(drawings)
    context = multiprocessing.get_context("fork")
    begun = mmap.mmap(-1, len(drawings))
    receiving, sending = context.Pipe(duplex=False)
    helper = context.Process(target=_send, args=(drawings, begun, sending), daemon=True)
    try:
        # Python warns of the idle threads of numerical libraries, which drawing does not use.
        with sending, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            helper.start()
        done = _claimed(drawings, begun, range(len(drawings)))
        rest = receiving.recv() if receiving.poll(60) else _drawn(drawings)
        return done | rest
    except (OSError, EOFError):
        return _drawn(drawings)  # Whatever stopped the helper is met again here, where it is seen.
    finally:
        receiving.close()
        if helper.pid:
            helper.kill()
            helper.join()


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


def _send(drawings: Drawings, begun: mmap.mmap, pipe: Any) -> None:
    try:
        pipe.send(_claimed(drawings, begun, reversed(range(len(drawings)))))
    except BaseException:
        pipe.close()
