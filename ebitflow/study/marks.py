"""How points are drawn, so that every plot shows alike which are best and which miss the aim."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from math import nan

from matplotlib.axes import Axes

from ebitflow.study.measures import Figures, by_expectation, interval
from ebitflow.study.panels import Panels, Style
from ebitflow.study.study_file import Study

Placed = Sequence[tuple[float, Figures]]
"""Rows, each with its place along x."""

_RING: Style = {"marker": "o", "ms": 12, "mfc": "none", "color": "black", "ls": "", "mew": 0.9}
_UNSTEADY: Style = {"marker": "x", "ms": 8, "mew": 1.5, "color": "#c00000", "ls": ""}
_MODEL: Style = {"marker": "2", "ms": 8, "mew": 1.1, "ls": "--", "lw": 0.9}
_HOLLOW: Style = {"mfc": "white", "ms": 5.5, "ls": ""}
_LIMIT: Style = {"color": "#c00000", "ls": (0, (6, 2)), "lw": 0.9}
_REFERENCE: Style = {"color": "0.45", "ls": ":", "lw": 1, "marker": "*", "ms": 4, "mew": 0}
_PALE = 0.35
_DEPTH = 1000
"""A logarithmic axis has no room for 0, so a bar ends no more than this factor below its point."""


@dataclass(frozen=True)
class Marks:
    """Draws on one of the `panels`. `best` names the points to ring, and `able` all those that
    meet the aim."""

    study: Study
    best: Collection[str]
    able: Collection[str]
    panels: Panels
    axes: Axes

    def measure(self, placed: Placed, column: str, style: Style) -> None:
        """One line of any measure but an infidelity, on an axis whose range is already set."""
        self.line(placed, column, style)
        bottom, top = self.axes.get_ylim()
        for x, row in self._steady(placed):
            if (y := row[column]) is None:
                continue
            if bottom <= y <= top:
                if row.get(f"{column}_low") is not None:
                    self._bar(x, *interval(row, column), style)
                self._hollow(row, x, y, style)
                self._ring(row, x, y, style)
            else:
                self.panels.note("A triangle on the edge is a point that lies far off the scale.")
                arrow = style | _HOLLOW | {"marker": "^" if y > top else "v"}
                self._on_edge(x, arrow, upper=y > top)

    def infidelity(self, placed: Placed, style: Style) -> None:
        """One line of counts with their intervals, and one of Bob's expectations."""
        counts = [_height(row, "infidelity") or nan for _, row in placed]
        self.axes.plot([x for x, _ in placed], counts, **style)
        steady = self._steady(placed)
        self._expectations(steady, style)
        aims_at_model = any(name.startswith("expected_") for name in self.study.objective.measures)
        for x, row in steady:
            y, low, high = row["infidelity"], row["infidelity_low"], row["infidelity_high"]
            if y:
                self._bar(x, max(low, y / _DEPTH), high, style)
            elif y is not None:
                self._upper_bound(x, high, style)
            if y is not None:
                self._hollow(row, x, y or high, style)
            by_model = row["expected_infidelity"] and (aims_at_model or by_expectation(row))
            if by_model:
                self._ring(row, x, row["expected_infidelity"], style | _MODEL)
            else:
                self._ring(row, x, y or high, style)

    def line(self, placed: Placed, column: str, style: Style) -> None:
        """With a gap at each point that has no figure or no steady state."""
        self.axes.plot([x for x, _ in placed], [_height(row, column) for _, row in placed], **style)

    def references(self, label: str, lines: list[tuple[Style, list[tuple[float, float]]]]) -> None:
        """A dotted line for each line of points to be compared with, or a grey one for them all."""
        if not (lines := [(style, dots) for style, dots in lines if dots]):
            return
        grey = self.panels.key(label, **_REFERENCE)
        every = sorted({dot for _, dots in lines for dot in dots}, key=lambda dot: dot[0])
        if len(every) == len({x for x, _ in every}):
            lines = [(grey, every)]
        for style, dots in lines:
            self.axes.plot(*zip(*dots, strict=True), **(grey | {"color": style["color"]}))

    def limits(self, limits: Iterable[float], across: bool = True) -> None:
        """Lines `across` the panel, or else up it."""
        draw = self.axes.axhline if across else self.axes.axvline
        for limit in limits:
            draw(limit, zorder=1.5, **self.panels.key("limit of the aim", **_LIMIT))

    def _steady(self, placed: Placed) -> Placed:
        """The others' figures grow with the length of a run, so they are crosses off the scale."""
        for x, row in placed:
            if row["bottleneck"]:
                self.panels.note("A red cross is off the scale: that point's queues only grow.")
                self._on_edge(x, self.panels.key("no steady state: cannot win", **_UNSTEADY))
        return [(x, row) for x, row in placed if not row["bottleneck"]]

    def _on_edge(self, x: float, style: Style, upper: bool = True) -> None:
        heights = self.axes.get_xaxis_transform()  # from 0 at the bottom to 1 at the top
        self.axes.plot(x, 1 if upper else 0, transform=heights, clip_on=False, **style)

    def _hollow(self, row: Figures, x: float, y: float, style: Style) -> None:
        if row["point"] not in self.able:
            self.panels.key("hollow: misses the aim", marker="o", color="0.3", **_HOLLOW)
            self.axes.plot(x, y, zorder=2.1, **(style | _HOLLOW))

    def _ring(self, row: Figures, x: float, y: float, style: Style) -> None:
        """Around the point's own mark, drawn again so that no other hides it."""
        if row["point"] in self.best:
            several = self.study.choices and self.study.conditions
            label = "best for its conditions" if several else "best for the aim"
            self.axes.plot(x, y, zorder=2.2, **style)
            self.axes.plot(x, y, clip_on=False, **self.panels.key(label, **_RING))

    def _bar(self, x: float, low: float, high: float, style: Style) -> None:
        self.panels.note("Bars are 95% intervals.")
        self.axes.plot([x, x], [low, high], color=style["color"], lw=0.8, marker="_", zorder=1.9)

    def _upper_bound(self, x: float, high: float, style: Style) -> None:
        self.panels.key("no bad pair: upper bound", marker="$↓$", ms=8, ls="", color="0.3")
        self.axes.plot(x, high, **style)
        self.axes.errorbar(x, high, high / 2, uplims=True, color=style["color"], lw=0.9, zorder=1.9)

    def _expectations(self, placed: Placed, style: Style) -> None:
        if not (known := [(x, row) for x, row in placed if row["expected_infidelity"]]):
            return
        self.panels.key("expected by Bob's model", color="0.3", **_MODEL)
        self.panels.note(
            "A three-pointed mark is what Bob's model expects, and is not counted. It has a shaded "
            "95% interval, and is pale if the point misses the aim."
        )
        look = _MODEL | {"color": style["color"], "ls": "--" if style["ls"] else ""}
        self.line(known, "expected_infidelity", look | {"alpha": _PALE})
        met = [(x, row) for x, row in known if row["point"] in self.able]
        self.line(met, "expected_infidelity", look | {"ls": ""})
        lows = [max(row["expected_low"], row["expected_infidelity"] / _DEPTH) for _, row in known]
        highs = [row["expected_high"] for _, row in known]
        xs = [x for x, _ in known]
        self.axes.vlines(xs, lows, highs, color=style["color"], lw=4, alpha=0.25, zorder=1.8)


def _height(row: Figures, column: str) -> float:
    return nan if row["bottleneck"] or row[column] is None else float(row[column])
