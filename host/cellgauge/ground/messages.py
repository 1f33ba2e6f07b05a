"""Messages and progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_progress_shown = False


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that a name cannot drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show_progress() -> None:
    """For the command line. A program that imports the package gets no progress on its standard error."""
    global _progress_shown
    _progress_shown = True


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done so far: a bar on a terminal, else a line every few seconds."""
    if not _progress_shown:
        yield lambda done: None
        return

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(printable(label)), total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    from time import monotonic

    due_s = monotonic() + 2

    def report(done: float) -> None:
        nonlocal due_s
        if monotonic() >= due_s:
            due_s = monotonic() + 5
            say(f"{label}: {100 * done / max(total, 1):.0f} %")

    yield report
