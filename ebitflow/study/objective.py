"""What a study's user wants, and how well a set of figures serves it."""

from collections.abc import Iterable
from dataclasses import dataclass

from ebitflow.study.measures import (
    MEASURES,
    Figures,
    chance_range,
    final,
    has,
    interval,
    is_infidelity,
    judged,
    unit,
)


@dataclass(frozen=True)
class Objective:
    """The least or the most of `measure`, within limits on any measures.

    A measure counts as the worse end of its interval, so a lucky run gains nothing. Where no
    bad pair was counted, an infidelity has the interval of Bob's expectation, if he has one.
    A point with no steady state meets no aim: its figures depend on the length of its run.
    """

    measure: str = "infidelity"
    maximize: bool = False
    at_most: tuple[tuple[str, float], ...] = ()
    at_least: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        goal = f"{'maximize' if self.maximize else 'minimize'} {MEASURES[self.measure]}"
        return f"{goal}, with {self.limits}" if self.limits else goal

    @property
    def limits(self) -> str:
        """In words, or "" if there are none."""
        return " and ".join(
            f"{MEASURES[name]} {side} {value:g}{unit(name)}"
            for side, limits in (("at most", self.at_most), ("at least", self.at_least))
            for name, value in limits
        )

    @property
    def measures(self) -> list[str]:
        """The one to minimize or maximize, and then those that have limits."""
        return [self.measure, *dict((*self.at_most, *self.at_least))]

    @property
    def ignores_cost(self) -> bool:
        """Whether it asks only for a low infidelity, which enough waste can always buy."""
        return is_infidelity(self.measure) and not (self.maximize or self.at_most or self.at_least)

    def applies(self, figures: Figures) -> bool:
        """Whether the figures have all that the aim goes by."""
        return not self._lacking(figures)

    def _lacking(self, figures: Figures) -> list[str]:
        """The tie-break is among what the aim goes by."""
        lacking = [name for name in self.measures if not has(figures, name)]
        return lacking if has(final(figures), "infidelity") else [*lacking, "infidelity"]

    def misses(self, figures: Figures) -> list[str]:
        """Each reason why these figures do not meet the aim."""
        if figures.get("bottleneck"):
            return ["there is no steady state"]
        if lacking := self._lacking(figures):
            if lacking[0].startswith("request_wait") and figures["requests_served"]:
                return ["the queue of requests grows without end"]
            return [f"there is no figure for {MEASURES[lacking[0]]}"]
        reasons = []
        for name, most in self.at_most:
            if judged(figures, name) > most:
                verb = "is" if interval(figures, name)[0] > most else "may be"
                reasons.append(f"{MEASURES[name]} {verb} over {most:g}{unit(name)}")
        for name, least in self.at_least:
            if judged(figures, name) < least:
                verb = "is" if interval(figures, name)[1] < least else "may be"
                reasons.append(f"{MEASURES[name]} {verb} under {least:g}{unit(name)}")
        return reasons

    def met(self, figures: Figures) -> bool:
        """Whether the figures are steady and within every limit."""
        return not self.misses(figures)

    def cost(self, figures: Figures) -> tuple[float, float]:
        """Lower is better. Infidelity breaks a tie."""
        value = judged(figures, self.measure)
        return -value if self.maximize else value, judged(final(figures), "infidelity")

    def best(self, candidates: Iterable[Figures]) -> Figures | None:
        """None if no candidate meets the aim."""
        return min(filter(self.met, candidates), key=self.cost, default=None)

    def close(self, one: Figures, other: Figures) -> bool:
        """Whether chance could have put these two in the wrong order."""
        low, high = chance_range(one, self.measure)
        other_low, other_high = chance_range(other, self.measure)
        return low <= other_high and other_low <= high
