"""What a chain costs beside its yield: memory, time, stalls, and the pairs lost at the ends."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

from ebitflow.channel.quantum.schedule.schedule import least_qubits
from ebitflow.forecasting.forecast import Forecast, Pace
from ebitflow.planning.request import Request
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.codes.chain import Interleaver, interleavers

_PERCENTILE = 2.33
"""Standard deviations to the 99th."""


class Load(NamedTuple):
    """What could stall a source. It errs on the hopeful side, and a run has the last word.

    Attributes:
        gates: The share of the source's pairs that the rounds have time for.
        outputs: Those of one frame of the first stage, which the least memory has room for.
        unheard: The outputs, of all stages, that await their word while the source never stalls.
    """

    gates: float = 1.0
    outputs: int = 1
    unheard: float = 0.0

    def duty(self, spare_qubits: float) -> float:
        """The share of the time for which the source runs."""
        return min(self.gates, (spare_qubits + self.outputs) / (self.unheard + self.outputs))


class Costs(NamedTuple):
    """Times are in seconds.

    Attributes:
        least_qubits: With fewer, the chain cannot run at all.
        latency, age: Estimates that guide the search. Those that are shown come from a run.
        ends: Noisy pairs that the two ends of a stream waste.
        hold: The longest that any stage takes to release a frame, on average.
        last_wait: The mean wait of an input to the last stage.
        memory: The qubits that there are, or 0 for no limit.
    """

    least_qubits: int
    latency: float
    age: float
    ends: float
    hold: float
    last_wait: float
    load: Load
    memory: int

    @property
    def duty(self) -> float:
        return self.load.duty(self.memory - self.least_qubits if self.memory else inf)


def costs_of(
    request: Request, schemes: Sequence[Scheme], earlier: Sequence[Forecast], window: int | None
) -> Costs:
    """`earlier` are for all stages but the last. `ends` is infinite if gates cannot keep up."""
    hardware, delay = request.hardware, request.delay
    orders = interleavers([s.code for s in schemes], [s.failure_frames for s in schemes])
    orders.insert(0, Interleaver())
    paces = [Pace.of(hardware), *(stage.pace for stage in earlier)]
    shares = [1 - hardware.loss, *(stage.share_out for stage in earlier)]
    latency = variance = ends = hold = wait = 0.0
    needs, load = [], _load(request, schemes, paces) if request.may_stall else Load()
    slowed = _load(request, schemes[:1], paces).gates if earlier else 1.0
    for number, (scheme, (gap, scatter)) in enumerate(zip(schemes, paces, strict=True)):
        code, round_time = scheme.code, hardware.local.round_time(scheme)
        own, step = scheme.decoding(window, request.settings.step, staged=True)
        late = scheme.frames_waited(own + step - 1, later_stage=number > 0)
        reach = orders[number].reach
        period = max(code.n * gap, round_time)
        needs.append(late + 1)
        if number:
            ends += inf if round_time * slowed > code.n * gap else 0
            latency += (reach + code.n - 1) * gap + delay
            variance += (reach + code.n - 1) * scatter * gap**2
        held = late * period + round_time + delay
        latency, hold = latency + held, max(hold, held)
        variance += late * code.n * scatter * gap**2
        ends += (reach + code.n * (scheme.head + scheme.tail)) / shares[number]
        wait = delay + (reach + code.n - 1) / 2 * gap
    latency += _PERCENTILE * sqrt(variance)
    least = least_qubits(list(zip(schemes, orders, needs, strict=True)))
    age = latency + (schemes[0].code.n - 1) * paces[0].gap
    return Costs(least, latency, age, ends, hold, wait, load, request.settings.qubits)


def _load(request: Request, schemes: Sequence[Scheme], paces: Sequence[Pace]) -> Load:
    local, round_trip = request.hardware.local, 2 * request.delay
    gates, unheard = 1.0, 0.0
    for scheme, (gap, _) in zip(schemes, paces, strict=False):
        if not gap:
            break
        last_round, busy = local.round_time(scheme), local.frame_time(scheme, round_trip)
        period = scheme.code.n * gap
        gates = min(gates, period / max(busy, period))
        unheard += scheme.code.outputs * max(last_round + round_trip - gap, 0) / period
    return Load(gates, schemes[0].code.outputs, unheard)
