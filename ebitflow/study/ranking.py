"""The best setting under each of a study's conditions."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ebitflow.study.baselines import Conditions, Runs
from ebitflow.study.contest import verdict
from ebitflow.study.measures import Figures
from ebitflow.study.point import Point
from ebitflow.study.study_file import Study, describe
from ebitflow.study.wording import planned


@dataclass(frozen=True)
class Ranking:
    """Attributes:

    points: Those that ran under one combination of the swept conditions.
    where: Those conditions, or "" if there are none.
    best: The row that serves the aim best, if any meets it.
    choice: Its swept choices, and what its plan chose.
    close: The choices of rows that chance may have put behind it.
    contest: How it compares with the best baseline, in words.
    beaten: Whether that baseline is clearly ahead.
    """

    points: list[Point]
    where: str
    best: Figures | None
    choice: str
    close: list[str]
    contest: str
    beaten: bool


class BaselineGroup(NamedTuple):
    """Points that share their baselines, and the swept settings that tell them from the rest."""

    conditions: Conditions
    typed: dict[str, str]
    points: list[Point]


def baseline_groups(study: Study, rows: Mapping[str, Figures]) -> list[BaselineGroup]:
    """Of the points that have rows."""
    groups: dict[Conditions, list[Point]] = defaultdict(list)
    for point in study.points:
        if point.name in rows:
            groups[Conditions.of(study, point)].append(point)
    keys = [
        key
        for key in study.varied
        if all(len({point.typed[key] for point in group}) == 1 for group in groups.values())
    ]
    return [BaselineGroup(c, {key: g[0].typed[key] for key in keys}, g) for c, g in groups.items()]


def grouped(study: Study, rows: Mapping[str, Figures]) -> dict[tuple[str, ...], list[Point]]:
    """The points that have rows, by the values of the swept conditions."""
    groups: dict[tuple[str, ...], list[Point]] = defaultdict(list)
    for point in study.points:
        if point.name in rows:
            groups[tuple(point.typed[key] for key in study.conditions)].append(point)
    return groups


def leaders(study: Study, points: list[Point], rows: Mapping[str, Figures]) -> list[Point]:
    """The best of `points`, and then any that chance may have put behind it."""
    objective = study.objective
    able = [point for point in points if point.name in rows and objective.met(rows[point.name])]
    able.sort(key=lambda point: objective.cost(rows[point.name]))
    return [point for point in able if objective.close(rows[able[0].name], rows[point.name])]


def winners(study: Study, rows: Mapping[str, Figures]) -> set[str]:
    """The names of the points that the report marks as best.

    Each condition has its own if there is a choice to make. Otherwise every point would be the
    best under its own conditions, so only the best of all is marked.
    """
    if not study.varied:
        return set()
    contests = grouped(study, rows).values() if study.choices else [study.points]
    return {best.name for points in contests for best in leaders(study, points, rows)[:1]}


def rankings(study: Study, rows: Mapping[str, Figures], runs: Runs) -> list[Ranking]:
    """One for each combination of the swept conditions that has a row."""
    return [_ranking(study, points, rows, runs) for points in grouped(study, rows).values()]


def _ranking(study: Study, points: list[Point], rows: Mapping[str, Figures], runs: Runs) -> Ranking:
    ahead = leaders(study, points, rows)
    point = (ahead or points)[0]
    best = rows[point.name] if ahead else None
    outcome = verdict(study, points, point if ahead else None, rows, runs)
    chosen = (describe(point.typed, study.choices), planned(best)) if best else ()
    return Ranking(
        points=points,
        where=describe(point.typed, study.conditions),
        best=best,
        choice=", ".join(filter(None, chosen)),
        close=[describe(other.typed, study.choices) for other in ahead[1:]],
        contest=outcome.words,
        beaten=outcome.beaten,
    )
