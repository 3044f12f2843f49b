"""Progress on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from symq.progress import listening

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(total: int, *, shown: bool = True) -> Iterator[Callable[[], None]]:
    """A function that counts one step. The bar shows only on a terminal, and is erased at the end."""
    if not (shown and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    console = Console(file=sys.stderr)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


@contextmanager
def stages() -> Iterator[None]:
    """Show the stage that long work has reached. It shows only on a terminal, and is erased at the end."""
    if not sys.stderr.isatty():
        yield
        return
    began, current = time.monotonic(), ""
    bar: Any = None

    def listener(stage: str, done: int, total: int | None) -> None:
        nonlocal bar, current
        if time.monotonic() - began < _QUIET_SECONDS:
            return
        if bar is None:
            from rich import progress
            from rich.console import Console

            columns = ("{task.description}", progress.BarColumn(), "{task.fields[count]}", progress.TimeElapsedColumn())
            bar = progress.Progress(*columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False)
            bar.start()
            bar.console.show_cursor()  # Ctrl-C may end the process before the bar can restore it
        if stage != current:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(current := stage, total=None, count="")
        bar.update(bar.task_ids[0], completed=done, total=total, count=f"{done / total:.0%}" if total else f"{done:,}")

    try:
        with listening(listener):
            yield
    finally:
        if bar is not None:
            bar.stop()
