"""Whether Bob's risks can be believed: his model, held against the stream that was really drawn."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from math import isclose, log, prod, sqrt
from operator import mul
from typing import TYPE_CHECKING

from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.circuits.fault_model import FaultModel, Site
from ebitflow.protocol.estimate import GATE_NOISE, NAMES, NOISE, READOUT
from ebitflow.protocol.wire.word_delay import word_delay

if TYPE_CHECKING:
    from ebitflow.channel.quantum.hardware import Hardware
    from ebitflow.channel.quantum.report import Report, StageReport

_SIGMAS = 5.0
_SLACK = 0.02
"""The share by which the model may be off with no warning: it takes waits at their means."""
_MANY_STEPS, _PAIRS_A_STEP = 10, 5000
"""Bob takes a thousand pairs or so to notice a step, so with these he is too often behind."""


def mistold(hardware: Hardware, names: Collection[str] = NAMES) -> str:
    """Those of the named figures that Bob is told in place of the true ones, or ""."""
    told = hardware.believed
    figures = (
        ("a noise", str(told.noise), str(hardware.noise)),
        ("a gate noise", f"{told.gate_noise:g}", f"{hardware.gate_noise:g}"),
        ("a readout error", f"{told.readout:g}", f"{hardware.readout:g}"),
    )
    return " and ".join(
        f"{words} of {his} in place of {true}"
        for name, (words, his, true) in zip(NAMES, figures, strict=True)
        if his != true and name in names
    )


def unlearned(run: Report) -> Collection[str]:
    """The figures that Bob takes as he was told. If he learns, those that he cannot put right."""
    if not run.estimate:
        return NAMES
    told = run.hardware.believed.noise
    same_bias = all(
        isclose(his * true.error_rate, chance * told.error_rate)
        for true in run.hardware.noises
        for his, chance in zip(told.probabilities[1:], true.probabilities[1:], strict=True)
    )
    return [name for name in run.estimate.unseen if not (name == NOISE and same_bias)]


def untold(run: Report) -> str:
    """Noise in the stream that Bob's model is known to leave out, or ""."""
    hardware = run.hardware
    stalled = sum(stalls.seconds for why, stalls in run.stalls.items() if why != "gates")
    by_means = not all(map(_has_real_waits, run.stages))
    drifts = any(noise != hardware.noise for noise in hardware.noises)
    for present, what in (
        (hardware.bursts, "the bursts"),
        (drifts and NOISE in unlearned(run), "the drift"),
        (run.disturbed and not run.estimate, "the noise that the presenter changed"),
        (run.first.terms.pooled, "the true errors on recycled catalysts"),
        (
            hardware.decays and by_means and stalled > _SLACK * run.seconds,
            "decay while the source stalls",
        ),
    ):
        if present:
            return what
    return ""


def _has_real_waits(stage: StageReport) -> bool:
    """A later stage's priors always allow for the wait before its rounds."""
    scheme, told = stage.terms.scheme, any(bob.waits for bob in stage.bobs[-1:])
    return bool(told or scheme.program or (stage.terms.stage and not scheme.holds_pairs))


def disagreement(run: Report) -> str:
    """A wait or a count that the model cannot account for, or ""."""
    if found := _misjudged_word(run):
        return found
    for stage in run.stages:
        if found := _miscounted_pairs(stage) or _miscounted_checks(stage, run):
            return f"in stage {stage.terms.stage + 1}, {found}" if run.chained else found
    return "the audit does not bear it out" if run.audit and run.audit.conflicts else ""


def unfollowed(run: Report) -> str:
    """What shows a Bob who learns that he has not followed the noise, or ""."""
    if not (learned := run.first.learned) or run.steered:  # a presenter's changes are soon past
        return ""
    if learned.misfit:
        return (
            "no steady noise explains his syndromes (it may change too fast to follow, or a "
            "figure that he cannot learn may be wrong)"
        )
    steps, pairs = learned.steps, run.first.entered
    if steps >= max(_MANY_STEPS, pairs / _PAIRS_A_STEP):
        return f"the noise took {steps:,} steps in {pairs:,} pairs, and he notices each one late"
    return ""


def _misjudged_word(run: Report) -> str:
    """Whether the decay while Alice waited for Bob's word is far from what he allowed for."""
    last, expectation = run.last, run.last.expectation
    if not (run.hardware.decays and last.terms.two_way and expectation.pairs):
        return ""
    decodings = [(stage.bobs[-1].window, stage.bobs[-1].step) for stage in run.stages]
    waited, allowed = last.word_seconds / expectation.pairs, word_delay(run.chain, decodings)
    missed = last.terms.local.decay(abs(waited - allowed)).error_rate
    if missed <= _SLACK * expectation.bad / expectation.pairs:
        return ""
    return (
        f"his word took {1000 * waited:,.4g} ms on average to reach Alice, where he allows for "
        f"{1000 * allowed:,.4g} ms of decay"
    )


def _miscounted_pairs(stage: StageReport) -> str:
    expected = stage.expectation.bad
    if stage.counted and stage.expectation.pairs:
        tally = stage.counted.tally
        cautious = stage.learned and tally.bad < expected
        if _differ(tally.bad, expected, tally.burst) and not cautious:
            return f"the referee found {tally.bad:,} bad pairs where it expects {expected:,.3g}"
    return ""


def _miscounted_checks(stage: StageReport, run: Report) -> str:
    """A stage that learns has fitted its model to its checks. A later one has not."""
    terms, erasure, estimate = stage.terms, run.hardware.erasure, run.estimate
    scheme, noise, misread, local = terms.scheme, terms.noise, terms.readout, terms.local
    if scheme.program or (stage.learned and not terms.stage):
        return ""
    if terms.stage:
        noise, erasure = stage.mean_prior, 0.0
    if estimate and GATE_NOISE not in estimate.unseen:
        local = replace(local, gate_noise=estimate.gate_noise.high)
    if estimate and READOUT not in estimate.unseen:
        misread = replace(run.hardware, readout=estimate.readout.high).misread
    uneven = terms.waits and _has_real_waits(stage)
    if uneven:  # his model has the waits that there really were
        if local.arriving:
            waited = (stage.latency.waits["frame"].milliseconds()["mean"] or 0) / 1000
            noise = local.arriving.then(local.decay(waited)).prepared(scheme.code.preparation)
        spacing = (stage.mean_idle + local.round_time(scheme)) / scheme.code.n
        local = replace(local, spacing=spacing, arriving=None)
    rates, burst = _check_rates(FaultModel(scheme, noise, misread, local), erasure)
    rounds = [max(stage.emitted - scheme.unread - row.degree, 0) for row in scheme.code.stabilizer]
    expected = sum(map(mul, rounds, rates))
    if uneven and stage.detections < expected:
        expected = max(stage.detections, sum(map(mul, rounds, map(_with_random_waits, rates))))
    cautious = stage.learned and stage.detections < expected
    if _differ(stage.detections, expected, burst) and not cautious:
        return f"{stage.detections:,} checks were flipped where it expects {expected:,.0f}"
    return ""


def _with_random_waits(rate: float) -> float:
    """How low a check's rate can be if waits are exponential, from its `rate` at their mean.

    A check's mean sign decays as exp(-x), and the mean of that is 1 / (1 + the mean of x).
    """
    if rate >= 0.5:
        return 0.0
    exponent = -log(1 - 2 * rate)
    return exponent / (1 + exponent) / 2


def _differ(count: int, expected: float, burst: int) -> bool:
    """Counts come in bursts of at most `burst`, which bounds their variance."""
    margin = _SIGMAS * sqrt(burst * expected) + burst + _SLACK * expected
    return abs(count - expected) > margin


@lru_cache(maxsize=8)
def _check_rates(model: FaultModel, erasure: float) -> tuple[list[float], int]:
    """The chance that each generator's check is flipped, and the most that one fault flips."""
    mixed, effects = (1 - 0.75 * erasure, *[erasure / 4] * 3), model.effects
    sites = [*model.sites, *(Site(mixed, site.effects) for site in model.inputs)]
    signs: list[list[float]] = [[] for _ in range(effects.m)]
    burst = 1
    for site in sites:
        flipped: dict[tuple[int, int], float] = {}
        for fault, chance in enumerate(site.chances):
            checks = effects.checks(combine(site.effects, fault))
            burst = max(burst, len(checks))
            for check in checks:
                flipped[check] = flipped.get(check, 0.0) + chance
        for (_, i), chance in flipped.items():
            signs[i].append(1 - 2 * chance)
    return [(1 - prod(each)) / 2 for each in signs], burst
