"""Progress on stderr: a bar on a terminal, one line a stage elsewhere. In a notebook a bar would need widgets."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic


@dataclass(frozen=True)
class Progress:
    shown: bool = False

    def say(self, text: str) -> None:
        if self.shown:
            print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        """For what should be known before a long wait, even with progress off."""
        print(f"warning: {text}", file=sys.stderr, flush=True)

    @contextmanager
    def stage(self, text: str, total: int | None = None) -> Iterator[Callable[[float], None]]:
        """Yields a function that takes how much of `total` is done."""
        on_terminal = self.shown and sys.stderr.isatty()
        if not on_terminal or "ipykernel" in sys.modules:
            self.say(f"{text} ...")
            tenths_said, began = 0, monotonic()

            def report(done: float) -> None:
                nonlocal tenths_said
                if total and done < total:
                    tenths = int(10 * done / total)
                    if tenths >= tenths_said + 2:
                        tenths_said = tenths
                        self.say(f"  {done:,.0f} of {total:,}{_time_left(monotonic() - began, done / total)}")

            yield report
            return
        from rich import console, markup, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(markup.escape(text), total=total)
            yield lambda done: bar.update(task, completed=done)


def _time_left(seconds: float, share_done: float) -> str:
    """Nothing for a wait that is too short to plan around."""
    left = seconds * (1 - share_done) / share_done
    if left < 3:
        return ""
    return f", about {left:.0f} s left" if left < 120 else f", about {left / 60:.0f} minutes left"


SILENT = Progress()
