"""Whether a baseline serves a study's aim better than its best point."""

from math import isclose
from typing import NamedTuple

from ebitflow.study.baselines import Conditions, Runs, code_of
from ebitflow.study.measures import Figures, by_expectation
from ebitflow.study.study_file import Study
from ebitflow.study.wording import baseline_name, figures

_LIKE = 0.9
"""Where the aim sets no price on yield, a baseline competes with this share of the best's."""


class Verdict(NamedTuple):
    """The outcome in words, and whether a baseline is clearly ahead."""

    words: str
    beaten: bool = False


def contenders(study: Study, conditions: Conditions, runs: Runs) -> list[Figures]:
    """The baselines within the study's target. Their runs are short, so each is judged by its
    estimate: the upper end of its interval would hand the points a win."""
    return [
        {**b, "expected_infidelity": bad, "infidelity_low": bad, "infidelity_high": bad, "run": b}
        for b in conditions.baselines(runs)
        if (bad := b["infidelity"]) is not None and bad <= (study.target or 1)
    ]


def verdict(
    study: Study, best: Figures | None, codes: set[str], conditions: Conditions, runs: Runs
) -> Verdict:
    """`codes` holds the best point's protocol or, if there is no best, that of every point.

    A baseline that is one of those protocols is only another run of it, and so is no rival.
    """
    if not conditions.steady:
        return Verdict("There are no baselines for a noise that drifts.")
    objective, rivals = study.objective, contenders(study, conditions, runs)
    if rivals and not any(map(objective.applies, rivals)):
        return Verdict("Without a rate, the baselines have no figure for this aim.")
    if objective.ignores_cost:
        if not best:
            return Verdict("There is no point to compare the baselines with.")
        rivals = [rival for rival in rivals if rival["yield"] >= _LIKE * best["yield"]]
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
    if best and (by_expectation(best) or "expected_infidelity" in objective.measures):
        text += " This goes by Bob's expectation, not by a count."
    if objective.ignores_cost:
        text += " Baselines of much lower yield do not compete."
    return text


def _doubts(study: Study, rival: Figures, conditions: Conditions) -> str:
    run = rival["run"]
    doubts = [f"is spared {', '.join(conditions.spared)}"] if conditions.spared else []
    if run["basis"] == "counted" and not (
        study.objective.met({**rival, **run}) and run["infidelity_high"] <= (study.target or 1)
    ):
        doubts.append("ran too briefly to be sure of its infidelity")
    return " and ".join(doubts)
