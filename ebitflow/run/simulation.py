"""A run in one process, on a virtual clock."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf

from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.bob.role import Bob
from ebitflow.channel.classical.virtual import Network
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.stretches import DecoderTime, Stretches
from ebitflow.plugins.guard import Guard
from ebitflow.protocol.errors import RunError
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.role import BROKEN, Event, Role
from ebitflow.run.assembly import alice_of, bob_of, source_of
from ebitflow.run.requests import require_demand
from ebitflow.run.summary import Summary, summarise
from ebitflow.settings.flags import Settings

BY_EVENTS = "simulating one event at a time, which is slower"
_STEPS = 32
"""Events between two looks at whether to stop."""


def run_simulation(
    settings: Settings,
    enough: Callable[[Source], bool] = lambda source: False,
    log: Callable[[Event], None] = lambda event: None,
    build: Callable[[Problem], Decoder] | None = None,
    by_events: bool = False,
) -> Summary:
    """The stream is brought to an orderly end once `enough` says so.

    `build` stands in for the settings' decoder. With it, or with `by_events`, the roles exchange
    every message even where the schedule could run ahead of them.
    """
    require_demand(settings)
    settings = replace(settings, seed=settings.seed or 0, wait=0.0)
    with source_of(settings) as source:
        network, bob = Network(source.hardware.seed), bob_of(settings, build=build)
        roles = source, bob, alice_of(settings)

        def look(now: float) -> None:
            if enough(source):
                source.stop(now, patience=inf)
            _pass_on(roles, log)

        for role in roles:
            network.add(role)
        while source.began is None:
            network.run(1)
            network.deliver()
            _pass_on(roles, log)
        if not (by_events or build) and (stretches := take_over(source, bob, network)):
            stretches.run(look)
            return summarise(source.report(), stretches.meters)
        while not all(role.done for role in roles):
            network.run(_STEPS)
            look(network.now)
            network.connections[SOURCE].flush(network.now)
        return summarise(source.report(), bob.meters)


def take_over(source: Source, bob: Bob, network: Network) -> Stretches | None:
    """What runs the schedule ahead of roles that have just begun to stream, if that is any use."""
    hardware, pipelines = source.hardware, [stage.pipeline for stage in bob.stages]
    timed = any(hardware.local.round_time(terms.scheme) for terms in source.chain)
    programmed = any(terms.scheme.program for terms in source.chain)
    if not (hardware.rate or hardware.qubits or timed or programmed):
        return None  # flat out, each message has a whole batch of frames anyway
    chosen, *beside = pipelines[0].decoders
    plug_in = chosen if isinstance(chosen, Guard) else None
    if reason := _needs_every_event(source, bob, plug_in is not None):
        source.note("info", BY_EVENTS, because=reason)
        return None
    return Stretches(
        source,
        pipelines,
        DecoderTime(bob.decoding.fixed, bob.decoding.per_frame),
        randoms=(network.connections[ALICE].random, network.connections[BOB].random),
        # Beside the posterior decoder, which is never early, a plug-in gains nothing by being so.
        commits=plug_in.feed_singly() if plug_in and not beside else None,
    )


def _needs_every_event(source: Source, bob: Bob, plugged_in: bool) -> str:
    """Why the times cannot be had ahead of the physics, or ""."""
    if source.report().first.counted is None:
        return "an outside device runs each step once"
    if source.terms.pooled:
        return "each release changes the catalyst pool"
    if bob.decoding.stopwatch:
        return "the decoder's time is measured"
    if plugged_in and source.hardware.buffer.size:
        return "a plug-in cannot decode a stretch again, as a buffer needs"
    if plugged_in and bob.terms.learn:
        return "the plug-in is built anew as Bob learns"
    if plugged_in and (
        len(source.chain) > 1 or not source.hardware.rate or source.hardware.wait_cutoff
    ):
        return "the plug-in's answers decide when the next frames come"
    return ""


def _pass_on(roles: Iterable[Role], log: Callable[[Event], None]) -> None:
    for role in roles:
        while role.events:
            log(event := role.events.pop(0))
            if (reason := str(event[2].get("reason"))).startswith(BROKEN):
                raise RunError(f"The simulation cannot go on after a {reason}.")
