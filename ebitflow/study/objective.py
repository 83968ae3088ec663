"""What a study's user wants, and how well a set of figures serves it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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
    "latency_mean_ms": "mean latency (ms)",
    "latency_p50_ms": "median latency (ms)",
    "latency_p99_ms": "99th percentile of latency (ms)",
    "latency_max_ms": "longest latency (ms)",
    "qubits_mean": "mean qubits held",
    "qubits_peak": "peak qubits held",
}
"""Those that an aim may name."""
INFIDELITIES = ("infidelity", "expected_infidelity")
KEYS = ("secret_yield", "bb84_yield")


@dataclass(frozen=True)
class Objective:
    """The least or the most of `measure`, within limits on any measures.

    Infidelity always counts as the upper end of its interval, so a lucky run gains nothing.
    Where no bad pair was counted, that is the interval of Bob's expectation, if he has one.
    A point with no steady state meets no aim: its figures depend on the length of its run.
    """

    measure: str = "infidelity"
    maximize: bool = False
    at_most: tuple[tuple[str, float], ...] = ()
    at_least: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        limits = [f"{MEASURES[name]} at most {value:g}" for name, value in self.at_most]
        limits += [f"{MEASURES[name]} at least {value:g}" for name, value in self.at_least]
        goal = f"{'maximize' if self.maximize else 'minimize'} {MEASURES[self.measure]}"
        return f"{goal}, with {' and '.join(limits)}" if limits else goal

    @property
    def measures(self) -> list[str]:
        return [self.measure, *dict((*self.at_most, *self.at_least))]

    @property
    def ignores_cost(self) -> bool:
        """Whether it asks only for a low infidelity, which enough waste can always buy."""
        return self.measure in INFIDELITIES and not (self.maximize or self.at_most or self.at_least)

    def applies(self, figures: Figures) -> bool:
        """Whether the figures have all that the aim goes by."""
        judged = "expected_infidelity" if by_expectation(figures) else "infidelity"
        others = [name for name in self.measures if name != "infidelity"]
        return all(figures.get(name) is not None for name in (judged, *others))

    def met(self, figures: Figures) -> bool:
        return (
            self.applies(figures)
            and not figures.get("bottleneck")
            and all(_safe(figures, name) <= most for name, most in self.at_most)
            and all(_safe(figures, name) >= least for name, least in self.at_least)
        )

    def cost(self, figures: Figures) -> tuple[float, float]:
        """Lower is better. Infidelity breaks a tie."""
        value = _safe(figures, self.measure)
        return -value if self.maximize else value, _safe(figures, "infidelity")

    def best(self, candidates: Iterable[Figures]) -> Figures | None:
        return min(filter(self.met, candidates), key=self.cost, default=None)

    def close(self, one: Figures, other: Figures) -> bool:
        """Whether chance could have put these two in the wrong order."""
        if self.measure not in INFIDELITIES:
            return False
        (low, high), (other_low, other_high) = (interval(f, self.measure) for f in (one, other))
        return low <= other_high and other_low <= high


def by_expectation(figures: Figures) -> bool:
    """Whether the count is missing or only a bound, and the expectation is judged in its place."""
    return not figures["infidelity"] and figures.get("expected_high") is not None


def interval(figures: Figures, name: str = "infidelity") -> tuple[float, float]:
    """The one that an aim goes by. Figures with no interval have no width."""
    if (name != "infidelity" or by_expectation(figures)) and "expected_high" in figures:
        return figures["expected_low"], figures["expected_high"]
    exact = figures["infidelity"]
    return figures.get("infidelity_low", exact), figures.get("infidelity_high", exact)


def _safe(figures: Figures, name: str) -> float:
    return interval(figures, name)[1] if name in INFIDELITIES else float(figures[name])
