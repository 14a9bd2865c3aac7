"""Drawing several figures at once."""

from __future__ import annotations

import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ...fitting._internal import available_cores
from .style import png

Drawings = Mapping[str, Callable[[], Any]]


def pictures(drawings: Drawings) -> dict[str, bytes]:
    """Each figure as a PNG. A second core draws every other one, where a process can safely be forked for it.

    Threads would not help, and a new interpreter takes as long to import Matplotlib as the figures take to draw.
    """
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    if len(drawings) < 2 or sys.platform != "linux" or not alone or available_cores() < 2:
        return _drawn(drawings)
    context, theirs = multiprocessing.get_context("fork"), dict(list(drawings.items())[1::2])
    receiving, sending = context.Pipe(duplex=False)
    helper = context.Process(target=_send, args=(theirs, sending), daemon=True)
    try:
        # Python warns of the idle threads of numerical libraries, which drawing does not use.
        with sending, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            helper.start()
        mine = _drawn({name: draw for name, draw in drawings.items() if name not in theirs})
        return mine | (receiving.recv() if receiving.poll(60) else _drawn(theirs))
    except (OSError, EOFError):
        return _drawn(drawings)  # Whatever stopped the helper is met again here, where it is seen.
    finally:
        receiving.close()
        if helper.pid:
            helper.kill()
            helper.join()


def _drawn(drawings: Drawings) -> dict[str, bytes]:
    return {name: png(draw()) for name, draw in drawings.items()}


def _send(drawings: Drawings, pipe: Any) -> None:
    try:
        pipe.send(_drawn(drawings))
    except BaseException:
        pipe.close()
