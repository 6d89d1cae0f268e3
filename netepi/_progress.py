"""A progress bar that appears only in a terminal, and only once the work proves long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from netepi._stopping import stop_if_unwanted

_PATIENCE_SECONDS = 1.0


@contextmanager
def progress_bar(
    label: str, total: float, show: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much of ``total`` is done.

    ``show=True`` always draws the bar on standard error and ``False`` never does.
    """
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield lambda done: stop_if_unwanted()
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=not show)
    task = bar.add_task(label, total=total)
    due = time.monotonic() + (0 if show else _PATIENCE_SECONDS)
    with ExitStack() as stack:

        def update(done: float) -> None:
            stop_if_unwanted()
            bar.update(task, completed=done)
            if not bar.live.is_started and time.monotonic() >= due:
                stack.enter_context(bar)

        yield update
