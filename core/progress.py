"""Show on a terminal what is being done, and for how long it has been."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from threading import Lock
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_LOCK = Lock()


@contextmanager
def step(label: str, total: int | None = None, shown: bool = True) -> Iterator[Callable[[], None]]:
    """A line on standard error while the block runs. Call what it gives for each part done.

    Steps may nest, and may run on several threads. Text that is printed meanwhile goes above them.
    """
    # A running display stands in for standard error, and an older rich's says it is no terminal.
    running = _display.cache_info().currsize
    if not (shown and (running or (sys.stderr is not None and sys.stderr.isatty()))):
        yield lambda: None
        return
    with _LOCK:
        display = _display()
        outermost = not display.task_ids
        task = display.add_task(label, total=total)
        display.start()
    try:
        yield partial(display.advance, task)
    finally:
        with _LOCK:
            display.remove_task(task)
            # After an error, a step inside a generator may never end.
            if outermost:
                display.stop()
                _display.cache_clear()


@cache
def _display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    )
