"""Progress on standard error: a live view in a terminal, and plain lines anywhere else."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING

from ebitflow.protocol.errors import printable
from ebitflow.run.summary import Summary
from ebitflow.view.text import headline, progress_line

if TYPE_CHECKING:
    from rich.console import RenderableType

_STYLES = {".": "dim", "-": "dim", "o": "green", "/": "reverse yellow", "!": "bold reverse red"}
_LABEL = 12


@contextmanager
def progress() -> Iterator[Callable[[Summary], None]]:
    """Yields what to call with each running summary and its rows of letters."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield _Lines()
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    with Live("Starting...", console=console, auto_refresh=False, transient=True) as live:
        live.refresh()
        yield lambda summary: live.update(picture(summary, console.width), refresh=True)


class _Lines:
    """A line a second at first, and fewer as a run gets long."""

    def __init__(self) -> None:
        self._began = self._next = 0.0

    def __call__(self, summary: Summary) -> None:
        now = monotonic()
        self._began = self._began or now
        if now >= self._next:
            self._next = now + min(max((now - self._began) / 10, 1), 60)
            print(progress_line(summary), file=sys.stderr)


def picture(summary: Summary, columns: int) -> RenderableType:
    """The live view. With no referee there are no true errors, and so no rows of letters."""
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    figures = Table.grid()
    figures.add_column(width=_LABEL, style="bold")
    for label, text in headline(summary):
        figures.add_row(label, Text(text))
    total = summary["total"] if summary["total"] > 0 else None
    refereed = summary["bad_pairs"] is not None
    return Group(
        Text(_title(summary), "bold", no_wrap=True),
        *(_rows_of_letters(summary, columns) if refereed else []),
        Text(),
        figures,
        ProgressBar(total, summary["scored"], width=min(columns, 78)),
    )


def _title(summary: Summary) -> str:
    *earlier, last = summary["stages"]
    title = f"Stage {len(earlier) + 1} of {len(earlier) + 1}, " if earlier else ""
    title += printable(last["code"] if earlier else summary["code"])
    if last["window"] or not summary["selective"]:
        title += f", window {last['window']}"
    if target := summary["target"]:
        title += f", target {target:g}"
    if summary["selective"]:
        title += f": {last['pairs_out']:,} kept, {last['books']['discarded']:,} discarded"
    return title


def _rows_of_letters(summary: Summary, columns: int) -> list[RenderableType]:
    from rich.text import Text

    letters = summary["letters"]
    waiting = letters["waiting"][: max((columns - _LABEL) // 3, 1)]
    shown = min(max(columns - _LABEL - 3 - (columns - _LABEL) // 3, 1), 40)

    def row(label: str, released: str, later: str) -> Text:
        text = Text(label.ljust(_LABEL), no_wrap=True)
        for letter in f"{released[-shown:]:>{shown}} | {later}":
            text.append(letter, _STYLES.get(letter, "yellow" if letter.isalpha() else "cyan"))
        return text

    legend = ["a column a frame: o good, ! bad, - none released"]
    if summary["selective"]:
        legend[0] += ", / discarded"
    if summary["soft"]:
        legend.append("Bob's fix is on the ebits, not on the noisy pairs")
    if risks := letters.get("risks"):
        legend.append("a risk of 6 is at most 1e-6, and + at most 1e-10, by Bob's model")
    return [
        Text(
            f"{'':{_LABEL}}{'<- released':>{shown}} | {summary['in_flight']:,} frames in flight",
            "dim",
            no_wrap=True,
        ),
        row("true error", letters["errors"], waiting),
        row("Bob's fix", letters["corrections"], "?" * len(waiting)),
        *([row("risk", risks, "")] if risks else []),
        row("ebits", letters["ebits"], ""),
        *(Text(f"{'':{_LABEL}}{line}", "dim", no_wrap=True) for line in legend),
    ]
