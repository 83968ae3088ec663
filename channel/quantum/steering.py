"""A presenter's hand on a running source, and on the link between Alice and Bob."""

from collections.abc import Callable
from math import inf
from typing import Any

from ebitflow.channel.quantum.simulator import SimulatedCircuit
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.errors import InputError, ProtocolError, quoted
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import ALICE, BOB, MAX_GLIMPSE, Glimpse, Steer
from ebitflow.protocol.wire.role import TITLES

BURST_FRAMES, BURST_NOISE = 8, Noise.depolarizing(0.5)
"""Too much for any code to correct, so that a burst always has an effect to show."""
CUT = 4.0
"""Seconds that a cut lasts."""


def starting_values(source: Source) -> dict[str, Any]:
    """Each setting that can be steered, as the run began."""
    return {
        "rate": source.hardware.rate,
        "noise": source.hardware.noise,
        "delay": source.terms.link.delay,
        "target": source.chain[-1].target,
    }


class Steering:
    """A change that cannot be made raises InputError; one that is made marks the run as steered.

    `on_glimpse` is called as soon as Bob has answered a `look`. `on_change` is told the name of
    a setting that has been given a value: "rate", "noise", "delay" or "target".
    """

    def __init__(self, source: Source) -> None:
        self.rate, self.delay = source.hardware.rate, source.terms.link.delay
        self._target = 0.0
        self.glimpse: Glimpse | None = None
        self.on_glimpse: Callable[[], None] = lambda: None
        self.on_change: Callable[[str], None] = lambda name: None
        self.burst_until = 0
        """The first frame after the latest burst."""
        stream, pool = source.nodes.stream(0), source.nodes.stages[0].pool
        self._streams = [stream] if stream else []
        """Of the frames, and then of any blocks that refill the pool."""
        if pool and isinstance(pool.circuit, SimulatedCircuit):
            self._streams.append(pool.circuit.stream)
        if not self._streams:
            raise InputError("A run on an outside device cannot be steered. Leave out --device.")
        self._source, self._schedule = source, source.nodes.schedule
        self._mended = -inf
        source.on_join.append(self._tell)
        source.on_glimpse.append(self._keep)

    @property
    def noise(self) -> Noise:
        return (self._streams[0].drifting or self._streams[0]).noise

    @property
    def target(self) -> float:
        return self._target or self._source.chain[-1].target

    @property
    def paused(self) -> bool:
        return self._schedule.held

    def look(self) -> bool:
        """Ask Bob for a glimpse, if he can give one. This steers nothing."""
        return self._tell(BOB)

    def pause(self, now: float) -> None:
        self._hold(0, now)

    def step(self, now: float) -> None:
        """Let one more frame go, and pause."""
        self._hold(1, now)

    def resume(self, now: float) -> None:
        self._require()
        self._schedule.set_rate(self.rate, now)
        self._source.steer(now)

    def set_rate(self, rate: float, now: float) -> None:
        self._require()
        self.rate = rate
        (self.pause if self.paused else self.resume)(now)
        self.on_change("rate")

    def set_noise(self, noise: Noise, now: float) -> None:
        """Bob is not told: his decoder keeps the priors that it began with."""
        self._require()
        for stream in self._streams:
            stream.noise, stream.drifting, stream.disturbed = noise, None, True
        self._source.steer(now)
        self.on_change("noise")

    def burst(self, now: float) -> None:
        self._require()
        self._streams[0].burst(BURST_FRAMES, BURST_NOISE)
        self.burst_until = self._source.frames + BURST_FRAMES
        self._source.steer(now)

    def set_delay(self, delay: float, now: float) -> None:
        self._require(*((ALICE, BOB) if self._source.terms.two_way else (ALICE,)))
        self.delay = delay
        if (terms := self._source.terms).uses_link:
            self._source.nodes.books[-1].steered_delay = delay - terms.link.delay
        self._tell(ALICE)
        self._tell(BOB)
        self._source.steer(now)
        self.on_change("delay")

    def set_target(self, target: float, now: float) -> None:
        self._require(BOB)
        if not self._source.chain[-1].target:
            raise InputError("This run releases every pair. Start one with --target to steer it.")
        self._target, books = target, self._source.nodes.books[-1]
        books.loosest_target = max(books.loosest_target, target)
        if buffer := self._source.nodes.buffer:
            buffer.target = target
        self._tell(BOB)
        self._source.steer(now)
        self.on_change("target")

    def put_back(self, name: str, now: float) -> None:
        """Give the setting of that name its starting value again."""
        values = starting_values(self._source)
        if name not in values:
            raise InputError(
                f"There is no setting {quoted(name)}. Name one of {', '.join(values)}."
            )
        getattr(self, f"set_{name}")(values[name], now)

    def cut(self, now: float) -> None:
        self._require(ALICE)
        if now < self._mended:
            raise InputError("The link is already cut. It comes back by itself.")
        self._mended = now + CUT
        self._tell(ALICE, CUT)
        self._source.steer(now)

    def _hold(self, frames: int, now: float) -> None:
        self._require()
        self._schedule.hold(frames, now)
        self._source.steer(now)

    def _require(self, *parties: str) -> None:
        source = self._source
        if source.began is None:
            raise InputError("The stream has not begun. It needs both Alice and Bob.")
        if source.stopped or source.complete:
            raise InputError("The stream is ending, so it can no longer be steered.")
        for party in parties:
            if party not in source.linked:
                raise InputError(f"{TITLES[party]} is not connected. Try again in a moment.")
            if party not in source.steerable:
                raise InputError(f"This {TITLES[party]} does not let the source steer the link.")

    def _tell(self, party: str, cut: float = 0.0) -> bool:
        if listens := party in self._source.steerable and party in self._source.listening:
            self._source.send(party, Steer(self.delay, cut, self._target))
        return listens

    def _keep(self, glimpse: Glimpse) -> None:
        code, seen, committed = self._source.terms.scheme.code, glimpse.seen, glimpse.committed
        if not 0 <= committed <= seen <= self._source.frames >= glimpse.heard >= seen:
            raise ProtocolError("its glimpse counts frames that it cannot have")
        pairs = code.outputs if glimpse.soft else code.n
        for rows, width, frames, most in (
            (glimpse.syndromes, code.m, seen, 1),
            (glimpse.corrections, pairs, committed, 3),
            (glimpse.guesses, pairs, seen - committed, 3),
        ):
            whole = not (width and len(rows) % width)  # with --code none there are no checks
            fits = whole and len(rows) <= width * min(frames, MAX_GLIMPSE)
            if not fits or max(rows, default=0) > most:
                raise ProtocolError("the rows of its glimpse do not fit the code")
        self.glimpse = glimpse
        self.on_glimpse()
