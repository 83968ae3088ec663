"""The best setting under each of a study's conditions, and whether a baseline does better."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ebitflow.study.baselines import BBPSSW, DEJMPS, Conditions, Runs
from ebitflow.study.objective import INFIDELITIES, MEASURES, Figures, by_expectation
from ebitflow.study.point import Point
from ebitflow.study.study_file import Study, describe

CHOICES = (
    *("code", "construction", "catalyst", "pool", "first_pool", "decoder", "window", "step"),
    *("qubits", "overflow", "cutoff", "wait_cutoff", "batch", "in_flight", "target"),
)
"""What a user is free to pick. Every other setting is a condition that they must live with."""
_LIKE = 0.9
"""Where the aim sets no price on yield, a baseline competes with this share of the best's."""


@dataclass(frozen=True)
class Ranking:
    """Attributes:

    where: The swept conditions, or "" if there are none.
    best: The row that serves the aim best, if any meets it.
    choice: Its swept choices, and what its plan chose.
    close: The choices of rows that chance may have put behind it.
    contest: How it compares with the best baseline, in words.
    beaten: Whether that baseline is clearly ahead.
    """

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
    conditions = [key for key in study.varied if key not in CHOICES]
    groups: dict[tuple[str, ...], list[Point]] = defaultdict(list)
    for point in study.points:
        if point.name in rows:
            groups[tuple(point.typed[key] for key in conditions)].append(point)
    return groups


def rankings(study: Study, rows: Mapping[str, Figures], runs: Runs) -> list[Ranking]:
    return [_ranking(study, points, rows, runs) for points in grouped(study, rows).values()]


def _ranking(study: Study, points: list[Point], rows: Mapping[str, Figures], runs: Runs) -> Ranking:
    objective, choices = study.objective, [key for key in study.varied if key in CHOICES]
    able = [point for point in points if objective.met(rows[point.name])]
    able.sort(key=lambda point: objective.cost(rows[point.name]))
    point = (able or points)[0]
    best = rows[point.name] if able else None
    close = [other for other in able[1:] if objective.close(rows[point.name], rows[other.name])]
    return Ranking(
        describe(point.typed, [key for key in study.varied if key not in CHOICES]),
        best,
        ", ".join(filter(None, (describe(point.typed, choices), planned(best)))) if best else "",
        [describe(other.typed, choices) for other in close],
        *_contest(study, best, Conditions.of(study, point), runs),
    )


def contenders(study: Study, conditions: Conditions, runs: Runs) -> list[Figures]:
    """The baselines within the study's target. Their runs are short, so each is judged by its
    estimate: the upper end of its interval would hand the points a win."""
    return [
        {**b, "expected_infidelity": bad, "infidelity_low": bad, "infidelity_high": bad, "run": b}
        for b in conditions.baselines(runs)
        if (bad := b["infidelity"]) is not None and bad <= (study.target or 1)
    ]


def _contest(
    study: Study, best: Figures | None, conditions: Conditions, runs: Runs
) -> tuple[str, bool]:
    objective, others = study.objective, contenders(study, conditions, runs)
    doubts = [f"is spared {', '.join(conditions.spared)}"] if conditions.spared else []
    if others and not objective.applies(others[0]):
        return "Without a rate, the baselines have no figure for this aim.", False
    if objective.ignores_cost:
        if not best:
            return "There is no point to compare the baselines with.", False
        others = [other for other in others if other["yield"] >= _LIKE * best["yield"]]
    if not (rival := objective.best(others)):
        return "No baseline meets the aim.", False
    measures, run = objective.measures, rival["run"]
    whom = f"{name(run)} ({figures(run, measures)})"
    if run["basis"] == "counted" and not (
        objective.met({**rival, **run}) and run["infidelity_high"] <= (study.target or 1)
    ):
        doubts.append("ran too briefly to be sure of its infidelity")
    modelled = best and (by_expectation(best) or "expected_infidelity" in measures)
    basis = " This goes by Bob's expectation, not by a count." if modelled else ""
    basis += " Baselines of much lower yield do not compete." * objective.ignores_cost
    if best and objective.close(best, run):
        return f"Too close to call against {whom}.{basis}", False
    if best and objective.cost(best) <= objective.cost(rival):
        return f"It beats the best baseline, {whom}.{basis}", False
    if doubts:
        return f"A baseline may win: {whom}, which {' and '.join(doubts)}.{basis}", True
    return f"A baseline wins: {whom}.{basis}", True


def planned(row: Figures) -> str:
    """The chain and the flags that the row's plan chose, or ""."""
    if not (code := row.get("planned_code")):
        return ""
    return f"{code}, with {flags}" if (flags := row["planned_flags"]) else str(code)


def unsteady(row: Figures) -> str:
    """Why the row has no steady state, or ""."""
    if not (what := row["bottleneck"]):
        return ""
    return f"no steady state: the {what} carries {number(row['bottleneck_per_second'])} pairs/s"


def name(baseline: Figures) -> str:
    rounds = baseline["rounds"]
    if baseline["baseline"] in (BBPSSW, DEJMPS):
        return f"{rounds} round{'s' * (rounds > 1)} of {baseline['baseline']}"
    return str(baseline["baseline"])


def figures(row: Figures, measures: list[str]) -> str:
    """Those `measures`, after the two that always matter."""
    others = [key for key in dict.fromkeys(("yield", *measures)) if key not in INFIDELITIES]
    parts = (f"{MEASURES[key]} {number(row[key])}" for key in others)
    return ", ".join((f"infidelity {infidelity(row)}", *parts))


def infidelity(row: Figures) -> str:
    """The count, and beside it any expectation."""
    modelled = row.get("expected_high") is not None
    return f"{counted(row)}, expected {expected(row)}" if modelled else counted(row)


def expected(row: Figures) -> str:
    if (value := row["expected_infidelity"]) is None:
        return "–"
    return f"{value:.2e} [{row['expected_low']:.2e}, {row['expected_high']:.2e}]"


def counted(row: Figures) -> str:
    if (value := row["infidelity"]) is None:
        return "not counted" if row["released_pairs"] else "unknown: no pair was released"
    if (basis := row.get("basis", "counted")) != "counted":
        return f"{value:.2e} expected" if basis == "expected" else f"{value:.2e}"
    low, high = row["infidelity_low"], row["infidelity_high"]
    return f"{value:.2e} [{low:.2e}, {high:.2e}]" if value else f"< {high:.1e}"


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
