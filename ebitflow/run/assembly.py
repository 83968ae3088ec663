"""From settings to the roles' state machines."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from math import ceil, inf, prod
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from ebitflow.alice.role import Alice
from ebitflow.channel.quantum.buffering import Buffering
from ebitflow.channel.quantum.hardware import Assumed, Bursts, Hardware
from ebitflow.plugins.lookup import load_decoder
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.wire.terms import (
    MAX_IN_FLIGHT,
    MAX_PAIRS,
    Layout,
    Link,
    Terms,
    check_learning,
)
from ebitflow.run.chaining import chained
from ebitflow.run.devices import check_device, device_of
from ebitflow.run.requests import buffering_of, least_risk
from ebitflow.run.wait_cutoff import check_wait_cutoff
from ebitflow.settings.attempts import FIBRE_SECONDS_A_KM
from ebitflow.settings.chains import load_chain, split_chain, what_was_read
from ebitflow.settings.flags import Settings
from ebitflow.settings.loading import load_code
from ebitflow.settings.nodes import lifetimes
from ebitflow.settings.remarks import remarks

if TYPE_CHECKING:
    from ebitflow.bob.decoders.interface import Problem
    from ebitflow.bob.role import Bob
    from ebitflow.bob.stage import Consumer
    from ebitflow.channel.quantum.source import Source
    from ebitflow.plugins.lookup import Build
    from ebitflow.storage.ledger import Ledger

_WATCHABLE_RATE, _USUAL_SECONDS = 1500.0, 10
_FLAT_OUT_FRAMES, _FLAT_OUT_REPEATS = 10**7, 10**4
_IN_FLIGHT_ON_A_DEVICE = 32
"""Flat out. Whole batches would ask a device for 100,000 qubits."""


def _new_name() -> str:
    """For a run, or for one life of a party."""
    return secrets.token_hex(6)


def hardware_of(settings: Settings) -> Hardware:
    s = settings
    rate = s.rate if s.rate is not None else _WATCHABLE_RATE if s.frames is None else 0.0
    t1, t2 = lifetimes(s.memory, s.t1, s.t2)
    own = s.own_lifetimes
    if attempts := s.attempts:
        rate = attempts.rate
        if s.memory_attempts:
            t2 = attempts.dephased(t2, s.memory_attempts)
            own = tuple((a, attempts.dephased(b, s.memory_attempts)) for a, b in own)
    elif s.memory_attempts:
        raise InputError(
            "--memory-attempts needs a link that is made by attempts. Give --attempt-time and "
            "--attempt-success in place of any --rate, or give the memory's lifetime as --t2."
        )
    if s.burst_noise and s.burst_every <= s.burst_length:
        raise InputError(
            f"Bursts of {s.burst_length} frames cannot come every {s.burst_every}. "
            "Make --burst-every larger than --burst-length."
        )
    if not rate and (s.overflow == "drop" or s.arrivals == "poisson"):
        flag = "--overflow drop" if s.overflow == "drop" else "--arrivals poisson"
        raise InputError(f"{flag} needs a source with a pace of its own. Give --rate.")
    if not rate and s.drift and s.drift.by_time:
        raise InputError(
            "This --drift goes by time, but pairs come as fast as they are taken. Give --rate, or "
            "give the file a column called pair in place of time."
        )
    in_flight = Hardware.in_flight
    if not rate and link_of(s) == Link():
        in_flight = _IN_FLIGHT_ON_A_DEVICE if s.device else max(4 * s.batch, 256)
    noise = s.drift.noises[0] if s.drift and not s.drift.starts[0] else s.noise
    return Hardware(
        noise=noise,
        seed=secrets.randbits(32) if s.seed is None else s.seed,
        rate=rate,
        poisson=s.arrivals == "poisson",
        attempt_success=attempts.success if attempts else 0.0,
        memory_attempts=s.memory_attempts,
        bursts=Bursts(s.burst_noise, s.burst_length, s.burst_every) if s.burst_noise else None,
        erasure=s.erasure * (s.erased == "keep"),
        loss=s.erasure * (s.erased == "discard"),
        readout=s.readout,
        t1=t1,
        t2=t2,
        own_lifetimes=own,
        qubits=s.qubits,
        drop=s.overflow == "drop",
        in_flight=in_flight if s.in_flight is None else s.in_flight,
        gate_noise=s.gate_noise or 0.0,
        gate_time=s.gate_time,
        readout_time=s.readout_time,
        parallel_gates=s.parallel_gates,
        wait_cutoff=s.wait_cutoff,
        name=Path(s.hardware).name,
        device=s.device.strip(),
        buffer=buffering_of(s, rate),
        drift=s.drift,
        assumed=_assumed(s),
    )


def _assumed(s: Settings) -> Assumed | None:
    if (s.assumed_noise, s.assumed_gate_noise, s.assumed_readout, s.drift) == (None,) * 4:
        return None
    return Assumed(
        noise=s.assumed_noise or s.noise,
        gate_noise=(s.gate_noise or 0.0) if s.assumed_gate_noise is None else s.assumed_gate_noise,
        readout=s.readout if s.assumed_readout is None else s.assumed_readout,
    )


def link_of(settings: Settings) -> Link:
    s = settings
    if s.outage and s.outage >= s.outage_every:
        raise InputError(
            f"With an outage of {s.outage:g} s every {s.outage_every:g} s the link is never up. "
            "Make --outage-every longer than --outage."
        )
    delay = s.delay + s.fibre * FIBRE_SECONDS_A_KM
    retransmit = 2 * (delay + s.jitter) + 1e-3 if s.retransmit is None else s.retransmit
    return Link(
        delay,
        s.jitter,
        s.bandwidth,
        s.loss,
        retransmit if s.loss else 0.0,
        s.outage,
        s.outage_every if s.outage else 0.0,
        s.envelope if s.bandwidth and s.envelope is not None else -1,
    )


def stages_of(settings: Settings) -> list[Stage]:
    """As they will run."""
    return in_memory(load_chain(settings.code, settings.construction, settings.target), settings)


def in_memory(stages: list[Stage], settings: Settings) -> list[Stage]:
    """With any codes that `--qubits` cannot hold run pair by pair, if that fits."""
    if not settings.qubits:
        return stages
    from ebitflow.run.fitting import fitted

    return fitted(stages, settings, hardware_of(settings))


def chain_of(
    settings: Settings, hardware: Hardware, stages: list[Stage] | None = None
) -> list[Terms]:
    """The terms of each stage. `stages` are those of the settings, if the caller has them."""
    stages, hardware = stages or stages_of(settings), hardware.believed
    first = _first_terms(settings, hardware, stages)
    chain = chained(first, stages, settings, hardware) if stages[1:] else [first]
    check_wait_cutoff(chain, hardware)
    check_learning(chain[0])
    if hardware.buffer.size and not hardware.buffer.demand:
        return [replace(terms, requests=True) for terms in chain]
    return chain


def _first_terms(settings: Settings, hardware: Hardware, stages: list[Stage]) -> Terms:
    code, target = stages[0]
    scheme, link = scheme_of(code, settings.noisy_gates), link_of(settings)
    if code.program and (hardware.erasure or hardware.bursts):
        remedy = "Add --erased discard" if hardware.erasure else "Leave out --burst-noise"
        raise InputError(
            f"A program takes its pairs one at a time, and has no frames of them for heralds or "
            f"bursts to fall on. {remedy}."
        )
    frames, ends = settings.frames, scheme.head + scheme.tail
    if frames is None:
        period = max(code.n / (hardware.kept_rate or inf), hardware.local.round_time(scheme))
        flat_out = _FLAT_OUT_REPEATS if code.program else _FLAT_OUT_FRAMES
        frames = round(_USUAL_SECONDS / period) if period else flat_out
        if hardware.buffer.pauses and hardware.buffer.demand:  # then the demand may set the pace
            frames = min(frames, _frames_demanded(hardware.buffer, stages) + scheme.window + ends)
        frames = max(frames, 2 * ends, 1)
    if 0 < frames <= ends:
        raise InputError(
            f"A stream of {frames} frames would release nothing: with this code the first "
            f"{scheme.head} and the last {scheme.tail} are not fully protected. "
            f"Use --frames {ends + 1} or more."
        )
    catalyst = settings.catalyst if code.catalysts else ""
    if catalyst in ("recycled", "naive") and code.net_yield <= 0:
        raise InputError(
            "This code uses as many catalysts as it gives pairs, so recycling leaves none to "
            "release. Use --catalyst ideal, or another code."
        )
    waits = hardware.uneven_waits and not code.program and catalyst in ("", "ideal")
    round_trip = 2 * (link.delay + link.jitter) + hardware.local.round_time(scheme)
    transit = ceil(round(round_trip * hardware.kept_rate / code.n, 9))
    return Terms(
        layout=Layout.of(scheme),
        # A program has its rotation among its steps, and Bob is told each pair's real wait.
        noise=hardware.noise if code.program else hardware.prior(code.n).prepared(code.preparation),
        readout=hardware.misread,
        erasures=hardware.erasure > 0,
        frames=frames,
        batch=min(settings.batch, MAX_PAIRS // code.n) if waits else settings.batch,
        catalyst=catalyst,
        clean_pool=settings.first_pool == "clean",
        pool=settings.pool,
        transit=min(transit, MAX_IN_FLIGHT),
        cutoff=settings.cutoff,
        link=link,
        local=hardware.local,
        target=target,
        waits=waits,
        audit=settings.audit,
        learn=settings.learn,
    )


def _frames_demanded(buffer: Buffering, stages: list[Stage]) -> int:
    """Those that fill the buffer and meet the demand of a usual run, if no pair is discarded."""
    pairs = buffer.size + _USUAL_SECONDS * buffer.demand * buffer.demand_pairs
    pairs_a_frame = stages[0].code.n * prod(code.outputs / code.n for code, _ in stages)
    return ceil(pairs / pairs_a_frame)


def decoder_of(settings: Settings, problem: Problem) -> str:
    """The one that is named, or else the default for a stream with no recycled catalysts."""
    from ebitflow.bob.decoders.default import default_decoder

    if settings.decoder.strip():
        return settings.decoder
    staged = len(split_chain(settings.code)) > 1 or "@" in settings.code
    return default_decoder(problem, needs_risks=staged or settings.target > 0)


def code_to_decode(settings: Settings) -> Code:
    """The one code of the settings, for work on a decoder. A program is refused."""
    code = load_code(settings.code, settings.construction)
    refuse_programs([code])
    return code


def refuse_programs(codes: Iterable[Code]) -> None:
    """For work that reads a code's generators, which for a program are only a stand-in."""
    for code in codes:
        if code.program:
            raise InputError(
                f"{quoted(code.name)} is a program, which has no generators and no decoder: Bob "
                "follows its pairs step by step. Use a code here, or give the program to "
                "`simulate`, `demo`, `circuit` or `code show`."
            )


def problem_of(settings: Settings, code: Code | None = None) -> Problem:
    """For a decoder that is used with no parties."""
    from ebitflow.bob.decoders.interface import Problem

    code, hardware = code or code_to_decode(settings), hardware_of(settings).believed
    scheme = scheme_of(code, settings.noisy_gates)
    window = scheme.window if settings.window is None else settings.window
    return Problem(
        code,
        hardware.noise.prepared(code.preparation),
        window,
        settings.step,
        readout=hardware.misread,
        scheme=scheme,
        local=hardware.local,
    )


@contextmanager
def source_of(settings: Settings, alone: bool = False) -> Iterator[Source]:
    """Any device or recording that the settings ask for is closed when the block ends.

    A source that is started `alone` does not know Bob's window, so it allows for the shortest.
    """
    hardware = hardware_of(settings)
    stages = stages_of(replace(settings, window=0, step=1) if alone else settings)
    first = stages[0].code
    if settings.record and (stages[1:] or first.detecting or first.preparation or first.program):
        raise InputError(
            "--record is for testing a decoder on one code, not for a chain, a standard "
            "protocol or a program. Leave it out, or use --out for a ledger of each stage."
        )
    chain = chain_of(settings, hardware, stages)
    check_device(settings, chain)
    from ebitflow.channel.quantum.source import Source

    with device_of(settings, hardware) as device:
        source = Source(_new_name(), settings.wait, chain, hardware, device)
        if source.arbiter:
            source.arbiter.least_risk = least_risk(settings, hardware, stages, chain[0].link.delay)
        codes = [stage.code for stage in stages]
        notes = dict.fromkeys(note for code in codes for note in code.notes)
        source.remarks = [*notes, *remarks(settings, *codes)]
        for line in what_was_read(settings.code, *codes, noisy_gates=settings.noisy_gates):
            source.note("info", line)
        with _recording(source, settings) if settings.record else nullcontext():
            yield source


@contextmanager
def _recording(source: Source, settings: Settings) -> Iterator[None]:
    from ebitflow.storage.recording import Recorder

    terms, seed = source.chain[0], source.hardware.seed
    decoding = terms.decoding(settings.window, settings.step)
    with closing(Recorder(settings.record, terms, seed, decoding)) as recorder:
        source.watch_rounds(
            lambda times, e: recorder.write(times, e.syndromes, e.erased, e.errors, e.faults)
        )
        yield


def alice_of(settings: Settings, ledger: Ledger | None = None) -> Alice:
    return Alice(_new_name(), settings.wait, ledger)


def bob_of(settings: Settings, consumer: Consumer | None = None, build: Build | None = None) -> Bob:
    """`build` stands in for the decoder that the settings name."""
    from ebitflow.bob.role import Bob
    from ebitflow.bob.scheduling import Decoding

    fixed, per_frame, measured = settings.decoder_time
    stopwatch: Callable[[], float] | None = perf_counter if measured else None
    name = settings.decoder.strip()
    build = build or (load_decoder(settings.decoder) if name else None)
    timing = fixed, per_frame, stopwatch
    decoding = Decoding(
        build, name[-200:], settings.window, settings.step, *timing, settings.target, settings.learn
    )
    return Bob(_new_name(), settings.wait, decoding, consumer)
