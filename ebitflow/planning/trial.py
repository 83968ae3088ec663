"""A short real run of a chain, for what a forecast leaves out: stalls, cutoffs and a poor link."""

from dataclasses import replace
from math import ceil, sqrt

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
_PROGRAM_PAIRS = 60_000
"""Noisy pairs for a chain with a program, whose forecast takes each wait to last its mean."""
_MARGIN = 1.05
"""A percentile of a short run is itself uncertain, unless every pair waits as long."""
_MOST_PAIRS = 200_000
_CLEARLY = 4
"""Standard errors by which a count must differ from the forecast to take its place."""


def _frames_for(option: Option) -> int:
    """Enough to fill the chain and release some hundreds of pairs."""
    n = option.chain.codes[0].n
    least, most = ((1.5 * option.costs.ends + pairs / option.net_yield) / n for pairs in _RELEASED)
    frames = max(least, min(max(most, _FRAMES[0]), _FRAMES[1]))
    if option.chain.has_program:
        frames = max(frames, _PROGRAM_PAIRS / n)
    return ceil(min(frames, _MOST_PAIRS / n))


def tried(request: Request, option: Option) -> Option | None:
    """With its `trial`, and the run's yield if that clearly differs. None if it breaks a limit."""
    chain = option.chain
    code = chain_text(list(chain.stages))
    try:
        run = run_simulation(
            replace(
                request.settings,
                code=code,
                window=chain.window,
                rate=request.hardware.rate,
                frames=_frames_for(option),
                seed=1,
            )
        )
    except InputError:
        return None
    times, released = run["latency_ms"], run["released_pairs"]
    if not released:
        return None
    latency = times["p99"] / 1000
    if 0 < request.latency < min(_MARGIN * latency, times["max"] / 1000) * (1 - 1e-9):
        return None
    option = replace(
        option, trial=Trial(request.settings.qubits, run["buffers"]["qubits"]["peak"], latency)
    )
    counted, doubt = _steady_yield(run, chain), _CLEARLY / sqrt(released)
    roughly_forecast = chain.has_program and request.hardware.decays
    short = counted < option.net_yield * (1 - doubt)
    if short or (roughly_forecast and counted > option.net_yield * (1 + doubt)):
        option = replace(option, net_yield=counted)
    if (short or roughly_forecast) and run["expected_infidelity"]:
        option = replace(option, expected_infidelity=run["expected_infidelity"])
    return option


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
