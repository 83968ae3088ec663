"""The columns of the report's tables. The measures that the aim names come first."""

from collections.abc import Callable, Collection, Iterable
from functools import partial

from ebitflow.study import wording
from ebitflow.study.measures import INFIDELITIES, MEASURES, Figures
from ebitflow.study.study_file import Study

Columns = dict[str, Callable[[Figures], str]]
"""For each heading, what gives a row's cell."""

_COUNTS = {
    "bad_pairs": "Bad pairs seen",
    "released_pairs": "Released",
    "discarded_pairs": "Discarded",
    "failures": "Failures",
    "frames": "Frames",
    "stalls": "Stalls",
}


def point_columns(study: Study, rows: Collection[Figures]) -> Columns:
    """A run that takes no time has no columns for time or for memory."""
    names = [*study.objective.measures, "infidelity"]
    if any(row["expected_infidelity"] is not None for row in rows):
        names += ["expected_infidelity", "discarded_pairs"]
    names += ["yield", "failures", "frames"]
    if any(row["seconds"] for row in rows):
        names += ["net_per_second", "latency_p50_ms", "qubits_peak", "stalls"]
    return _columns(names) | {"Infidelity": wording.counted}


def baseline_columns(study: Study) -> Columns:
    """A baseline has one infidelity, which says whether it is counted or expected."""
    aimed = [name for name in study.objective.measures if name not in INFIDELITIES]
    usual = "infidelity", "bad_pairs", "released_pairs", "yield", "net_per_second"
    return _columns([*aimed, *usual, "latency_mean_ms", "qubits_mean"])


def _columns(names: Iterable[str]) -> Columns:
    return {_heading(name): partial(wording.value_of, measure=name) for name in names}


def _heading(name: str) -> str:
    return _COUNTS.get(name) or wording.capitalised(MEASURES[name])
