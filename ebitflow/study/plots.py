"""A study's plots. The first swept key runs along x, the second has a line for each value, and the
rest have a panel for each combination."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from functools import partial
from math import nan
from typing import Any, TypeVar

from matplotlib.axes import Axes

from ebitflow.study.baselines import BBPSSW, BLOCK, DEJMPS, NONE, Conditions, Runs
from ebitflow.study.best_map import best_map
from ebitflow.study.curves import (
    AVAILABILITY,
    INFIDELITY_AT_RELEASE,
    INFIDELITY_AT_USE,
    KEY_CURVES,
    REQUEST_WAIT,
    TIMED_CURVES,
    YIELD,
    Curve,
)
from ebitflow.study.marks import Marks, Placed
from ebitflow.study.measures import (
    INFIDELITIES,
    KEYS,
    REQUEST_MEASURES,
    Figures,
    at_use,
    interval,
    is_infidelity,
)
from ebitflow.study.panels import MAX_PANELS, Panels, Plot, Style
from ebitflow.study.point import Point
from ebitflow.study.ranking import baseline_groups
from ebitflow.study.study_file import CHOICES, Study, describe
from ebitflow.study.x_axis import XAxis
from ebitflow.study.y_axis import near, set_scale, worth_showing

K = TypeVar("K", bound=Hashable)

_BASELINES = {NONE: ("*", ""), BLOCK: ("p", ""), BBPSSW: ("x", ":"), DEJMPS: ("+", "--")}
_SIDE_LINES = (("--", "1"), (":", "3"), ("-.", "4"))
"""The dashes and the marker of each measure that is drawn beside a plot's first."""
_ONE_RUN = "Each point is one run."
_FLAT_YIELD = 0.005
"""Yields that differ by less than this have no plot, unless the aim names them."""


class Plotter:
    """`best` names the points to ring."""

    def __init__(
        self, study: Study, rows: Mapping[str, Figures], runs: Runs, best: Collection[str]
    ) -> None:
        self._study, self._rows, self._runs, self._best = study, rows, runs, best
        self._points = [point for point in study.points if point.name in rows]
        self._steady = [row for row in rows.values() if not row["bottleneck"]]
        self._able = {name for name, row in rows.items() if study.objective.met(row)}
        self._x, self._lines, self._panels = XAxis(study), study.varied[1:2], study.varied[2:]

    def plots(self) -> Iterator[Plot]:
        """The one that answers the study's question comes first."""
        if best := best_map(self._study, self._rows, self._runs):
            yield best
        drawings: list[tuple[Collection[str], Callable[[], Plot]]] = []
        for curve in self._curves():
            draw = self._infidelity if is_infidelity(curve.name) else self._curve
            drawings.append((curve.columns, partial(draw, curve)))
            if curve is INFIDELITY_AT_RELEASE and not self._study.has_demand:
                drawings.append(((), self._tradeoff))
        drawings.sort(key=lambda drawing: self._study.objective.measure not in drawing[0])
        yield from (drawing() for _, drawing in drawings)

    def _curves(self) -> list[Curve]:
        """Those that the aim names, or that have something to show."""
        curves = []
        if self._study.has_demand:
            curves += [AVAILABILITY, INFIDELITY_AT_USE]
            if any(self._values([*REQUEST_WAIT.columns])) or self._is_aimed(REQUEST_WAIT):
                curves.append(REQUEST_WAIT)
        curves.append(INFIDELITY_AT_RELEASE)
        if not self._study.varied:
            return curves
        yields = self._values(["yield"]) or [0]
        if self._is_aimed(YIELD) or max(yields) - min(yields) > _FLAT_YIELD:
            curves.append(YIELD)
        timed = any(row["seconds"] for row in self._rows.values())
        curves += [curve for curve in TIMED_CURVES if timed or self._is_aimed(curve)]
        return [*curves, *KEY_CURVES] if any(map(self._is_aimed, KEY_CURVES)) else curves

    def _is_aimed(self, curve: Curve) -> bool:
        return any(name in curve.columns for name in self._study.objective.measures)

    def _infidelity(self, curve: Curve) -> Plot:
        panels = self._panels_of(self._split(self._points, self._panels), curve.label)
        highs = self._infidelities(curve.name)
        for axes, points in panels.panels:
            self._x.draw(axes)
            marks = self._marks(panels, axes)
            references = []
            for style, line in self._lines_of(panels, points):
                placed = self._placed(line)
                if curve is INFIDELITY_AT_USE:
                    marks.infidelity([(x, at_use(row)) for x, row in placed], style)
                    references.append((style, self._undistilled(line, curve.name)))
                else:
                    marks.infidelity(placed, style)
                    inputs = [(self._x.place(p), p.settings.noise.error_rate or nan) for p in line]
                    references.append((style, inputs))
            marks.references(NONE if curve is INFIDELITY_AT_USE else "input pairs", references)
            marks.limits(self._limits(curve.columns, highs))
            axes.set_yscale("log")
        return panels.plot(curve.name, curve.title, _ONE_RUN)

    def _undistilled(self, line: list[Point], column: str) -> list[tuple[float, float]]:
        """The baseline of a study with a demand, unless the study has such points of its own."""
        if column not in REQUEST_MEASURES or any(p.settings.code == "none" for p in self._points):
            return []
        return [
            (self._x.place(point), baseline[column])
            for point in line
            for baseline in Conditions.of(self._study, point).baselines(self._runs)
            if baseline[column] is not None and not baseline["bottleneck"]
        ]

    def _tradeoff(self) -> Plot:
        groups = baseline_groups(self._study, self._rows)
        free = [key for key in self._study.varied if key not in groups[0].typed]
        apart = list(groups[0].typed)
        if curves := "target" in free:  # along a curve, nothing else may change
            apart += [key for key in free if key not in CHOICES]
            free = [key for key in free if key in CHOICES and key != "target"]
        else:
            free = ["code"] if "code" in free else free[:1]
        parts = [part for group in groups for part in self._split(group.points, apart)]
        panels = self._panels_of(parts, INFIDELITY_AT_RELEASE.label)
        order = [label for label, _ in self._split(self._study.points, free)]
        for axes, points in panels.panels:
            marks = self._marks(panels, axes)
            for style, line in panels.lines(self._split(points, free), order):
                rows = (self._rows[p.name] for p in sorted(line, key=lambda p: p.settings.target))
                placed = [(row["yield"], row) for row in rows]
                marks.infidelity(placed, style | {"ls": "-" if curves else ""})
            marks.limits(self._limits(INFIDELITIES, self._infidelities()))
            marks.limits(self._limits(["yield"], self._values(["yield"])), across=False)
            axes.set_yscale("log")
            self._baselines(panels, axes, Conditions.of(self._study, points[0]))
            axes.set_xlim(min(axes.dataLim.x0, 0) - 0.03, 1.04)
            axes.set_xlabel(YIELD.label)
        caption = (
            "Lower and further right is better. Each round of recurrence is a step to the left. "
            "A baseline that lies far below every point, or has no steady state, is only in the "
            "table."
        )
        if curves:
            caption += " A line joins the targets of one setting."
        title = "Yield against infidelity, with the baselines"
        return panels.plot("tradeoff", title, caption)

    def _baselines(self, panels: Panels, axes: Axes, conditions: Conditions) -> None:
        # Many rounds of recurrence would squeeze the points into a corner.
        lowest = min(self._infidelities(), default=0) / 1000
        baselines = _group(conditions.baselines(self._runs), lambda b: b["baseline"])
        for name, rounds in baselines.items():
            shown = [b for b in rounds if (b["infidelity"] or 0) > lowest and not b["bottleneck"]]
            marker, dashes = _BASELINES[name]
            label = f"{name}, by rounds" if dashes else name
            style = panels.key(label, marker=marker, ls=dashes, color="0.3", ms=6, lw=0.8)
            axes.plot([b["yield"] for b in shown], [b["infidelity"] for b in shown], **style)
        if conditions.steady:
            bound = panels.key("hashing bound", color="0.3", ls="-.", lw=0.8)
            axes.axvline(conditions.hashing_yield, **bound)

    def _curve(self, curve: Curve) -> Plot:
        panels = self._panels_of(self._split(self._points, self._panels), curve.label)
        objective = self._study.objective
        aimed = [name for name in dict.fromkeys(objective.measures) if name in curve.columns]
        columns = [*dict.fromkeys((*aimed, *curve.columns))][: max(2, len(aimed))]
        first, *others = columns
        if others:
            panels.key(curve.columns[first], color="0.3", marker="o")
        values = self._values(columns) + [y for _, y in self._undistilled(self._points, first)]
        if is_aim := first == objective.measure:
            able = [self._rows[name][first] for name in self._able]
            values = worth_showing(values, able)
        limits = self._limits(columns, values)
        if first in KEYS and 0 in values:  # a logarithmic axis would hide where a key runs out
            values = [0, max(values)]
        set_scale(panels.panels[0][0], [*values, *limits], from_zero=not is_aim)
        for axes, points in panels.panels:
            self._x.draw(axes)
            marks = self._marks(panels, axes)
            references = []
            for style, line in self._lines_of(panels, points):
                marks.measure(self._placed(line), first, style)
                references.append((style, self._undistilled(line, first)))
                for column, (dashes, marker) in zip(others, _SIDE_LINES, strict=False):
                    look: Style = {"ls": dashes if style["ls"] else "", "marker": marker, "lw": 0.8}
                    panels.key(curve.columns[column], color="0.3", **look)
                    marks.line(self._placed(line), column, style | look)
            marks.references(NONE, references)
            marks.limits(limits)
        return panels.plot(curve.name, curve.title, _ONE_RUN)

    def _lines_of(self, panels: Panels, points: list[Point]) -> Iterator[tuple[Style, list[Point]]]:
        """The lines of one panel, each with its points in order along x."""
        order = [label for label, _ in self._split(self._study.points, self._lines)]
        for style, line in panels.lines(self._split(points, self._lines), order):
            yield style | {"ls": "-" if self._x.numeric else ""}, sorted(line, key=self._x.place)

    def _placed(self, points: list[Point]) -> Placed:
        return [(self._x.place(point), self._rows[point.name]) for point in points]

    def _values(self, columns: list[str]) -> list[float]:
        """Those that an axis must have room for."""
        return [row[name] for row in self._steady for name in columns if row[name] is not None]

    def _infidelities(self, name: str = "infidelity") -> list[float]:
        return [high for row in self._steady if (high := interval(row, name)[1])]

    def _marks(self, panels: Panels, axes: Axes) -> Marks:
        return Marks(self._study, best=self._best, able=self._able, panels=panels, axes=axes)

    def _limits(self, columns: Collection[str], values: list[float]) -> list[float]:
        """The aim's limits on these columns, but for any that would squeeze `values` together."""
        objective = self._study.objective
        limits = (x for name, x in (*objective.at_most, *objective.at_least) if name in columns)
        return near(limits, values)

    def _panels_of(self, groups: list[tuple[str, list[Point]]], label: str) -> Panels:
        """If there are too many to draw, those with a ringed point come first."""
        if len(groups) > MAX_PANELS:
            groups = sorted(groups, key=lambda g: all(p.name not in self._best for p in g[1]))
        return Panels(groups, label)

    def _split(self, points: list[Point], keys: list[str]) -> list[tuple[str, list[Point]]]:
        groups = _group(points, lambda point: tuple(point.typed[key] for key in keys))
        return [(describe(group[0].typed, keys), group) for group in groups.values()]


def _group(items: Iterable[Any], key: Callable[[Any], K]) -> dict[K, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
