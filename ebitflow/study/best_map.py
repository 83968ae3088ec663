"""The best code across two conditions, and its gain in yield over recurrence."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from ebitflow.settings.loading import THEN
from ebitflow.study.baselines import BBPSSW, DEJMPS, Conditions, Runs, code_of
from ebitflow.study.contest import contenders
from ebitflow.study.measures import INFIDELITIES, Figures
from ebitflow.study.panels import Plot, plain
from ebitflow.study.point import Point
from ebitflow.study.ranking import grouped
from ebitflow.study.study_file import Study, brief

_MAX_SIDE = 12
_NOTHING, _RECURRENCE, _ALONE = "#f0f0f0", "#f8d9b0", "#b9a8dc"
_GAINS = {1: "#e6f1f8", 1.5: "#c2def0", 2: "#97c6e6", 3: "#63aadb"}
_LEGEND = {
    "recurrence is best": _RECURRENCE,
    **{f"gain over {least:g}": colour for least, colour in _GAINS.items()},
    "no recurrence meets the aim": _ALONE,
    "nothing meets the aim": _NOTHING,
}


class Cell(NamedTuple):
    """The best protocol's name and yield, and the best yield of recurrence alone, or 0."""

    code: str
    net_yield: float
    recurrence: float

    @property
    def colour(self) -> str:
        if not self.recurrence:
            return _ALONE
        gain = self.net_yield / self.recurrence
        return _GAINS[max(least for least in _GAINS if least < gain)] if gain > 1 else _RECURRENCE

    @property
    def verdict(self) -> str:
        gain = self.net_yield / self.recurrence if self.recurrence else 1
        return f"yield {self.net_yield:#.2g}" + (f", gain {gain:.2f}" if gain > 1 else "")


def cells(study: Study, rows: Mapping[str, Figures], runs: Runs) -> dict[tuple[str, ...], Cell]:
    """By the values of the swept conditions, wherever something meets the aim."""
    found = {}
    for where, points in grouped(study, rows).items():
        able = [
            (
                rows[point.name]["yield"],
                point.as_run(rows[point.name]).recurrence,
                _name(study, point),
            )
            for point in points
            if study.objective.met(rows[point.name])
        ]
        others = contenders(study, Conditions.of(study, points[0]), runs)
        for other in others:
            if other["baseline"] in (BBPSSW, DEJMPS) and study.objective.met(other):
                able.append((other["yield"], True, _lines(code_of(other))))
        if able:
            best, _, name = max(able)
            found[where] = Cell(name, best, max((y for y, own, _ in able if own), default=0.0))
    return found


def best_map(study: Study, rows: Mapping[str, Figures], runs: Runs) -> Plot | None:
    """If the study sweeps codes against two conditions, for the most yield at some fidelity."""
    keys, aim = study.conditions, study.objective
    limited = any(name in INFIDELITIES for name, _ in aim.at_most)
    if not (
        "code" in study.varied
        and len(keys) == 2
        and (aim.measure, aim.maximize) == ("yield", True)
        and (limited or study.target)
        and all(len(study.axes[key]) <= _MAX_SIDE for key in keys)
    ):
        return None
    (xs, ys), found = (study.axes[key] for key in keys), cells(study, rows, runs)
    tall = 0.55 + 0.15 * max((cell.code.count("\n") + 1 for cell in found.values()), default=1)
    figure = Figure((max(1 + 1.6 * len(xs), 6.5), 1.4 + tall * len(ys)), layout="constrained")
    axes, used = figure.add_subplot(), set()
    for i, x in enumerate(xs):
        for j, y in enumerate(ys):
            cell = found.get((x, y))
            used.add(colour := cell.colour if cell else _NOTHING)
            axes.add_patch(Rectangle((i - 0.5, j - 0.5), 1, 1, fc=colour, ec="white", lw=2))
            if cell:
                axes.text(i, j + 0.11, plain(cell.code), ha="center", va="center", weight="bold")
                axes.text(i, j - 0.41, cell.verdict, ha="center", va="bottom", size=8.5)
    axes.set(xlabel=keys[0], ylabel=keys[1], xlim=(-0.5, len(xs) - 0.5), ylim=(-0.5, len(ys) - 0.5))
    axes.set_xticks(range(len(xs)), [plain(brief(x, 20)) for x in xs])
    axes.set_yticks(range(len(ys)), [plain(brief(y, 20)) for y in ys])
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    goal = f"at a target of {study.target:g}" if study.target else f"to {aim}"
    axes.set_title(
        f"The best protocol {goal}.\nGain is its yield over that of the best recurrence."
    )
    handles = [Patch(fc=colour, label=text) for text, colour in _LEGEND.items() if colour in used]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(xs) + 1, 6))
    caption = (
        "Recurrence is the best of the study's chains of standard protocols alone, and of the "
        "baselines. Yields are counted, in one run each."
    )
    return Plot("best", "The best protocol for each condition", caption, figure)


def _name(study: Study, point: Point) -> str:
    others = [key for key in study.choices if key != "code"]
    lines = (brief(f"{key} = {point.typed[key]}", 22) for key in others)
    return "\n".join([_lines(point.typed["code"]), *lines])


def _lines(code: str) -> str:
    """A line for each stage, or for a stage and its repeats."""
    stages = [(name, len([*run])) for name, run in groupby(THEN.split(code))]
    return "\n".join(
        brief(name, 20) + (f" ×{count}" if count > 1 else "") for name, count in stages
    )
