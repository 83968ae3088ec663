"""A chain that the planner considers, and how it judges one."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from ebitflow.forecasting.forecast import Forecast, Forecaster, Sample, Sampling, scheme
from ebitflow.planning.costs import Costs, costs_of
from ebitflow.planning.request import Request
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.codes.code import Code
from ebitflow.run.wait_cutoff import pairs_wait_alone

ROTATIONS = ("", "YZX", "ZXY", "XZY", "YXZ", "ZYX")
MOST_WASTED = 60_000
"""Noisy pairs that the ends of a stream may waste. Longer interleavers are left out."""
_STREAM = 1e6
"""Chains are compared over a stream of so many noisy pairs."""
_THRIFT = 0.003
"""Ten times the memory must gain 0.7% in yield."""


class Chain(NamedTuple):
    stages: tuple[Stage, ...] = ()
    window: int | None = None

    @property
    def codes(self) -> tuple[Code, ...]:
        return tuple(stage.code for stage in self.stages)

    @property
    def shape(self) -> tuple[str, ...]:
        """What is left without thresholds, rotations and window."""
        return tuple(code.name for code in self.codes)

    @property
    def recurrence(self) -> bool:
        return all(code.detecting and not code.program for code in self.codes)

    @property
    def has_program(self) -> bool:
        return any(code.program for code in self.codes)

    def then(self, code: Code, target: float = 0.0) -> "Chain":
        """With one more stage."""
        return Chain((*self.stages, Stage(code, target)), self.window)

    def changed(self, number: int, stage: Stage) -> "Chain":
        return Chain((*self.stages[:number], stage, *self.stages[number + 1 :]), self.window)


class Trial(NamedTuple):
    """What a short run found.

    Attributes:
        request: The one that it had, with its memory and any wait cutoff.
        qubits: The most that it held.
        latency, age: The 99th percentiles, in seconds.
        duty: The share of the source's rate that it took.
        limit: What set its pace: "source", "memory", "gates", "link" or "decoder".
        released: Its pairs.
    """

    request: Request
    qubits: int
    latency: float
    age: float
    duty: float
    limit: str
    released: int


@dataclass(frozen=True)
class Option:
    """A chain that ends at the target, and its `trial` if a real run has checked it."""

    chain: Chain
    net_yield: float
    expected_infidelity: float
    costs: Costs
    trial: Trial | None = None

    @property
    def delivered(self) -> float:
        """Released pairs for each that the source could make. With no rate, that is the yield."""
        return self.net_yield * (self.trial or self.costs).duty

    @property
    def score(self) -> float:
        return self.delivered * discount(self.costs)


def discount(costs: Costs) -> float:
    """It settles near ties for less memory and shorter interleavers."""
    return float(costs.least_qubits**-_THRIFT / (1 + costs.ends / _STREAM))


def as_good(new: Option | None, old: Option | None) -> bool:
    """Whether there is a `new`, and it delivers no less than any `old`."""
    return new is not None and (old is None or new.delivered >= old.delivered)


def ranked(options: Iterable[Option | None]) -> list[Option]:
    """The best of each shape, the best first."""
    best: dict[tuple[str, ...], Option] = {}
    for option in sorted(filter(None, options), key=lambda option: -round(option.score, 9)):
        best.setdefault(option.chain.shape, option)
    return list(best.values())


@cache
def rotated(code: Code, rotation: str) -> Code:
    return replace(code, preparation=rotation)


class Judge:
    """Forecasts at one precision. `step` stands in for the run's, where it is only quicker."""

    def __init__(self, request: Request, sampling: Sampling, step: int = 0) -> None:
        self.request, self.step = request, step or request.settings.step
        noisy = request.settings.noisy_gates
        self.forecaster = Forecaster(request.hardware, request.delay, noisy, sampling)

    def within(self, qubits: int) -> "Judge":
        """For a memory of so many qubits. The two judges share their forecasts."""
        judge = copy(self)
        judge.request = self.request.within(qubits)
        return judge

    def scheme(self, code: Code) -> Scheme:
        return scheme(code, self.request.settings.noisy_gates)

    def forecasts(self, chain: Chain) -> list[Forecast]:
        qubits = self.request.settings.qubits
        return self.forecaster.chain(chain.stages, chain.window, self.step, qubits)

    def sample(self, chain: Chain, stage: int = -1) -> Sample:
        codes, earlier, qubits = chain.codes, chain.stages[:-1], self.request.settings.qubits
        samples = self.forecaster.samples(codes, earlier, chain.window, self.step, qubits=qubits)
        return samples[stage]

    def costs(self, chain: Chain, earlier: Sequence[Forecast]) -> Costs | None:
        """None if it breaks a limit."""
        if not all(stage.share_out for stage in earlier):
            return None
        request, schemes = self.request, [*map(self.scheme, chain.codes)]
        if request.settings.wait_cutoff and not all(map(pairs_wait_alone, schemes)):
            return None
        costs = costs_of(request, schemes, earlier, chain.window)
        roomy = not 0 < request.settings.qubits < costs.least_qubits
        quick = not 0 < request.latency < costs.latency * (1 - 1e-9)
        quick &= not 0 < request.age < costs.age * (1 - 1e-9)
        fresh = not 0 < request.settings.cutoff < costs.hold
        return costs if roomy and quick and fresh and costs.ends <= MOST_WASTED else None

    def option(self, chain: Chain) -> Option | None:
        """None if it breaks a limit, or releases nothing."""
        *earlier, last = self.forecasts(chain)
        costs = self.costs(chain, earlier) if last.share_out else None
        return costs and Option(chain, last.share_out, last.expected_infidelity, costs)
