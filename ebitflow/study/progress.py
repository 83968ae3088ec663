"""What a sweep says on standard error while it works."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

from ebitflow.protocol.errors import printable

T = TypeVar("T")

_FIRST_SILENCE, _LATER_SILENCE = 1.0, 10.0
"""Seconds."""


def tell(text: str) -> None:
    """Print one line."""
    print(printable(text), file=sys.stderr, flush=True)


def counted(items: Collection[T], doing: str) -> Iterator[T]:
    """The items, for a loop that says how far it has come if it turns out to be slow."""
    due = monotonic() + _FIRST_SILENCE
    for done, item in enumerate(items):
        if monotonic() >= due:
            tell(f"{doing}: {done:,} of {len(items):,}.")
            due = monotonic() + _LATER_SILENCE
        yield item


@contextmanager
def bar(done: int, total: int, what: str) -> Iterator[Callable[[], None]]:
    """In a terminal, a bar and a clock under the lines that `tell` prints."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = BarColumn(), MofNCompleteColumn(), what, TimeElapsedColumn()
    console, hidden = Console(stderr=True, soft_wrap=True), not sys.stderr.isatty()
    with Progress(*columns, console=console, transient=True, disable=hidden) as shown:
        task = shown.add_task("", total=total, completed=done)
        yield lambda: shown.advance(task)
