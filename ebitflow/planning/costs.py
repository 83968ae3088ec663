"""What a chain costs beside its yield: memory, latency, and the pairs lost to a stream's ends."""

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


class Costs(NamedTuple):
    """Times are in seconds.

    Attributes:
        least_qubits: With fewer, the chain cannot run at all.
        latency: An estimate that guides the search. The one that is shown comes from a run.
        ends: Noisy pairs that the two ends of a stream waste.
        hold: The longest that any stage takes to release a frame, on average.
        last_wait: The mean wait of an input to the last stage.
    """

    least_qubits: int
    latency: float
    ends: float
    hold: float
    last_wait: float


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
    needs = []
    for number, (scheme, (gap, scatter)) in enumerate(zip(schemes, paces, strict=True)):
        code, round_time = scheme.code, hardware.local.round_time(scheme)
        own, step = scheme.decoding(window, request.settings.step, staged=True)
        late = scheme.frames_waited(own + step - 1, later_stage=number > 0)
        reach = orders[number].reach
        period = max(code.n * gap, round_time)
        needs.append(late + 1)
        if number:
            ends += inf if round_time > code.n * gap else 0
            latency += (reach + code.n - 1) * gap + delay
            variance += (reach + code.n - 1) * scatter * gap**2
        held = late * period + round_time + delay
        latency, hold = latency + held, max(hold, held)
        variance += late * code.n * scatter * gap**2
        ends += (reach + code.n * (scheme.head + scheme.tail)) / shares[number]
        wait = delay + (reach + code.n - 1) / 2 * gap
    latency += _PERCENTILE * sqrt(variance)
    least = least_qubits(list(zip(schemes, orders, needs, strict=True)))
    return Costs(least, latency, ends, hold, wait)
