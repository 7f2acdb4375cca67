"""A progress bar on standard error, when that is a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_showing = threading.Lock()


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished work. Only the outermost bar is drawn."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    trivial = total is not None and total <= 1
    if trivial or not on_terminal or not _showing.acquire(blocking=False):
        yield lambda done: None
        return
    try:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.advance(task, done)
    finally:
        _showing.release()
