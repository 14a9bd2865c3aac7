"""Many independent fits: on every core or on Dask, with each result kept on disk as soon as it is done."""

from __future__ import annotations

import logging
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from ...data import InputError
from ...data._internal import Progress
from ...fitting._internal import Earlier, Problem, available_cores
from ...models._internal import digest
from ...results._internal import FolderKind, PathLike, versions

Files = dict[str, bytes]
Work = Callable[[Any, int | None], Files]
_RESULT = FolderKind("result", "", ())
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# How often to start the local workers again after one of them dies.
RESTARTS = 2


def fingerprint(problem: Problem, *settings: object) -> str:
    """A name for a piece of work that changes if its data, model, settings or software do."""
    settings = tuple(fingerprint(item.problem) if isinstance(item, Earlier) else item for item in settings)
    series = [(name, s.before, s.day.tolist(), s.value.tolist()) for name, s in problem.data.series.items()]
    return digest(
        problem.model.text,
        problem.packed.tobytes().hex(),
        series,
        problem.data.notes,
        problem.data.seasons,
        *settings,
        versions(),
    )


@dataclass(frozen=True)
class Batch:
    """`store` holds a folder for each finished task until `discard`, which is how a killed batch resumes."""

    store: Path
    scheduler: str | None
    progress: Progress
    resumes: bool = True

    @staticmethod
    def beside(out: PathLike | None, scheduler: str | None, progress: Progress) -> Batch:
        if out is None:
            return Batch(Path(mkdtemp(prefix="epiband-")), scheduler, progress, resumes=False)
        target = Path(out).resolve()
        return Batch(target.with_name(f".{target.name}.resume"), scheduler, progress)

    def run(self, work: Work, tasks: Mapping[str, Any], warm_up: Callable[[], None]) -> dict[str, Path | str]:
        """Call `work(task, cores)` on each task, named by its fingerprint. Returns each one's folder, or its error.

        `warm_up` fills the compile cache before local workers start, so that they do not each compile.
        """
        results: dict[str, Path | str] = {key: self.store / key for key in tasks if (self.store / key).is_dir()}
        if results:
            self.progress.say(f"Resuming: {len(results):,} of {len(tasks):,} fits were already done.")
        if len(results) < len(tasks) and self.scheduler is None:
            warm_up()
        pending = {key: task for key, task in tasks.items() if key not in results}
        with self.progress.stage(f"Running {len(pending):,} fits", len(tasks)) as advance:
            for key, result in self._outcomes(work, pending):
                if isinstance(result, str):
                    results[key] = result
                else:
                    _RESULT.write(self.store / key, result, force=False)
                    results[key] = self.store / key
                advance(len(results))
        return results

    def discard(self) -> None:
        shutil.rmtree(self.store, ignore_errors=True)

    def _outcomes(self, work: Work, pending: dict[str, Any]) -> Iterator[tuple[str, Files | str]]:
        if self.scheduler is None and (len(pending) == 1 or available_cores() == 1):
            for key, task in pending.items():
                yield key, _guarded(work, task, None)
            return
        for attempt in range(RESTARTS + 1):
            if not pending:
                return
            with self._executor(len(pending)) as executor:
                futures = {executor.submit(_guarded, work, task, 1): key for key, task in pending.items()}
                for future in as_completed(futures):
                    if future.cancelled():  # Dask cancels whatever is unfinished when its scheduler goes.
                        raise self._lost()
                    error = future.exception()
                    if isinstance(error, BrokenExecutor) and attempt < RESTARTS:
                        continue
                    key = futures.pop(future)
                    del pending[key]
                    if error:
                        yield key, f"its worker died: {error}"
                    else:
                        yield key, future.result()

    @contextmanager
    def _executor(self, tasks: int) -> Iterator[Executor]:
        if self.scheduler is None:
            from loky import ProcessPoolExecutor

            # A worker that has grown large is replaced, which loses no work and is nothing for the user to mend.
            warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", UserWarning)
            # Idle workers leave by themselves, so a kill of this process does not strand them.
            pool = ProcessPoolExecutor(min(tasks, available_cores()), timeout=20, env=_ONE_THREAD)
            try:
                yield pool
            finally:
                pool.shutdown(kill_workers=True)
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install epiband with its `dask` extra.") from None
        try:
            client = Client(self.scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {self.scheduler}: {error}. Check the address, and that it is running."
            ) from None
        with _without_tracebacks(), client:
            if not client.nthreads():
                self.progress.say(f"Waiting for a worker to join {self.scheduler} ...")
            try:
                yield client.get_executor(pure=False)
            except Exception:
                if client.status == "running":
                    raise
                raise self._lost() from None

    def _lost(self) -> InputError:
        done = len(list(self.store.glob("[!.]*")))
        kept = (
            f"The {done:,} finished fits are kept: run the same command again, with or without --scheduler, to go on."
        )
        remedy = kept if self.resumes else "Pass out= to keep the finished fits next time."
        return InputError(f"--scheduler {self.scheduler}: the connection was lost. {remedy}")


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one for each failed attempt to reconnect, which would bury the message that says what to do."""

    def plain(record: logging.LogRecord) -> bool:
        return record.exc_info is None

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "core", "utils", "batched")]
    for logger in loggers:
        logger.addFilter(plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(plain)


def _guarded(work: Work, task: Any, cores: int | None) -> Files | str:
    """One task's failure, whatever it is, must not end the batch. It is reported as that task's result."""
    try:
        return work(task, cores)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
