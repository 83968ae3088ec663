"""The figures that an aim may name, and how far chance may have moved each."""

from collections.abc import Mapping
from math import hypot, sqrt
from typing import Any

Figures = Mapping[str, Any]
"""Measures by their names in results.csv. None, or no entry, is a measure that has no value."""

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
}
INFIDELITIES = ("infidelity", "expected_infidelity")
KEYS = ("secret_yield", "bb84_yield")
_STANDARD_ERRORS = 2
_KEY_SPREAD = 1.7
"""Bits. About the greatest standard deviation of what one pair's error takes from a key."""


def unit(name: str) -> str:
    """What follows a value of this measure in a sentence."""
    return " ms" if name.endswith("_ms") else ""


def by_expectation(figures: Figures) -> bool:
    """Whether the count is missing or only a bound, and the expectation is judged in its place."""
    return not figures["infidelity"] and figures.get("expected_high") is not None


def interval(figures: Figures, name: str = "infidelity") -> tuple[float, float]:
    """The 95% interval that an aim goes by. A figure with no interval has no width."""
    if name not in INFIDELITIES:
        return figures[name], figures[name]
    if (name != "infidelity" or by_expectation(figures)) and "expected_high" in figures:
        return figures["expected_low"], figures["expected_high"]
    exact = figures["infidelity"]
    return figures.get("infidelity_low", exact), figures.get("infidelity_high", exact)


def judged(figures: Figures, name: str) -> float:
    """The worse end of the interval, so that a lucky run gains nothing."""
    return interval(figures, name)[1]


def chance_range(figures: Figures, name: str) -> tuple[float, float]:
    """Roughly where another seed could put this figure.

    A figure with no interval of its own is taken to be as noisy as the count of the pairs that
    its run released. That serves to withhold a verdict, and is never shown as an interval.
    """
    low, high = interval(figures, name)
    if name in INFIDELITIES or not (pairs := figures.get("released_pairs")):
        return low, high
    spread = abs(figures[name])
    if name in KEYS:  # however small the key is, the counted errors move it
        spread = hypot(spread, _KEY_SPREAD * figures["yield"])
    margin = spread * _STANDARD_ERRORS / sqrt(pairs)
    return low - margin, high + margin
