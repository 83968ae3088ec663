"""What a run amounts to, as the source has refereed it. summary_keys.py describes each key."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from hashlib import sha256
from math import prod
from typing import TYPE_CHECKING, Any

from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.wire.terms import REFILL_CODE, Fate
from ebitflow.run import beliefs, requests
from ebitflow.run.advice import warnings
from ebitflow.run.bottleneck import bottleneck
from ebitflow.run.model_check import disagreement, mistold, unfollowed, unlearned, untold
from ebitflow.scoring.most_risk import MOST_RISK
from ebitflow.settings.chains import chain_text

if TYPE_CHECKING:
    from ebitflow.channel.quantum.hardware import Hardware
    from ebitflow.channel.quantum.report import Report, StageReport
    from ebitflow.channel.statistics.tally import Tally
    from ebitflow.protocol.occupancy import Meter
    from ebitflow.protocol.wire.messages import Ready

Summary = dict[str, Any]
VERSION = 1


def summarise(run: Report, meters: Mapping[str, Meter] | None = None) -> Summary:
    """Valid at any moment of a run. `meters` are Bob's, if he is at hand.

    With no referee, every figure that needs the true errors is None.
    """
    first, last, hardware = run.first, run.last, run.hardware
    terms, seconds, released = first.terms, run.seconds, last.pairs_out
    bob = max((bob for stage in run.stages for bob in stage.bobs[-1:]), key=_span, default=None)
    books, catalysts, slow, doubt = _books(run), _catalysts(run), bottleneck(run), _doubt(run)
    noisy, supplied = books["noisy"], catalysts["supplied"] if catalysts else 0
    net, stages = released - supplied, [Stage(t.scheme.code, t.target) for t in run.chain]
    named = chain_text([*stages[:-1], Stage(stages[-1].code)])
    waits = last.latency.waits | {"frame": first.latency.waits["frame"]}
    if not run.chained:
        del waits["earlier"]
    tally = last.counted.tally if last.counted else None
    summary = {
        "version": VERSION,
        "code": named,
        "noise": str(hardware.noise),
        "gate_noise": hardware.gate_noise if terms.scheme.gates_first else None,
        "target": last.terms.target or None,
        "seed": hardware.seed,
        "frames": first.emitted,
        "rate": hardware.rate,
        "window": bob and bob.window,
        "step": bob and bob.step,
        "decoder": bob and bob.decoder,
        "noisy_pairs": noisy,
        "released_pairs": released,
        "bad_pairs": tally and tally.bad,
        "dropped_pairs": books["withheld"] + books["expired"] + books["overflow"],
        "discarded_pairs": books["discarded"],
        "failures": tally and tally.failures,
        "causes": last.counted and dict(last.counted.causes),
        "yield": net / noisy if noisy else 0.0,
        "code_yield": float(prod(stage.code.net_yield for stage in stages)),
        "hashing_yield": run.hashing_yield,
        "secret_yield": tally and _secret_yield(tally, noisy, supplied),
        "raw_secret_yield": run.hashing_yield,
        "input_infidelity": _input_infidelity(first),
        **_fidelity(last, doubt is None),
        "bell_weights": tally and tally.bell_weights,
        "learned": _learned(run),
        "seconds": seconds,
        "pairs_per_second": noisy / seconds if seconds else None,
        "released_per_second": released / seconds if seconds else None,
        "net_per_second": net / seconds if seconds else None,
        "bottleneck": slow and slow._asdict(),
        "latency_ms": last.latency.total.milliseconds(),
        "age_ms": last.latency.age.milliseconds(),
        "waits_ms": {part: times.milliseconds() for part, times in waits.items()},
        "buffers": buffers({**run.meters, **(meters or {})}),
        "stalls": {why: {"count": s.times, "seconds": s.seconds} for why, s in run.stalls.items()},
        "books": books,
        "stages": list(_stages(run, noisy, doubt is None)),
        "catalysts": catalysts,
        "requests": requests.figures(run, trusted=doubt is None),
        "history": tally and dict(zip(("block_pairs", "bad_pairs"), tally.blocks, strict=True)),
        "over_time": beliefs.over_time(run),
        "audit": beliefs.audit(run),
        "models": list(_models(run)),
        "complete": run.complete and not run.stopped,
        "steered": run.steered,
        "digest": _digest(run),
    }
    return summary | {
        "warnings": [*warnings(run, summary), *requests.warnings(run), *filter(None, [doubt])]
    }


def buffers(meters: Mapping[str, Meter]) -> dict[str, Any]:
    readings = {name: meter.read() for name, meter in meters.items()}
    return {name: asdict(read) | {"trace": list(read.trace)} for name, read in readings.items()}


def _span(bob: Ready) -> tuple[int, int]:
    return bob.window, bob.step


def _secret_yield(tally: Tally, noisy: int, supplied: int) -> float:
    """The six-state key of a Bell-diagonal pair is its hashing yield. A clean catalyst has 1."""
    return max(tally.pairs * tally.noise.hashing_yield - supplied, 0) / noisy if noisy else 0.0


def _input_infidelity(first: StageReport) -> float | None:
    pairs = first.entered
    return first.counted.flawed_pairs / pairs if first.counted and pairs else None


def _fidelity(stage: StageReport, trusted: bool) -> Summary:
    tally, expected = stage.counted.tally if stage.counted else None, stage.expectation
    most = min(max(stage.terms.target or 1, stage.loosest_target), MOST_RISK)
    believed = trusted and expected.pairs == stage.pairs_out > 0
    return {
        "infidelity": tally and tally.infidelity,
        "infidelity_interval": tally and list(tally.interval),
        "expected_infidelity": expected.bad / expected.pairs if believed else None,
        "expected_interval": list(expected.interval(most)) if believed else None,
    }


def _stages(run: Report, pairs: int, trusted: bool) -> Iterator[Summary]:
    for stage in run.stages:
        terms = stage.terms
        yield {
            "code": terms.layout.name,
            "target": terms.target or None,
            "window": stage.bobs[-1].window if stage.bobs else None,
            "interleaved": terms.interleaver.reach // 2,
            "pairs_in": pairs,
            "pairs_out": stage.pairs_out,
            "bad_pairs": stage.counted and stage.counted.tally.bad,
            **_fidelity(stage, trusted),
            "latency_ms": stage.latency.total.milliseconds(),
            "books": _stage_books(run, stage),
        }
        pairs = stage.pairs_out


def _learned(run: Report) -> Summary | None:
    if not (run.estimate and run.first.learned):
        return None
    stages = [stage.learned for stage in run.stages if stage.learned]
    return run.estimate.summary() | {
        "steps": run.first.learned.steps,
        "followed": not unfollowed(run),
        "halted": any(learned.halted for learned in stages),
        "halted_pairs": sum(learned.halted_pairs for learned in stages),
    }


def _digest(run: Report) -> str:
    digests = "".join(stage.digest for stage in run.stages)
    return sha256(digests.encode()).hexdigest() if run.chained else digests


def _doubt(run: Report) -> str | None:
    """None if Bob's risks stand for the stream. Otherwise any warning that is called for."""
    if not any(stage.expectation.pairs for stage in run.stages):
        return None
    left_out, found = untold(run), disagreement(run)
    promised = any(terms.target for terms in run.chain)
    if run.first.terms.pooled and not promised:
        return ""
    # A device's truth is not known.
    told = "" if run.hardware.device else mistold(run.hardware, unlearned(run))
    faults = told and f"he is told {told}", left_out and f"it leaves out {left_out}", found
    reasons = [fault for fault in (*faults, unfollowed(run)) if fault]
    broken = ", and released pairs may miss the target" if promised else ""
    text = f"Bob's model is not the stream's: {', and '.join(reasons)}."
    return f"{text} So no infidelity is expected of it{broken}." if reasons else None


def _books(run: Report) -> dict[str, int]:
    """What one stage releases is the next one's noisy pairs, and so is in neither total."""
    each = [_stage_books(run, stage) for stage in run.stages]
    totals = {name: sum(books[name] for books in each) for name in each[0]}
    return totals | {"noisy": each[0]["noisy"], "released": each[-1]["released"]}


def _stage_books(run: Report, stage: StageReport) -> dict[str, int]:
    """`noisy` comes from the emissions, and the fates from the releases: they must add up."""
    code, frames, is_first = stage.terms.scheme.code, stage.emitted, stage is run.first
    overflow, lost = (run.overflow, run.lost) if is_first else (0, 0)
    blocks, decided = (run.pool.blocks, run.pool.decided) if run.pool and is_first else (0, 0)
    in_no_frame = overflow + lost + stage.unused + stage.waiting + stage.expired
    books = {
        "noisy": stage.entered + blocks * REFILL_CODE.n + in_no_frame,
        "measured": stage.measured - frames * code.catalysts + blocks * REFILL_CODE.m,
        **{fate.name.lower(): stage.fates[fate] for fate in Fate},
        "overflow": overflow,
        "lost": lost,
        "held": (frames - stage.settled) * code.outputs + blocks - decided + stage.waiting,
    }
    books["unprotected"] += stage.unused
    books["expired"] += stage.expired
    books["discarded"] += stage.restarted
    if code.program:  # the pairs that it holds between its rounds are lost when the stream ends
        live = stage.entered - stage.measured - stage.restarted - frames * code.outputs
        books["unprotected" if frames == stage.total else "held"] += live
    return books


def _catalysts(run: Report) -> dict[str, Any] | None:
    assisted = [stage for stage in run.stages if stage.terms.catalyst]
    if not assisted:
        return None
    first, pool = assisted[0], run.pool
    code = first.terms.scheme.code
    used = sum(stage.emitted * stage.terms.scheme.code.catalysts for stage in assisted)
    return {
        "mode": first.terms.catalyst,
        "used": used,
        "supplied": pool.supplied if pool else used,
        "recycled": first.fates[Fate.RECYCLED],
        "pooled": pool.level if pool else 0,
        "pool_size": first.bobs[-1].pool if first.bobs else 0,
        "paper_count": code.memory * (code.n if code.m == 1 else code.n + code.m),
        "flawed": first.counted and first.counted.flawed_catalysts,
        "refill_pairs": pool.blocks * REFILL_CODE.n if pool else 0,
        "rebuilds": pool.rebuilds if pool else 0,
    }


def _attempts(hardware: Hardware) -> Iterator[str]:
    if success := hardware.attempt_success:
        yield f"attempts every {success / hardware.rate:g} s, of which {success:g} succeed"
    if hardware.memory_attempts:
        yield f"a memory of {hardware.memory_attempts} attempts, counted in T2"


def _models(run: Report) -> Iterator[str]:
    hardware, terms = run.hardware, run.first.terms
    noise, link, bursts = hardware.noise, terms.link, hardware.bursts
    if hardware.device:
        yield f"device {hardware.device}, whose noise and times are only as stated here"
    yield f"depolarizing {noise}" if noise.x == noise.y == noise.z else str(noise)
    if bursts:
        yield f"bursts of {bursts.noise} for {bursts.length:g} in {bursts.every:g} frames"
    yield from beliefs.models(run)
    yield from _attempts(hardware)
    for value, text in (
        (hardware.name, f"hardware {hardware.name}"),
        (hardware.erasure, f"erasure {hardware.erasure:g}"),
        (hardware.loss, f"erasure {hardware.loss:g}, discarded"),
        (hardware.readout, f"readout error {hardware.readout:g}"),
        (hardware.decays, f"memory T1 {hardware.t1:g} s and T2 {hardware.t2:g} s"),
        (terms.cutoff, f"cutoff {terms.cutoff:g} s"),
        (hardware.wait_cutoff, f"wait cutoff {hardware.wait_cutoff:g} s"),
        (hardware.qubits, f"{hardware.qubits} qubits, then {'drop' if hardware.drop else 'pause'}"),
        (hardware.rate, f"{'Poisson ' * hardware.poisson}{hardware.rate:g} pairs/s"),
        (link.delay, f"delay {link.delay:g} s"),
        (link.jitter, f"jitter {link.jitter:g} s"),
        (link.bandwidth, f"bandwidth {link.bandwidth:g} bit/s"),
        (link.envelope >= 0, f"an envelope of {link.envelope} bytes"),
        (link.loss, f"loss {link.loss:g}, resent after {link.retransmit:g} s"),
        (link.outage, f"outages of {link.outage:g} s every {link.outage_every:g} s"),
        (run.last.terms.target, f"target {run.last.terms.target:g}"),
        (terms.catalyst, f"{terms.catalyst} catalysts"),
        (hardware.gate_noise, f"gate noise {hardware.gate_noise:g}"),
        (not hardware.gate_noise, "gate noise 0" if hardware.device else "perfect local gates"),
        (terms.scheme.gates_first, "gates first, then single measurements"),
        (hardware.gate_time, f"gates of {hardware.gate_time:g} s"),
        (hardware.parallel_gates, f"at most {hardware.parallel_gates} gates at once"),
        (hardware.readout_time, f"measurements of {hardware.readout_time:g} s"),
    ):
        if value:
            yield text
    yield from requests.models(hardware.buffer)
