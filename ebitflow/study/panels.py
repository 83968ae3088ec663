"""A figure of panels, and how it looks."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from math import ceil
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from ebitflow.study.point import Point

Style = dict[str, Any]

MAX_PANELS = 12
MAX_LINES = 24
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "svg.hashsalt": "ebitflow",
}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a")
"""Mostly Okabe and Ito's, which colour-blind readers can tell apart."""
_LETTERS_AN_INCH, _LINE_INCHES = 15, 0.2
_TITLE_LETTERS = 36
_SAMPLE_LETTERS = 9
"""The room that a legend's entry needs for its sample of a line, and for the gap after it."""


class Plot(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


class Panels:
    """Panels with one y axis and one legend."""

    def __init__(self, groups: Sequence[tuple[str, list[Point]]], label: str) -> None:
        self._cut, groups = len(groups) > MAX_PANELS, groups[:MAX_PANELS]
        columns = 2 if len(groups) == 4 else min(len(groups), 3)
        rows = ceil(len(groups) / columns)
        size = max(5.4, 0.5 + 2.9 * columns), max(3.4, 2.9 * rows)
        self._figure = Figure(size, layout="constrained")
        self._keys: dict[str, Style] = {}
        self._named: dict[str, Style] = {}
        self._notes: list[str] = []
        self.panels: list[tuple[Axes, list[Point]]] = []
        for index, (title, points) in enumerate(groups):
            first = self.panels[0][0] if index else None
            axes = self._figure.add_subplot(rows, columns, index + 1, sharey=first)
            axes.set_title(plain(_wrapped(title, _TITLE_LETTERS)))
            axes.set_ylabel("" if index % columns else label)
            self.panels.append((axes, points))

    def lines(
        self, groups: list[tuple[str, list[Point]]], order: list[str]
    ) -> Iterator[tuple[Style, list[Point]]]:
        """A line looks the same in every panel and plot: its place in `order` decides."""
        looks = zip(order[:MAX_LINES], cycle(_COLOURS), cycle("os^D<>hd"), strict=False)
        styles = {label: {"color": colour, "marker": marker} for label, colour, marker in looks}
        for label, points in groups:
            self._cut |= label not in styles
            if label in styles:
                self._named[label or "simulated"] = styles[label]
                yield styles[label], points

    def key(self, label: str, **style: Any) -> Style:
        """Explain `style` in the legend."""
        return self._keys.setdefault(label, style)

    def note(self, sentence: str) -> None:
        """Add it to the caption, once."""
        if sentence not in self._notes:
            self._notes.append(sentence)

    def plot(self, name: str, title: str, caption: str) -> Plot:
        """Finish the figure."""
        axes = self.panels[0][0]
        low, high = axes.get_ylim()
        if axes.get_yscale() == "log" and 4 * low < high < 200 * low:  # too few powers of ten
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(NullFormatter())
        self._add_legend()
        if self._cut:
            self.note(f"At most {MAX_PANELS} panels and {MAX_LINES} lines are drawn.")
        return Plot(name, title, " ".join((caption, *self._notes)), self._figure)

    def _add_legend(self) -> None:
        """Below the panels, so that they have the whole width of a narrow screen."""
        entries = self._named | self._keys
        width, height = self._figure.get_size_inches()
        letters = int(width * _LETTERS_AN_INCH)
        labels = [fill(label, letters - _SAMPLE_LETTERS) for label in entries]
        longest = max(len(line) for label in labels for line in label.split("\n"))
        columns = letters // (longest + _SAMPLE_LETTERS)
        lines = ceil(sum(label.count("\n") + 1 for label in labels) / columns)
        self._figure.set_figheight(height + lines * _LINE_INCHES)
        handles = [
            Line2D([], [], label=plain(label), **style)
            for label, style in zip(labels, entries.values(), strict=True)
        ]
        self._figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def _wrapped(title: str, letters: int) -> str:
    """If it is too long for one line, each setting starts a line of its own."""
    if len(title) <= letters:
        return title
    return ",\n".join(fill(setting, letters) for setting in title.split(", "))


def plain(text: str) -> str:
    """Between dollar signs, matplotlib would read a user's text as mathematics."""
    return text.replace("$", r"\$")
