"""A study's plots. The first swept key runs along x, the second has a line for each value, and the
rest have a panel for each combination."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from math import isfinite, nan
from typing import Any, NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from ebitflow.settings.flags import FLAGS, NOISES, read_settings
from ebitflow.study.baselines import BBPSSW, BLOCK, DEJMPS, NONE, Conditions, Runs
from ebitflow.study.best_map import best_map
from ebitflow.study.objective import KEYS, Figures, by_expectation, interval
from ebitflow.study.panels import Panels, Plot, Style, plain
from ebitflow.study.point import Point
from ebitflow.study.ranking import CHOICES, baseline_groups
from ebitflow.study.study_file import Study, brief, describe

K = TypeVar("K", bound=Hashable)


_BASELINES = {NONE: ("*", ""), BLOCK: ("p", ""), BBPSSW: ("x", ":"), DEJMPS: ("+", "--")}
_RING: Style = {"marker": "o", "ms": 12, "mfc": "none", "color": "black", "ls": "", "mew": 0.9}
_UNSTEADY: Style = {"marker": "x", "ms": 11, "mew": 1.3, "color": "#c00000", "ls": ""}
_MODEL: Style = {"marker": "2", "ms": 8, "mew": 1.1, "ls": "--", "lw": 0.9}
_MODEL_CAPTION = " A three-pointed mark is what Bob's model expects, with a pale 95% interval."
_INFIDELITY = "infidelity (bad pairs per released pair)"
_YIELD = "yield (distilled pairs per noisy pair)"
_UNITS = {"T": "frames", "W": "frames", "K": "frames", "B": "frames", "R": "noisy pairs/s"}
_UNITS |= {"Q": "per party", "PAIRS": "pairs", "KM": "km", "BITS": "bit/s", "P": "probability"}
_UNITS |= {"N": "input infidelity", "TIME": "s"}


class _Curve(NamedTuple):
    """A measure drawn solid, and perhaps a `second` drawn dashed."""

    name: str
    title: str
    label: str
    column: str
    second: str = ""
    legend: tuple[str, ...] = ()


_CURVES = (
    _Curve("yield", "Yield", _YIELD, "yield"),
    _Curve("rate", "Rate", "net distilled pairs per second", "net_per_second"),
    _Curve(
        *("latency", "Latency", "latency (ms)", "latency_p50_ms", "latency_p99_ms"),
        legend=("median", "99th percentile"),
    ),
    _Curve(
        "qubits", "Memory", "qubits held per party", "qubits_mean", "qubits_peak", ("mean", "peak")
    ),
)
_KEY_CURVES = (
    _Curve("key", "Six-state key", "six-state key (bits per noisy pair)", "secret_yield"),
    _Curve("bb84", "BB84 key", "BB84 key (bits per noisy pair)", "bb84_yield"),
)
"""Drawn if the aim names either key."""
_LIMITS = (
    *("qubits", "rate", "bandwidth", "cutoff", "wait_cutoff", "parallel_gates", "pool"),
    "memory_attempts",
)
"""Settings for which 0 stands for no limit."""


class Plotter:
    """`best` names the points to ring."""

    def __init__(
        self, study: Study, rows: Mapping[str, Figures], runs: Runs, best: set[str]
    ) -> None:
        self._study, self._rows, self._runs, self._best = study, rows, runs, best
        self._points = [point for point in study.points if point.name in rows]
        keys = study.varied
        self._x, self._lines, self._panels = keys[:1], keys[1:2], keys[2:]

    def plots(self) -> Iterator[Plot]:
        if best := best_map(self._study, self._rows, self._runs):
            yield best
        yield self._infidelity()
        yield self._tradeoff()
        yields = [row["yield"] for row in self._rows.values()]
        timed = any(row["seconds"] for row in self._rows.values())
        for curve in _CURVES:
            if self._x and (max(yields) - min(yields) > 0.005 if curve.name == "yield" else timed):
                yield self._curve(curve)
        if self._x and set(KEYS) & set(self._study.objective.measures):
            yield from map(self._curve, _KEY_CURVES)

    def _infidelity(self) -> Plot:
        panels = Panels(self._split(self._points, self._panels), _INFIDELITY)
        for axes, points in panels.panels:
            place = self._x_axis(axes)
            drawn: set[tuple[float, float]] = set()
            for style, line in panels.lines(self._split(points, self._lines), self._order):
                self._estimates(panels, axes, sorted(line, key=place), place, style, self._numeric)
                grey = panels.key("input pairs", color="0.45", ls=":", lw=1)
                own = grey | {"color": style["color"]} if "noise" in self._lines else grey
                inputs = sorted((place(p), p.settings.noise.error_rate or nan) for p in line)
                if not drawn.issuperset(inputs):  # dots on dots would make a solid line
                    axes.plot(*zip(*inputs, strict=True), **own)
                drawn.update(inputs)
            axes.set_yscale("log")
        caption = "Bars are 95% intervals. An arrow is an upper bound: no bad pair was seen."
        return panels.plot("infidelity", "Infidelity", caption + self._model_caption)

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
        panels = Panels(parts, _INFIDELITY)
        order = [label for label, _ in self._split(self._study.points, free)]
        # Many rounds of recurrence would squeeze the points into a corner.
        highs = (interval(row)[1] for row in self._rows.values())
        floor = min(filter(None, highs), default=0) / 1000
        for axes, points in panels.panels:
            for style, line in panels.lines(self._split(points, free), order):
                line = sorted(line, key=lambda point: point.settings.target)
                self._estimates(panels, axes, line, self._yield, style, curves)
            axes.set_yscale("log")
            conditions = Conditions.of(self._study, points[0])
            others = conditions.baselines(self._runs)
            for name, rounds in _group(others, lambda b: b["baseline"]).items():
                shown = [b for b in rounds if (b["infidelity"] or 0) > floor]
                marker, dashes = _BASELINES[name]
                label = f"{name}, by rounds" if dashes else name
                style = panels.key(label, marker=marker, ls=dashes, color="0.3", ms=6, lw=0.8)
                axes.plot([b["yield"] for b in shown], [b["infidelity"] for b in shown], **style)
            bound = panels.key("hashing bound", color="0.3", ls="-.", lw=0.8)
            axes.axvline(conditions.hashing_yield, **bound)
            axes.set_xlim(min(axes.dataLim.x0, 0) - 0.03, 1.04)
            axes.set_xlabel(_YIELD)
        caption = (
            "Lower and further right is better. Each round of recurrence is a step to the left; "
            "baselines far below every point are only in the table."
        )
        caption += " A line joins the targets of one setting." * curves + self._model_caption
        return panels.plot("tradeoff", "Yield against infidelity, with the baselines", caption)

    def _curve(self, curve: _Curve) -> Plot:
        panels = Panels(self._split(self._points, self._panels), curve.label)
        columns = [column for column in (curve.column, curve.second) if column]
        values = [v for row in self._rows.values() for c in columns if (v := row[c]) is not None]
        for axes, points in panels.panels:
            place = self._x_axis(axes)
            for style, line in panels.lines(self._split(points, self._lines), self._order):
                line = sorted(line, key=place)
                solid: Style = style | {"ls": "-" if self._numeric else ""}
                dashed: Style = solid | {"ls": solid["ls"] * 2, "mfc": "none", "lw": 0.8}
                for column, look in zip(columns, (solid, dashed), strict=False):
                    heights = (self._rows[point.name][column] for point in line)
                    axes.plot(
                        [*map(place, line)], [nan if y is None else y for y in heights], **look
                    )
                for point in line:
                    row = self._rows[point.name]
                    _cross_out(panels, axes, row, place(point), row[curve.column])
            if _wide(values):
                axes.set_yscale("log")
            elif values and min(values) >= 0:
                axes.set_ylim(0, 1.08 * max(values) or 1)
        for label, dashes, fill in zip(curve.legend, ("-", "--"), ("0.3", "none"), strict=False):
            panels.key(label, color="0.3", marker="o", ls=dashes, mfc=fill)
        return panels.plot(curve.name, curve.title, "Each point is one run, with no interval.")

    def _estimates(
        self,
        panels: Panels,
        axes: Axes,
        points: list[Point],
        place: Callable[[Point], float],
        style: Style,
        joined: bool,
    ) -> None:
        rows = [(place(point), self._rows[point.name]) for point in points]
        xs, ys = [x for x, _ in rows], [row["infidelity"] or nan for _, row in rows]
        axes.plot(xs, ys, ls="-" if joined else "", **style)
        colour, aimed = style["color"], self._study.objective.measures
        _expectations(panels, axes, rows, colour, joined)
        for x, row in rows:
            y, low, high = row["infidelity"], row["infidelity_low"], row["infidelity_high"]
            if y:
                low = max(low, y / 1000)  # a logarithmic axis has no room for 0
                axes.plot([x, x], [low, high], color=colour, lw=0.8, marker="_", zorder=1.9)
            elif y is not None:
                panels.key("upper bound: no bad pair seen", marker="$↓$", ms=8, ls="", color="0.3")
                axes.plot(x, high, mfc="white", **style)
                axes.errorbar(x, high, high / 2, uplims=True, color=colour, lw=0.9, zorder=1.9)
            _cross_out(panels, axes, row, x, high if y == 0 else y)
            if row["point"] in self._best:
                modelled = by_expectation(row) or "expected_infidelity" in aimed
                height = row["expected_infidelity"] if modelled else y or high
                axes.plot(x, height, clip_on=False, **panels.key("best for the aim", **_RING))

    def _yield(self, point: Point) -> float:
        return float(self._rows[point.name]["yield"])

    @property
    def _model_caption(self) -> str:
        return _MODEL_CAPTION * any(row["expected_infidelity"] for row in self._rows.values())

    @property
    def _order(self) -> list[str]:
        return [label for label, _ in self._split(self._study.points, self._lines)]

    def _split(self, points: list[Point], keys: list[str]) -> list[tuple[str, list[Point]]]:
        groups = _group(points, lambda point: tuple(point.typed[key] for key in keys))
        return [(describe(group[0].typed, keys), group) for group in groups.values()]

    @property
    def _numeric(self) -> bool:
        return bool(self._x) and _numbers(self._study, self._x[0]) is not None

    def _x_axis(self, axes: Axes) -> Callable[[Point], float]:
        """Label the axis, and return where each point falls on it."""
        if not self._x:
            axes.set_xticks([])
            return lambda point: 0.0
        key = self._x[0]
        texts = self._study.axes[key]
        if (places := _numbers(self._study, key)) is None:
            places = [*map(float, range(len(texts)))]
            labels = [plain(brief(text, 24)) for text in texts]
            axes.set_xticks(places, labels, rotation=40, ha="right", rotation_mode="anchor")
            axes.set(xlabel=key, xlim=(-0.5, len(texts) - 0.5))
        else:
            unit = _UNITS.get(FLAGS[key].shape)
            if unit == "s" and max(places) < 1:
                unit, places = "ms", [1000 * place for place in places]
            axes.set_xlabel(f"{key} ({unit})" if unit else key)
            if _wide(places, 8):
                axes.set_xscale("log")
                if len(places) <= 10 and key != "target":
                    axes.set_xticks(places, [f"{place:g}" for place in places])
                    axes.xaxis.set_minor_locator(NullLocator())
        where = dict(zip(texts, places, strict=True))
        return lambda point: where[point.typed[key]]


def _cross_out(panels: Panels, axes: Axes, row: Figures, x: float, y: float | None) -> None:
    if row["bottleneck"] and y is not None:
        axes.plot(x, y, **panels.key("no steady state: cannot win", **_UNSTEADY))


def _expectations(
    panels: Panels, axes: Axes, rows: list[tuple[float, Figures]], colour: str, joined: bool
) -> None:
    if not (known := [(x, row) for x, row in rows if row["expected_infidelity"]]):
        return
    look = panels.key("expected by Bob's model, not counted", color="0.3", **_MODEL)
    xs, ys = [x for x, _ in known], [row["expected_infidelity"] for _, row in known]
    own: Style = look | {"color": colour, "ls": look["ls"] * joined}
    axes.plot(xs, ys, **own)
    lows = [max(row["expected_low"], y / 1000) for y, (_, row) in zip(ys, known, strict=True)]
    highs = [row["expected_high"] for _, row in known]
    axes.vlines(xs, lows, highs, color=colour, lw=4, alpha=0.25, zorder=1.8)


def _group(items: Iterable[Any], key: Callable[[Any], K]) -> dict[K, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _numbers(study: Study, key: str) -> list[float] | None:
    """None unless the values lie along a scale. For some settings, 0 stands for no limit."""
    texts = study.axes[key]
    numbers = _error_rates(study, key) if key in NOISES else [*map(FLAGS[key].read, texts)]
    unlimited = key in _LIMITS and 0 in numbers
    scalar = all(isinstance(value, int | float) and isfinite(value) for value in numbers)
    return numbers if scalar and not unlimited and len(set(numbers)) == len(texts) else None


def _error_rates(study: Study, key: str) -> list[float]:
    """Of a swept noise, as its pairs are distilled. A value may have no point left in the study."""
    run = {point.typed[key]: point.settings for point in study.points}
    every = (
        run.get(text) or read_settings({key: text}, [key], study.path.parent)
        for text in study.axes[key]
    )
    return [getattr(settings, key).error_rate for settings in every]


def _wide(values: Sequence[float], ratio: float = 20) -> bool:
    return bool(values) and 0 < ratio * min(values) <= max(values)
