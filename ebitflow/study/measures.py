"""The figures that an aim may name, and how far chance may have moved each."""

from collections.abc import Mapping
from math import hypot, sqrt
from typing import Any

Figures = Mapping[str, Any]
"""Measures by their names in results.csv. None, or no entry, is a measure that has no value."""

REQUEST_MEASURES = {
    "availability": "availability",
    "infidelity_at_use": "infidelity at use",
    "expected_infidelity_at_use": "expected infidelity at use",
    "request_wait_mean_ms": "mean wait of a request",
    "request_wait_p50_ms": "median wait of a request",
    "request_wait_p99_ms": "99th percentile of a request's wait",
    "request_wait_max_ms": "longest wait of a request",
}
"""Only a study with a demand has these."""
MEASURES = {
    "infidelity": "infidelity",
    "expected_infidelity": "expected infidelity",
    "yield": "yield",
    "secret_yield": "six-state key",
    "bb84_yield": "BB84 key",
    "net_per_second": "net pairs a second",
    "latency_mean_ms": "mean latency",
    "latency_p50_ms": "median latency",
    "latency_p99_ms": "99th percentile of latency",
    "latency_max_ms": "longest latency",
    "qubits_mean": "mean qubits held",
    "qubits_peak": "peak qubits held",
    **REQUEST_MEASURES,
}
INFIDELITIES = ("infidelity", "expected_infidelity")
AT_USE = "_at_use"
"""Ends the name of a figure of the pairs as requests took them, and not as they were released."""
AT_USE_COLUMNS = (
    *("bad_pairs", "infidelity", "infidelity_low", "infidelity_high"),
    *("expected_infidelity", "expected_low", "expected_high"),
)
KEYS = ("secret_yield", "bb84_yield")
_STANDARD_ERRORS = 2
_KEY_SPREAD = 1.7
"""Bits. About the greatest standard deviation of what one pair's error takes from a key."""


def unit(name: str) -> str:
    """What follows a value of this measure in a sentence."""
    return " ms" if name.endswith("_ms") else ""


def is_infidelity(name: str) -> bool:
    """Whether counted or expected, at release or at use."""
    return name.removesuffix(AT_USE) in INFIDELITIES


def at_use(figures: Figures) -> Figures:
    """The figures, with those of the used pairs in place of those of the released pairs."""
    used = {name: figures[name + AT_USE] for name in AT_USE_COLUMNS}
    return {**figures, **used, "released_pairs": figures["used_pairs"], "basis": "counted"}


def final(figures: Figures) -> Figures:
    """With the infidelity that the user gets: at use if there are requests, or else at release."""
    return at_use(figures) if "used_pairs" in figures else figures


def by_expectation(figures: Figures) -> bool:
    """Whether the count is missing or only a bound, and the expectation is judged in its place."""
    return not figures["infidelity"] and figures.get("expected_high") is not None


def has(figures: Figures, name: str) -> bool:
    """Whether there is a value to judge this measure by."""
    if name.endswith(AT_USE):
        return has(at_use(figures), name.removesuffix(AT_USE))
    return figures.get(name) is not None or (name == "infidelity" and by_expectation(figures))


def interval(figures: Figures, name: str = "infidelity") -> tuple[float, float]:
    """The 95% interval that an aim goes by. A figure with no interval has no width."""
    if name.endswith(AT_USE):
        return interval(at_use(figures), name.removesuffix(AT_USE))
    if name in INFIDELITIES:
        if (name != "infidelity" or by_expectation(figures)) and "expected_high" in figures:
            return figures["expected_low"], figures["expected_high"]
        name = "infidelity"
    if figures.get(f"{name}_low") is None:
        return figures[name], figures[name]
    return figures[f"{name}_low"], figures[f"{name}_high"]


def judged(figures: Figures, name: str) -> float:
    """The worse end of the interval, so that a lucky run gains nothing."""
    low, high = interval(figures, name)
    return low if name == "availability" else high


def chance_range(figures: Figures, name: str) -> tuple[float, float]:
    """Roughly where another seed could put this figure.

    A figure with no interval of its own is taken to be as noisy as the count of the pairs that
    its run released. That serves to withhold a verdict, and is never shown as an interval.
    """
    low, high = interval(figures, name)
    has_interval = is_infidelity(name) or f"{name}_low" in figures
    if has_interval or not (pairs := figures.get("released_pairs")):
        return low, high
    spread = abs(figures[name])
    if name in KEYS:  # however small the key is, the counted errors move it
        spread = hypot(spread, _KEY_SPREAD * figures["yield"])
    margin = spread * _STANDARD_ERRORS / sqrt(pairs)
    return low - margin, high + margin
