"""Whether a run has a steady state: a link or a decoder slower than the source has none."""

from __future__ import annotations

from functools import partial
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from ebitflow.channel.quantum.hardware import Hardware

if TYPE_CHECKING:
    from ebitflow.channel.quantum.report import Report

_SAME = 1e-9
_LEAST_QUEUE, _QUEUED_SHARE = 100, 0.2
"""A decoder's queue is long if it has both so many frames, and this share of the run's."""


class Bottleneck(NamedTuple):
    """The "link", the "decoder" or a later stage's "gates", and the noisy pairs that it carries."""

    what: str
    pairs_per_second: float


def bottleneck(run: Report) -> Bottleneck | None:
    """None too if memory, the buffer, the pool or --in-flight holds the source back."""
    hardware, terms, stalls = run.hardware, run.first.terms, run.stalls
    code, link = terms.scheme.code, terms.stream_link
    if not (hardware.rate and run.last.bobs) or run.steered:
        return None
    if stalls["memory"].times or stalls["buffer"].times or stalls["catalysts"].times > 1:
        return None
    # The default bound on frames in flight is a safeguard, too far off to give a steady state.
    if stalls["backpressure"].times and hardware.in_flight < Hardware.in_flight:
        return None
    frame_time = partial(hardware.local.frame_time, round_trip=2 * link.delay)
    period = max(code.n / hardware.kept_rate, frame_time(terms.scheme))
    seconds = {"link": 0.0, "decoder": 0.0, "gates": 0.0}
    to_bob, to_alice, frames = 0.0, 0.0, 1.0
    for stage in run.stages:
        own, its = stage.terms, stage.terms.scheme.code
        if own.stage:  # its frames for each of the first stage's, as counted so far
            before = run.stages[own.stage - 1]
            frames *= before.pairs_out / max(before.settled, 1) / its.n
            gates = frames * frame_time(own.scheme)
            seconds["gates"] = max(seconds["gates"], gates)
        to_bob += frames * own.outcome_bits(its)
        to_alice += frames * own.two_way * its.outputs * own.fate_bits
        seconds["decoder"] = max(seconds["decoder"], frames * stage.bobs[-1].frame_time)
    if link.bandwidth:
        up = 1 - link.outage / link.outage_every if link.outage else 1.0
        # With an envelope, a link that is exactly full falls ever further behind.
        bits = max(to_bob, to_alice) * (1 + 2 * _SAME * bool(link.envelope))
        seconds["link"] = bits / (link.bandwidth * up)
    if not seconds["decoder"] and _decoder_fell_behind(run, period):
        seconds["decoder"] = run.seconds / run.first.settled
    what = max(seconds, key=seconds.__getitem__)
    at_random = hardware.poisson or 0 < hardware.attempt_success < 1
    if seconds[what] <= period * (1 + _SAME * (-1 if at_random else 1)):
        return None
    share = hardware.kept_rate / hardware.rate
    return Bottleneck(what, float(f"{code.n / (seconds[what] or inf) / share:.6g}"))


def _decoder_fell_behind(run: Report, period: float) -> bool:
    """A decoder whose time is measured shows its speed only by its queue.

    A pause of a party or of the link also leaves a queue, but a decoder that can keep up clears it
    in less time than the pause took. So the queue must be long, and the run must be late by about
    as much, and the wait for Alice's outcomes must not have been longer still.
    """
    first = run.first
    queued, paused = (
        (first.latency.waits[part].milliseconds()["max"] or 0) / 1000
        for part in ("decoder", "link")
    )
    late = run.seconds - first.settled * period
    is_long = queued > period * max(_LEAST_QUEUE, _QUEUED_SHARE * first.settled)
    return is_long and queued > paused and late > queued / 2
