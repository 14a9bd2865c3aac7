"""How many cores this process may use, and giving one a job while the rest of a command goes on."""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ..data import InputError

T = TypeVar("T")


def available_cores() -> int:
    """Loky's count honours a container's quota as well as the process's affinity."""
    from loky import cpu_count

    return int(cpu_count())


def one_algebra_thread() -> contextlib.AbstractContextManager[Any]:
    """After work on a large matrix, the threads of a linear algebra library wait by spinning, on cores that chains need."""
    import scipy.linalg  # noqa: F401  It brings a library of its own, which must be loaded to be limited.
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def can_fork() -> bool:
    """Whether there is a core to spare, and a copy of this process is safe to make for it."""
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return sys.platform == "linux" and alone and available_cores() > 1


@contextlib.contextmanager
def elsewhere(job: Callable[[], T], patience: float | None = None) -> Iterator[Callable[[], T]]:
    """Begin `job` in a forked process. Yields a function that waits for its result, for at most `patience` seconds.

    Threads would not help Python code, and a new interpreter takes longer to import its libraries than such jobs take.
    If no process can be forked, or it fails, the function does the job itself, and meets any fault where it is seen.
    """
    if not can_fork():
        yield job
        return
    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    helper = context.Process(target=_send, args=(job, sending), daemon=True)

    def result() -> T:
        try:
            outcome = receiving.recv() if receiving.poll(patience) else None
        except (OSError, EOFError):
            outcome = None
        if isinstance(outcome, InputError):
            raise outcome
        return job() if outcome is None else outcome[0]

    try:
        # Python warns of the idle threads of numerical libraries, which are started again if they are needed.
        with (
            sending,
            contextlib.suppress(OSError),
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):
            helper.start()
        yield result
    finally:
        receiving.close()
        if helper.pid:
            helper.kill()
            helper.join()


def _send(job: Callable[[], Any], pipe: Any) -> None:
    with pipe, contextlib.suppress(BaseException):
        try:
            pipe.send((job(),))
        except InputError as error:
            pipe.send(error)
