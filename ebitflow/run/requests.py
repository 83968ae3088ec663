"""A run with a buffer: its settings, and what its summary says of the requests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

from ebitflow.channel.quantum.buffering import MAX_PENDING, Buffering
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.most_risk import MOST_RISK
from ebitflow.settings.flags import Settings

if TYPE_CHECKING:
    from ebitflow.channel.quantum.hardware import Hardware
    from ebitflow.channel.quantum.report import Report
    from ebitflow.protocol.codes.chain import Stage

Summary = dict[str, Any]
_MOST_DEMAND = 1000
"""Requests for each noisy pair. Each is simulated, so more would only make a run slow."""
_FORECAST_PAIRS = 6000
"""Enough, since the best pairs of a stage are also its commonest."""
_FEW_FILLINGS = 20
"""A run whose requests could empty the buffer fewer times than this is mostly its start."""
_SHORT = 0.01
"""The share of the requests that may go unserved with no word on why."""
BACKLOG = (
    "Requests come faster than pairs do, so their wait depends on the length of the run and on "
    f"the limit of {MAX_PENDING:,} that may wait. Lower --demand, or give a shorter --deadline."
)
OVERFULL = "those that do not fit wait in memory for a place"


def buffering_of(settings: Settings, rate: float) -> Buffering:
    """`rate` is that of the noisy pairs. Raises InputError for a demand that makes no sense."""
    s = settings
    if not s.buffer:
        if s.demand:
            raise InputError(
                "--demand needs a buffer, in which pairs wait for its requests. Add --buffer "
                f"{s.demand_pairs} or more."
            )
        return Buffering()
    if not s.demand:
        return Buffering(size=s.buffer, when_full=s.when_full, take=s.take)
    if not rate:
        raise InputError(
            "--demand needs a source with a pace of its own, but here pairs come as fast as they "
            "are taken. Give --rate."
        )
    if s.demand_pairs > s.buffer:
        raise InputError(
            f"A request for {s.demand_pairs} pairs could never be served from a buffer of "
            f"{s.buffer}. Use --buffer {s.demand_pairs} or more, or lower --demand-pairs."
        )
    if s.demand > _MOST_DEMAND * rate:
        raise InputError(
            f"A --demand of {s.demand:g} a second is over {_MOST_DEMAND:,} times the source's "
            f"{rate:g} pairs a second, so next to no request could be served. Lower it."
        )
    return Buffering(
        size=s.buffer,
        when_full=s.when_full,
        take=s.take,
        demand=s.demand,
        demand_pairs=s.demand_pairs,
        deadline=s.deadline,
    )


def require_demand(settings: Settings) -> None:
    """For a run that no program can join. Raises InputError if its buffer would get no request."""
    if settings.buffer and not settings.demand:
        raise InputError(
            "Nothing would ask for the pairs in this --buffer. Add --demand with the requests a "
            "second, or make the requests from a program, with ebitflow.open_link."
        )


def least_risk(settings: Settings, hardware: Hardware, stages: list[Stage], delay: float) -> float:
    """That of the best pair that Bob is expected to release, or 0 if that cannot be told."""
    from ebitflow.forecasting.forecast import forecast  # Alice starts without numpy

    believed = hardware.believed
    if settings.learn:  # he may find next to no noise, but the pairs will still decay
        believed = replace(believed, noise=Noise(0, 0, 0), gate_noise=0.0, readout=0.0)
    try:
        expected = forecast(
            stages,
            believed,
            window=settings.window,
            step=settings.step,
            delay=delay,
            pairs=_FORECAST_PAIRS,
            noisy_gates=settings.noisy_gates,
        )
    except InputError:  # the code is too wide for the posterior decoder
        return 0.0
    return expected[-1].least_risk


def figures(run: Report, trusted: bool) -> Summary | None:
    """The summary's entry. Bob's risks count only if they are `trusted`."""
    if not (usage := run.usage):
        return None
    tally, expected = usage.tally if run.last.counted else None, usage.expectation
    believed = trusted and expected.pairs == usage.pairs["used"] > 0
    most = min(max(run.last.terms.target or 1, run.last.loosest_target), MOST_RISK)
    interval, wait = usage.availability_interval, usage.mean_wait_interval
    return {
        "made": usage.made,
        "served": usage.served,
        "failed": usage.made - usage.served - usage.waiting,
        "waiting": usage.waiting,
        "availability": usage.served / usage.made if usage.made else None,
        "availability_interval": interval and list(interval),
        "wait_ms": usage.waits.milliseconds(),
        "mean_wait_interval_ms": wait and [round(1000 * end, 6) for end in wait],
        "stored_ms": usage.stored.milliseconds(),
        "bad_pairs": tally and tally.bad,
        "infidelity": tally and tally.infidelity,
        "infidelity_interval": tally and list(tally.interval),
        "expected_infidelity": expected.bad / expected.pairs if believed else None,
        "expected_interval": list(expected.interval(most)) if believed else None,
        "pairs": dict(usage.pairs),
    }


def models(buffer: Buffering) -> Iterator[str]:
    """For the summary's list of what was switched on."""
    if buffer.size:
        yield f"a buffer of {buffer.size}, then {buffer.when_full}, {buffer.take} first"
    if buffer.demand:
        pairs = f" for {buffer.demand_pairs} pairs" if buffer.demand_pairs > 1 else ""
        deadline = f", deadline {buffer.deadline:g} s" if buffer.deadline < inf else ""
        yield f"Poisson {buffer.demand:g} requests/s{pairs}{deadline}"


def warnings(run: Report) -> Iterator[str]:
    """What is misleading in the figures of the requests, and what to try."""
    if not (usage := run.usage):
        return
    buffer = run.hardware.buffer
    if usage.most < buffer.size:
        yield (
            f"--qubits {run.hardware.qubits} is sure to leave room for only {usage.most} of the "
            f"buffer's {buffer.size} pairs. To fill it, use --qubits "
            f"{run.hardware.qubits + buffer.size - usage.most} or more."
        )
    if buffer.pauses and (needed := usage.at_once + buffer.demand_pairs - 1) > buffer.size:
        yield (
            f"Bob releases {usage.at_once} pairs at once, and {OVERFULL}. So these figures are for "
            f"a buffer of up to {needed}. Use --buffer {needed} or more, or --when-full drop."
        )
    if (buffer.take == "best" or buffer.when_full == "replace") and not run.last.terms.two_way:
        yield (
            "Bob sends Alice no word in this run, so she cannot know the pairs' risks, and the "
            "buffer takes the newest pair to be the best. Give a --target to rank them by risk."
        )
    if buffer.demand and run.complete and run.last.pairs_out:
        yield from _on_the_demand(run)


def _on_the_demand(run: Report) -> Iterator[str]:
    usage, buffer = run.usage, run.hardware.buffer
    assert usage
    if usage.made * buffer.demand_pairs < _FEW_FILLINGS * buffer.size:
        yield (
            f"The run is short for this buffer, which starts empty: only {usage.made:,} requests "
            "were made. Give more --frames."
        )
    elif usage.turned_away or (buffer.deadline == inf and usage.waiting > _SHORT * usage.made):
        yield BACKLOG
        if buffer.demand_pairs > 1 and usage.pairs["decayed"] > usage.pairs["used"]:
            yield (
                "Most pairs decay to the target while their request waits for the rest of its "
                f"{buffer.demand_pairs}. Raise --target, or lower --demand-pairs."
            )
    crossings = sum(2 if terms.two_way else 1 for terms in run.chain)
    under_way = crossings * run.first.terms.stream_link.mean_delay
    on_the_link = buffer.demand * buffer.demand_pairs * under_way
    falls_short = usage.made - usage.served > _SHORT * usage.made
    if falls_short and run.stalls["buffer"].times and on_the_link > buffer.size / 2:
        yield (
            f"This demand takes {on_the_link:.3g} pairs while one waits for the link, and a "
            "source that pauses keeps a place in the buffer for each pair that is under way. Use a "
            "larger --buffer, or --when-full drop."
        )
