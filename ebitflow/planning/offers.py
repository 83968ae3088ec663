"""A chain with a buffer, and how well a run of it serves a demand."""

from dataclasses import dataclass
from math import ceil, inf, sqrt
from typing import NamedTuple

from ebitflow.planning.options import Option
from ebitflow.planning.request import Demand, Request
from ebitflow.planning.trial import run_within_limits
from ebitflow.run.requests import OVERFULL
from ebitflow.run.summary import Summary

_LEAST_GAIN = 0.002
"""In availability. Less is a tie, however long the run."""
_WAIT_GAIN = 0.01
"""The same for the mean wait, as a share of the mean time between two requests."""
_RISK_GAIN = 0.95
"""The same for the mean risk at use, as a factor."""
_NO_BACKLOG = 0.98
"""The availability of requests with no deadline, unless they come faster than they are served."""
_FILLINGS = 40
"""A run is long enough for its requests to empty the buffer so many times."""


class Policy(NamedTuple):
    """`--buffer`, `--when-full` and `--take`."""

    size: int
    when_full: str
    take: str


class Length(NamedTuple):
    """The `requests` that a run aims for, the most `noisy_pairs` that it may take, and its seed."""

    requests: int
    noisy_pairs: int
    seed: int


SHORT = Length(requests=4000, noisy_pairs=60_000, seed=1)
LONG = Length(requests=20_000, noisy_pairs=300_000, seed=2)
"""The winner of the short runs owes some of its lead to luck, so this has a seed of its own."""


@dataclass(frozen=True)
class Offer:
    """`run` is the summary of so many `frames` of the `option`'s chain, with that `policy`."""

    request: Request
    option: Option
    policy: Policy
    frames: int
    run: Summary

    @property
    def demand(self) -> Demand:
        assert self.request.demand
        return self.request.demand

    @property
    def availability(self) -> float:
        return float(self.run["requests"]["availability"])

    @property
    def keeps_up(self) -> bool:
        """Whether the chain makes as many pairs as are asked for, so that no backlog grows."""
        enough = self.option.delivered * self.request.hardware.rate >= self.demand.pairs_a_second
        return enough and (self.demand.deadline < inf or self.availability >= _NO_BACKLOG)

    @property
    def is_faultless(self) -> bool:
        """Whether nothing could clearly serve the requests better."""
        return self.availability >= 1 - self._doubt and self._wait <= _WAIT_GAIN

    @property
    def is_overfull(self) -> bool:
        """Whether its run kept more pairs for the requests than the buffer has places."""
        return any(OVERFULL in warning for warning in self.run["warnings"])

    def serves_better(self, other: "Offer") -> bool:
        """Whether it clearly serves more requests, or as many clearly sooner."""
        gain = self.availability - other.availability
        if abs(gain) > max(self._doubt, other._doubt):
            return gain > 0
        return self._wait < 0.9 * other._wait - _WAIT_GAIN

    def beats(self, other: "Offer") -> bool:
        """Whether it serves better, or as well with clearly better pairs."""
        if self.serves_better(other) or other.serves_better(self):
            return self.serves_better(other)
        return self._risk < _RISK_GAIN * other._risk

    @property
    def _doubt(self) -> float:
        """About one standard error: twice that of independent requests, as they fail in runs."""
        variance = self.availability * (1 - self.availability) / self.run["requests"]["made"]
        return max(2 * sqrt(variance), _LEAST_GAIN)

    @property
    def _wait(self) -> float:
        return float(self.run["requests"]["wait_ms"]["mean"]) / 1000 * self.demand.rate

    @property
    def _risk(self) -> float:
        return float(self.run["requests"]["expected_infidelity"] or inf)


def offer(request: Request, option: Option, policy: Policy, length: Length) -> Offer | None:
    """None if the run breaks a limit, or serves no request."""
    demand = request.demand
    assert demand
    requests = max(length.requests, _FILLINGS * policy.size / demand.pairs)
    pairs = min(requests / demand.rate * request.hardware.rate, length.noisy_pairs)
    least = 10 * option.costs.ends + _FILLINGS * demand.pairs / option.net_yield
    frames = 1000 * ceil(max(pairs, least) / option.chain.codes[0].n / 1000)
    run = run_within_limits(
        request,
        option.chain,
        frames=frames,
        seed=length.seed,
        buffer=policy.size,
        when_full=policy.when_full,
        take=policy.take,
        demand=demand.rate,
        demand_pairs=demand.pairs,
        deadline=demand.deadline,
    )
    if not (run and run["requests"]["served"]):
        return None
    return Offer(request=request, option=option, policy=policy, frames=frames, run=run)
