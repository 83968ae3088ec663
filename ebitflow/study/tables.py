"""The columns of the report's tables. The measures that the aim names come first."""

from collections.abc import Callable, Collection, Iterable
from functools import partial

from ebitflow.study import wording
from ebitflow.study.measures import MEASURES, Figures, at_use
from ebitflow.study.study_file import Study

Columns = dict[str, Callable[[Figures], str]]
"""For each heading, what gives a row's cell."""

_HEADINGS = {
    "bad_pairs": "Bad pairs seen",
    "released_pairs": "Released",
    "discarded_pairs": "Discarded",
    "failures": "Failures",
    "frames": "Frames",
    "stalls": "Stalls",
    "requests_made": "Requests",
    "audit_infidelity": "Infidelity by the audit",
    "learned_error_rate": "Learned noise",
    "learned_gate_noise": "Learned gate noise",
    "learned_readout": "Learned readout error",
}
"""Of the columns that are not measures."""
_OF_REQUESTS = (
    *("availability", "infidelity_at_use", "expected_infidelity_at_use"),
    *("request_wait_mean_ms", "requests_made"),
)
_OF_BOB = ("audit_infidelity", "learned_error_rate", "learned_gate_noise", "learned_readout")
_OF_TIME = ("net_per_second", "latency_p50_ms", "qubits_peak", "stalls")


def point_columns(study: Study, rows: Collection[Figures]) -> Columns:
    """Apart from the aim's, those in which some row has a figure."""
    names = [*_OF_REQUESTS, "infidelity", "expected_infidelity", *_OF_BOB, "yield"]
    if any(row["expected_infidelity"] is not None for row in rows):
        names.append("discarded_pairs")
    names += ["failures", "frames"]
    if any(row["seconds"] for row in rows):
        names += _OF_TIME
    filled = (name for name in names if any(row.get(name) is not None for row in rows))
    return _columns([*study.objective.measures, *filled], _point_cell)


def baseline_columns(study: Study) -> Columns:
    """A baseline's infidelity says itself whether it is counted or expected."""
    aimed = [name.removeprefix("expected_") for name in study.objective.measures]
    if study.has_demand:
        usual = ["availability", "infidelity_at_use", "request_wait_mean_ms", "requests_made"]
    else:
        usual = ["infidelity", "bad_pairs", "released_pairs", "yield", "net_per_second"]
        usual += ["latency_mean_ms", "qubits_mean"]
    return _columns([*aimed, *usual], wording.value_of)


def _point_cell(row: Figures, measure: str) -> str:
    """A count stands alone, since its expectation has a column of its own."""
    if measure == "infidelity_at_use":
        return wording.counted(at_use(row))
    return wording.counted(row) if measure == "infidelity" else wording.value_of(row, measure)


def _columns(names: Iterable[str], cell: Callable[..., str]) -> Columns:
    return {
        _HEADINGS.get(name) or wording.capitalised(MEASURES[name]): partial(cell, measure=name)
        for name in names
    }
