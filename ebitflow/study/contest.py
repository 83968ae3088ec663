"""Whether a baseline serves a study's aim better than its best point."""

import re
from collections.abc import Mapping
from math import isclose
from typing import Any, NamedTuple

from ebitflow.study.baselines import Conditions, Runs, code_of
from ebitflow.study.measures import Figures, by_expectation, final
from ebitflow.study.point import Point
from ebitflow.study.study_file import BUFFERING, Study, describe
from ebitflow.study.wording import baseline_name, figures

_END = re.compile("_(low|high)")
"""In the name of a column that holds an end of an interval."""
_LIKE = 0.9
"""Where the aim sets no price on yield, a baseline competes with this share of the best's."""


class Verdict(NamedTuple):
    """The outcome in words, and whether a baseline is clearly ahead."""

    words: str
    beaten: bool = False


def contenders(study: Study, conditions: Conditions, runs: Runs) -> list[Figures]:
    """The baselines within the study's target. Their runs are short, so each is judged by its
    estimates: the worse ends of its intervals would hand the points a win."""
    every = (_without_intervals(run) | {"run": run} for run in conditions.baselines(runs))
    return [
        rival
        for rival in every
        if (bad := final(rival)["infidelity"]) is not None and bad <= (study.target or 1)
    ]


def _without_intervals(baseline: Figures) -> dict[str, Any]:
    """Each interval shrinks to its estimate. An infidelity is Bob's expectation, if he has one."""
    figures = {**baseline, "expected_infidelity": baseline["infidelity"]}
    if (expected := baseline.get("expected_infidelity_at_use")) is not None:
        figures["infidelity_at_use"] = expected
    for column in baseline:
        if _END.search(column):
            estimate = _END.sub("", column).replace("expected", "expected_infidelity")
            figures[column] = figures[estimate]
    return figures


def verdict(
    study: Study, points: list[Point], best: Point | None, rows: Mapping[str, Figures], runs: Runs
) -> Verdict:
    """On the `best` of these points, which share their conditions.

    A baseline with the protocol of the best point is only another run of it, and so is no rival.
    If there is no best, that holds for the protocol of any point.
    """
    conditions = Conditions.of(study, best or points[0])
    if not conditions.steady:
        return Verdict("There are no baselines for a noise that drifts.")
    if study.has_demand:
        rivals = _undistilled(study, points, runs)
    else:
        rivals = contenders(study, conditions, runs)
    codes = {each.as_run(rows[each.name]).settings.code for each in ([best] if best else points)}
    return _verdict(study, rows[best.name] if best else None, rivals, codes, conditions)


def _undistilled(study: Study, points: list[Point], runs: Runs) -> list[Figures]:
    """The noisy pairs in each buffer that the points have, since another size may suit them."""
    swept = [key for key in study.varied if key in BUFFERING]
    buffers = {Conditions.of(study, point): describe(point.typed, swept) for point in points}
    return [
        {**rival, "run": {**rival["run"], "buffering": buffering}}
        for conditions, buffering in buffers.items()
        for rival in contenders(study, conditions, runs)
    ]


def _verdict(
    study: Study,
    best: Figures | None,
    rivals: list[Figures],
    codes: set[str],
    conditions: Conditions,
) -> Verdict:
    objective = study.objective
    if rivals and not (conditions.settings.rate or any(map(objective.applies, rivals))):
        return Verdict("Without a rate, the baselines have no figure for this aim.")
    if objective.ignores_cost:
        if not best:
            return Verdict("There is no point to compare the baselines with.")
        price = _price(study)
        rivals = [rival for rival in rivals if rival[price] >= _LIKE * best[price]]
    own = [rival for rival in rivals if code_of(rival) in codes]
    if not best and (twin := objective.best(own)):
        return Verdict(_met_only_as_a_baseline(study, twin["run"], conditions))
    rivals = [rival for rival in rivals if not any(_same_protocol(rival, each) for each in own)]
    itself = "It is itself a baseline. " if best and own else ""
    which = "other baseline" if itself else "baseline"
    if not (rival := objective.best(rivals)):
        return Verdict(f"{itself}No {which} meets the aim.")
    whom, basis = _named(study, rival["run"]), _basis(study, best)
    if best and objective.close(best, rival["run"]):
        return Verdict(f"{itself}Too close to call against {whom}.{basis}")
    if best and objective.cost(best) <= objective.cost(rival):
        return Verdict(f"{itself}It beats the best {which}, {whom}.{basis}")
    if doubts := _doubts(study, rival, conditions):
        return Verdict(f"A baseline may win: {whom}, which {doubts}.{basis}", beaten=True)
    return Verdict(f"A baseline wins: {whom}.{basis}", beaten=True)


def _price(study: Study) -> str:
    """The measure in which a low infidelity is paid for."""
    return "availability" if study.has_demand else "yield"


def _same_protocol(one: Figures, other: Figures) -> bool:
    """On Werner pairs, a round of BBPSSW is a round of DEJMPS, and Bob expects the same of it."""
    expected = one["basis"] == other["basis"] == "expected" and one["rounds"] == other["rounds"]
    return one is other or (expected and isclose(one["infidelity"], other["infidelity"]))


def _met_only_as_a_baseline(study: Study, run: Figures, conditions: Conditions) -> str:
    judging = "judged by its estimate and not by the end of its interval"
    spared = f", and is spared {', '.join(conditions.spared)}" if conditions.spared else ""
    return (
        f"The same protocol meets the aim as a baseline, {_named(study, run)}. "
        f"There it is {judging}{spared}."
    )


def _named(study: Study, run: Figures) -> str:
    return f"{baseline_name(run)} ({figures(run, study.objective.measures)})"


def _basis(study: Study, best: Figures | None) -> str:
    """Sentences on what the verdict rests on, each after a space."""
    objective, text = study.objective, ""
    modelled = any(name.startswith("expected_") for name in objective.measures)
    if best and (modelled or by_expectation(final(best))):
        text += " This goes by Bob's expectation, not by a count."
    if objective.ignores_cost:
        text += f" Baselines of much lower {_price(study)} do not compete."
    return text


def _doubts(study: Study, rival: Figures, conditions: Conditions) -> str:
    run = rival["run"]
    doubts = [f"is spared {', '.join(conditions.spared)}"] if conditions.spared else []
    within_target = final(run)["infidelity_high"] <= (study.target or 1)
    if final(run)["basis"] == "counted" and not (
        within_target and study.objective.met({**rival, **run})
    ):
        doubts.append("ran too briefly to be sure that it meets the aim")
    return " and ".join(doubts)
