"""What a run amounts to, as the source has refereed it. docs/summary.md explains each entry."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from hashlib import sha256
from math import prod
from typing import TYPE_CHECKING, Any

from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.wire.terms import REFILL_CODE, Fate
from ebitflow.run.advice import warnings
from ebitflow.run.bottleneck import bottleneck
from ebitflow.run.model_check import disagreement, untold
from ebitflow.settings.chains import chain_text

if TYPE_CHECKING:
    from ebitflow.channel.quantum.source import Source
    from ebitflow.channel.quantum.stage import SourceStage
    from ebitflow.channel.statistics.tally import Tally
    from ebitflow.protocol.occupancy import OccupancyMeter
    from ebitflow.protocol.wire.messages import Ready

Summary = dict[str, Any]
VERSION = 1


def summarise(source: Source, meters: Mapping[str, OccupancyMeter] | None = None) -> Summary:
    """Valid at any moment of a run. `meters` are Bob's, if he is at hand."""
    emitter, terms, hardware, last = source.emitter, source.terms, source.hardware, source.last
    code, referee, tally = terms.scheme.code, last.referee, last.referee.tally
    bob = max((bob for stage in source.stages for bob in stage.bobs[-1:]), key=_span, default=None)
    frames, seconds = emitter.stream.frames, source.seconds
    books, catalysts = _books(source), _catalysts(source)
    noisy, block, bad = books["noisy"], *tally.blocks
    net, slow = tally.pairs - (catalysts["supplied"] if catalysts else 0), bottleneck(source)
    doubt, stages = _doubt(source), [Stage(t.scheme.code, t.target) for t in source.chain]
    named = chain_text([*stages[:-1], Stage(stages[-1].code)])
    waits = referee.latency.waits | {"frame": emitter.referee.latency.waits["frame"]}
    if not source.later:
        del waits["earlier"]
    summary = {
        "version": VERSION,
        "code": named,
        "noise": str(hardware.noise),
        "gate_noise": hardware.gate_noise if terms.scheme.circuit else None,
        "target": last.terms.target or None,
        "seed": hardware.seed,
        "frames": frames,
        "rate": hardware.rate,
        "window": bob and bob.window,
        "step": bob and bob.step,
        "decoder": bob and bob.decoder,
        "noisy_pairs": noisy,
        "released_pairs": tally.pairs,
        "bad_pairs": tally.bad,
        "dropped_pairs": books["withheld"] + books["expired"] + books["overflow"],
        "discarded_pairs": books["discarded"],
        "failures": tally.failures,
        "causes": dict(last.emitter.stream.causes.counts),
        "yield": net / noisy if noisy else 0.0,
        "code_yield": float(prod(stage.code.net_yield for stage in stages)),
        "hashing_yield": hardware.hashing_yield,
        "secret_yield": _secret_yield(tally, noisy, tally.pairs - net),
        "raw_secret_yield": hardware.hashing_yield,
        "input_infidelity": emitter.stream.flawed / (frames * code.n) if frames else None,
        **_fidelity(last, doubt is None),
        "bell_weights": tally.bell_weights,
        "seconds": seconds,
        "pairs_per_second": noisy / seconds if seconds else None,
        "released_per_second": tally.pairs / seconds if seconds else None,
        "net_per_second": net / seconds if seconds else None,
        "bottleneck": slow and slow._asdict(),
        "latency_ms": referee.latency.total.milliseconds(),
        "waits_ms": {part: times.milliseconds() for part, times in waits.items()},
        "buffers": buffers({**emitter.meters, **(meters or {})}),
        "stalls": {reason: asdict(stalls) for reason, stalls in emitter.stalls.items()},
        "books": books,
        "stages": list(_stages(source, noisy, doubt is None)),
        "catalysts": catalysts,
        "history": {"block_pairs": block, "bad_pairs": bad},
        "models": list(_models(source)),
        "complete": source.complete and not source.stopped,
        "steered": source.steered,
        "digest": _digest(source),
    }
    return summary | {"warnings": [*warnings(source, summary), *filter(None, [doubt])]}


def buffers(meters: Mapping[str, OccupancyMeter]) -> dict[str, Any]:
    readings = {name: meter.read() for name, meter in meters.items()}
    return {name: asdict(read) | {"trace": list(read.trace)} for name, read in readings.items()}


def _span(bob: Ready) -> tuple[int, int]:
    return bob.window, bob.step


def _secret_yield(tally: Tally, noisy: int, supplied: int) -> float:
    """The six-state key of a Bell-diagonal pair is its hashing yield. A clean catalyst has 1."""
    return max(tally.pairs * tally.noise.hashing_yield - supplied, 0) / noisy if noisy else 0.0


def _fidelity(stage: SourceStage, trusted: bool) -> Summary:
    tally, expected = stage.referee.tally, stage.referee.expectation
    most = min(max(stage.terms.target or 1, stage.referee.loosest), 0.75)
    believed = trusted and expected.pairs == tally.pairs > 0
    return {
        "infidelity": tally.infidelity,
        "infidelity_interval": list(tally.interval),
        "expected_infidelity": expected.bad / expected.pairs if believed else None,
        "expected_interval": list(expected.interval(most)) if believed else None,
    }


def _stages(source: Source, pairs: int, trusted: bool) -> Iterator[Summary]:
    for stage in source.stages:
        terms, tally = stage.terms, stage.referee.tally
        yield {
            "code": terms.layout.name,
            "target": terms.target or None,
            "window": stage.bobs[-1].window if stage.bobs else None,
            "interleaved": terms.interleaver.reach // 2,
            "pairs_in": pairs,
            "pairs_out": tally.pairs,
            "bad_pairs": tally.bad,
            **_fidelity(stage, trusted),
            "latency_ms": stage.referee.latency.total.milliseconds(),
            "books": _stage_books(stage),
        }
        pairs = tally.pairs


def _digest(source: Source) -> str:
    digests = "".join(stage.referee.digest for stage in source.stages)
    return sha256(digests.encode()).hexdigest() if source.later else digests


def _doubt(source: Source) -> str | None:
    """None if Bob's risks stand for the stream. Otherwise any warning that is called for."""
    if not any(stage.referee.expectation.pairs for stage in source.stages):
        return None
    left_out, found = untold(source), disagreement(source)
    promised = any(terms.target for terms in source.chain)
    if source.terms.pooled and not promised:
        return ""
    reasons = [f"it leaves out {left_out}"] * bool(left_out) + [found] * bool(found)
    broken = ", and released pairs may miss the target" if promised else ""
    text = f"Bob's model is not the stream's: {', and '.join(reasons)}."
    return f"{text} So no infidelity is expected of it{broken}." if reasons else None


def _books(source: Source) -> dict[str, int]:
    """What one stage releases is the next one's noisy pairs, and so is in neither total."""
    each = [_stage_books(stage) for stage in source.stages]
    totals = {name: sum(books[name] for books in each) for name in each[0]}
    return totals | {"noisy": each[0]["noisy"], "released": each[-1]["released"]}


def _stage_books(stage: SourceStage) -> dict[str, int]:
    """`noisy` comes from the emissions, and the fates from the releases: they must add up."""
    emitter, code = stage.emitter, stage.terms.scheme.code
    frames, pool = emitter.stream.frames, emitter.pool
    blocks, decided = (pool.refills.frames, pool.decided) if pool else (0, 0)
    books = {
        "noisy": frames * code.n + blocks * REFILL_CODE.n + emitter.overflow + emitter.lost,
        "measured": frames * (code.m - code.catalysts) + blocks * REFILL_CODE.m,
        **{fate.name.lower(): emitter.referee.fates[fate] for fate in Fate},
        "overflow": emitter.overflow,
        "lost": emitter.lost,
        "held": (frames - emitter.referee.frames) * code.outputs + blocks - decided,
    }
    if waiting := emitter.survivors:
        books["noisy"] += waiting.unused + waiting.level
        books["unprotected"] += waiting.unused
        books["held"] += waiting.level
    return books


def _catalysts(source: Source) -> dict[str, Any] | None:
    assisted = [stage for stage in source.stages if stage.terms.catalyst]
    if not assisted:
        return None
    first = assisted[0]
    code, pool = first.terms.scheme.code, first.emitter.pool
    used = sum(s.emitter.stream.frames * s.terms.scheme.code.catalysts for s in assisted)
    return {
        "mode": first.terms.catalyst,
        "used": used,
        "supplied": first.supplied if pool else used,
        "recycled": first.referee.fates[Fate.RECYCLED],
        "pooled": pool.level if pool else 0,
        "pool_size": first.bobs[-1].pool if first.bobs else 0,
        "paper_count": code.memory * (code.n if code.m == 1 else code.n + code.m),
        "flawed": pool.flawed if pool else 0,
        "refill_pairs": pool.refills.frames * REFILL_CODE.n if pool else 0,
        "rebuilds": first.rebuilds,
    }


def _models(source: Source) -> Iterator[str]:
    hardware, terms = source.hardware, source.terms
    noise, link, bursts = hardware.noise, terms.link, hardware.bursts
    yield f"depolarizing {noise}" if noise.x == noise.y == noise.z else str(noise)
    if bursts:
        yield f"bursts of {bursts.noise} for {bursts.length:g} in {bursts.every:g} frames"
    for value, text in (
        (hardware.name, f"hardware {hardware.name}"),
        (hardware.erasure, f"erasure {hardware.erasure:g}"),
        (hardware.loss, f"erasure {hardware.loss:g}, discarded"),
        (hardware.readout, f"readout error {hardware.readout:g}"),
        (hardware.decays, f"memory T1 {hardware.t1:g} s and T2 {hardware.t2:g} s"),
        (terms.cutoff, f"cutoff {terms.cutoff:g} s"),
        (hardware.qubits, f"{hardware.qubits} qubits, then {'drop' if hardware.drop else 'pause'}"),
        (hardware.rate, f"{'Poisson ' * hardware.poisson}{hardware.rate:g} pairs/s"),
        (link.delay, f"delay {link.delay:g} s"),
        (link.jitter, f"jitter {link.jitter:g} s"),
        (link.bandwidth, f"bandwidth {link.bandwidth:g} bit/s"),
        (link.envelope >= 0, f"an envelope of {link.envelope} bytes"),
        (link.loss, f"loss {link.loss:g}, resent after {link.retransmit:g} s"),
        (link.outage, f"outages of {link.outage:g} s every {link.outage_every:g} s"),
        (source.last.terms.target, f"target {source.last.terms.target:g}"),
        (terms.catalyst, f"{terms.catalyst} catalysts"),
        (hardware.gate_noise, f"gate noise {hardware.gate_noise:g}"),
        (not hardware.gate_noise, "perfect local gates"),
        (terms.scheme.circuit, "gates first, then single measurements"),
        (hardware.gate_time, f"gates of {hardware.gate_time:g} s"),
        (hardware.readout_time, f"measurements of {hardware.readout_time:g} s"),
    ):
        if value:
            yield text
