"""A short real run of a chain, for what a forecast leaves out: stalls, cutoffs and a poor link."""

from dataclasses import replace
from math import ceil, sqrt
from typing import Any

from ebitflow.planning.options import Chain, Option, Trial
from ebitflow.planning.request import Request
from ebitflow.protocol.errors import InputError
from ebitflow.run.simulation import run_simulation
from ebitflow.run.summary import Summary
from ebitflow.settings.chains import chain_text

EFFORT = 3e5
"""About what one run takes, in the units of a forecast's."""
_FRAMES = 1500, 6000
_RELEASED = 100, 600
"""The least and the most that a run aims for. It is as long as it must be for the least pairs."""
ENOUGH = 400
"""Released pairs, for a count that is good to about a tenth."""
_PROGRAM_PAIRS = 60_000
"""Noisy pairs for a chain with a program, whose forecast takes each wait to last its mean."""
_MARGIN = 1.05
"""A percentile of a short run is itself uncertain, unless every pair waits as long."""
_MOST_PAIRS = 200_000
_LONG_RELEASED, _LONG_PAIRS = 2500, 600_000
"""What a run aims for if its count is to be shown, and the most noisy pairs that it may take."""
_BRIEF = 0.01
"""Stalls for less than this share of a run are left out."""
_CLEARLY = 4
"""Standard errors by which a count must differ from another figure to take its place."""


def _frames_for(option: Option, long: bool) -> int:
    """Enough to fill the chain and release some hundreds of pairs, or if `long` some thousands."""
    n, ends = option.chain.codes[0].n, option.costs.ends
    least, most = ((1.5 * ends + pairs / option.net_yield) / n for pairs in _RELEASED)
    frames = max(least, min(max(most, _FRAMES[0]), _FRAMES[1]))
    if option.chain.has_program:
        frames = max(frames, _PROGRAM_PAIRS / n)
    if long:
        frames = max(frames, (1.5 * ends + _LONG_RELEASED / option.net_yield) / n)
    return ceil(min(frames, (_LONG_PAIRS if long else _MOST_PAIRS) / n))


def run_within_limits(request: Request, chain: Chain, **flags: Any) -> Summary | None:
    """A run with those further `flags`. None if it releases nothing, or breaks a limit."""
    code, rate = chain_text(list(chain.stages)), request.hardware.rate
    try:
        run = run_simulation(
            replace(request.settings, code=code, window=chain.window, rate=rate, **flags)
        )
    except InputError:
        return None
    if not run["released_pairs"]:
        return None
    if _too_slow(run["latency_ms"], request.latency) or _too_slow(run["age_ms"], request.age):
        return None
    return run


def tried(request: Request, option: Option, long: bool = False) -> Option | None:
    """With its `trial`, and the run's yield if that clearly differs. None if it breaks a limit."""
    chain, frames = option.chain, _frames_for(option, long)
    run = run_within_limits(request, chain, frames=frames, seed=1)
    if not run:
        return None
    released = run["released_pairs"]
    latency, age = (run[times]["p99"] / 1000 for times in ("latency_ms", "age_ms"))
    peak = run["buffers"]["qubits"]["peak"]
    found = Trial(request, peak, latency, age, *_pace(run, request), released)
    option = replace(option, trial=found)
    counted, doubt = _steady_yield(run, chain), doubt_of(released)
    # A forecast takes each wait of a program to last its mean, and leaves out stalls and cutoffs.
    rough = request.hardware.decays and (chain.has_program or long)
    short = counted < option.net_yield * (1 - doubt)
    ample = rough and counted > option.net_yield * (1 + doubt)
    if short or ample or (long and (released < ENOUGH or request.settings.wait_cutoff)):
        option = replace(option, net_yield=counted)
    if (short or rough) and run["expected_infidelity"]:
        option = replace(option, expected_infidelity=run["expected_infidelity"])
    if long and released < ENOUGH and _frames_for(option, long) > 2 * frames:
        return tried(request, option, long)
    return option


def in_memory(request: Request, option: Option) -> Option:
    """With a run in the request's memory, unless it has had one, or does worse there."""
    if option.trial and option.trial.request.settings.qubits == request.settings.qubits:
        return option
    roomy = tried(request, option)
    if not (roomy and option.trial):
        return roomy or option
    return roomy if roomy.delivered >= option.delivered else option


def doubt_of(released: int) -> float:
    """The share by which a count of so many pairs must differ from a figure, to clearly do so."""
    return _CLEARLY / sqrt(released)


def _too_slow(times: Summary, limit: float) -> bool:
    return bool(0 < limit < min(_MARGIN * times["p99"], times["max"]) / 1000 * (1 - 1e-9))


def _pace(run: Summary, request: Request) -> tuple[float, str]:
    """The `duty` and the `limit` of a `Trial`. Pairs that overflow count against the yield."""
    if not request.paced:
        return 1.0, "source"
    rate = request.hardware.rate
    if slowest := run["bottleneck"]:
        return min(slowest["pairs_per_second"] / rate, 1.0), slowest["what"]
    stalled = {reason: run["stalls"][reason]["seconds"] for reason in ("memory", "gates")}
    streaming = run["seconds"] - run["latency_ms"]["p50"] / 1000
    if sum(stalled.values()) < _BRIEF * streaming:
        return 1.0, "source"
    return min(run["noisy_pairs"] / (rate * streaming), 1.0), max(stalled, key=stalled.__getitem__)


def _steady_yield(run: Summary, chain: Chain) -> float:
    """The counted yield, without what the two ends of the stream cost."""
    books = run["books"]
    counted: float = 1 - (books["overflow"] + books["lost"]) / books["noisy"]
    for stage, code in zip(run["stages"], chain.codes, strict=True):
        decided = sum(stage["books"][fate] for fate in ("released", "discarded", "expired"))
        if code.memory:
            counted *= float(code.net_yield) * stage["pairs_out"] / decided
        else:  # restarts and a wait cutoff cost pairs that are no frame's outputs
            counted *= stage["pairs_out"] / (decided + stage["books"]["measured"])
    return counted
