"""The columns of results.csv that a study has only if some point uses the flag behind them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ebitflow.run.requests import BACKLOG
from ebitflow.run.summary import Summary
from ebitflow.settings.flags import Settings
from ebitflow.study.measures import AT_USE, AT_USE_COLUMNS

_WAITS = ("mean", "p50", "p99", "max")
_LEARNED = ("error_rate", "gate_noise", "readout")


def _with_ends(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


REQUEST_COLUMNS = (
    *("requests_made", "requests_served", *_with_ends("availability")),
    *_with_ends("request_wait_mean_ms"),
    *(f"request_wait_{which}_ms" for which in _WAITS[1:]),
    "used_pairs",
    *(name + AT_USE for name in AT_USE_COLUMNS),
)
_COLUMNS = {
    "demand": REQUEST_COLUMNS,
    "audit": ("audit_pairs", *_with_ends("audit_infidelity")),
    "learn": tuple(column for name in _LEARNED for column in _with_ends(f"learned_{name}")),
}
"""By the flag that brings them."""


def optional_columns(every: Sequence[Settings]) -> list[str]:
    """Those of a study whose points have these settings."""
    used = (flag for flag in _COLUMNS if any(getattr(settings, flag) for settings in every))
    return [column for flag in used for column in _COLUMNS[flag]]


def optional_figures(summary: Summary) -> dict[str, float | None]:
    """Those that this run has, by their columns."""
    figures: dict[str, float | None] = {}
    if requests := summary["requests"]:
        figures |= _requests(requests)
        if BACKLOG not in summary["warnings"]:  # or else the waits grow with the length of the run
            figures |= _waits(requests)
    if audit := summary["audit"]:
        figures["audit_pairs"] = audit["pairs"]
        figures |= _estimate("audit_infidelity", audit["infidelity"], audit["infidelity_interval"])
    if learned := summary["learned"]:
        for name in _seen(learned):
            figures |= _estimate(f"learned_{name}", learned[name], learned[f"{name}_interval"])
    return figures


def _requests(requests: Summary) -> dict[str, Any]:
    low, high = requests["infidelity_interval"] or (None, None)
    expected_low, expected_high = requests["expected_interval"] or (None, None)
    at_use = requests | {
        "infidelity_low": low,
        "infidelity_high": high,
        "expected_low": expected_low,
        "expected_high": expected_high,
    }
    return {
        "requests_made": requests["made"],
        "requests_served": requests["served"],
        **_estimate("availability", requests["availability"], requests["availability_interval"]),
        "used_pairs": requests["pairs"]["used"],
        **{name + AT_USE: at_use[name] for name in AT_USE_COLUMNS},
    }


def _waits(requests: Summary) -> dict[str, Any]:
    waits = requests["wait_ms"]
    return {
        **{f"request_wait_{which}_ms": waits[which] for which in _WAITS},
        **_estimate("request_wait_mean_ms", waits["mean"], requests["mean_wait_interval_ms"]),
    }


def _seen(learned: Summary) -> Iterator[str]:
    """What a protocol cannot show Bob is only what he was told, and so is no figure."""
    return (name for name in _LEARNED if name not in learned["unseen"])


def _estimate(name: str, value: float | None, ends: Iterable[float] | None) -> dict[str, Any]:
    return dict(zip(_with_ends(name), (value, *(ends or (None, None))), strict=True))
