"""Everything that the page shows at one moment, and its delivery to whoever is waiting."""

import json
from dataclasses import replace
from time import thread_time
from typing import Any

import anyio

from ebitflow.channel.classical.tcp import Service
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.steering import Steering
from ebitflow.protocol.circuits.parity import transposed_signs
from ebitflow.protocol.wire.messages import ALICE, BOB
from ebitflow.run.summary import summarise
from ebitflow.view.web.columns import Columns
from ebitflow.view.web.least_risk import LeastRisk
from ebitflow.view.web.picture import Pictures

VERSION = 1
_PERIOD, _BLURRED_PERIOD = 0.06, 0.25
_BLURRED = 100.0
"""Frames a second at which nobody can follow one, and the source may be short of time."""
_SHARE, _BLURRED_SHARE = 0.25, 0.03
"""Of the source's time, the most that viewers get."""
_REQUEST = 0.002
"""Seconds that one viewer's update costs, roughly."""
_BOBS_ANSWER = 0.5
_FAREWELL = 1.5
"""Seconds that the last snapshot stays up, if anyone was watching."""


class Snapshots:
    """A viewer asks for the next snapshot when it is ready, so nothing ever queues for it."""

    def __init__(self, source: Source, steering: Steering) -> None:
        self.waiting = 0
        self.restarting = False
        self._source, self._steering = source, steering
        self._columns, self._pictures = Columns(source), Pictures(source)
        self._least = LeastRisk(source)
        self._snapshot, self._next = b"", anyio.Event()
        self._cost, self._served = 0.0, 0
        self._watched = -_FAREWELL
        # Drawn at once, since flat out the frames that Bob describes are gone a moment later.
        steering.on_glimpse = self._publish

    async def next(self) -> bytes:
        if self._source.done:
            return self._snapshot if self._next.is_set() else self._draw()
        self.waiting += 1
        try:
            await self._next.wait()
        finally:
            self.waiting -= 1
        self._watched = anyio.current_time()
        return self._snapshot

    async def run(self, service: Service) -> None:
        """Until the run is over."""
        while not self._source.done:
            if self.waiting:
                snapshot = self._next
                await self._least.update(self._steering.delay)
                if self._steering.look():
                    service.poke()
                    with anyio.move_on_after(_BOBS_ANSWER):
                        await snapshot.wait()
                if not snapshot.is_set():
                    self._publish()
            await anyio.sleep(self._rest())
        watched = self.waiting or anyio.current_time() < self._watched + _FAREWELL
        self._snapshot = self._draw()
        self._next.set()
        await anyio.sleep(_FAREWELL if watched else 0)

    def _rest(self) -> float:
        rate, n = self._steering.rate, self._source.terms.scheme.code.n
        blurred = not (self._steering.paused or 0 < rate < _BLURRED * n)
        least, share = (_BLURRED_PERIOD, _BLURRED_SHARE) if blurred else (_PERIOD, _SHARE)
        spent, self._cost, self._served = self._cost + self._served * _REQUEST, 0.0, 0
        return max(least, spent / share)

    def _publish(self) -> None:
        if self.waiting:
            began = thread_time()
            self._snapshot = self._draw()
            self._cost, self._served = thread_time() - began, self.waiting
            self._next.set()
            self._next = anyio.Event()

    def _draw(self) -> bytes:
        source, steering = self._source, self._steering
        run = source.report()
        scheme, pool, bob = source.terms.scheme, run.pool, steering.glimpse
        code, summary = scheme.code, summarise(run)
        del summary["history"], summary["waits_ms"]
        for name, buffer in summary["buffers"].items():
            buffer["level"] = run.meters[name].level
            del buffer["trace"]
        snapshot: dict[str, Any] = {
            "version": VERSION,
            "run": source.run,
            "phase": self._phase(),
            "absent": [party for party in (ALICE, BOB) if party not in source.listening],
            "linked": not bob or bob.linked,
            "filling": bool(pool and pool.wanted > pool.decided),
            "code": {
                "n": code.n,
                "m": code.m,
                "width": code.width,
                "outputs": code.outputs,
                "distance": scheme.distance,
                "detecting": code.detecting,
                "signs": transposed_signs(code).tolist(),
            },
            "settings": {
                "rate": steering.rate,
                "noise": steering.noise.error_rate,
                "delay": steering.delay,
                "target": steering.target,
                "detecting": run.last.terms.scheme.code.detecting,
                "least_risk": self._least.value,
                "gate_time": source.hardware.gate_time,
                "hashing_yield": replace(source.hardware, noise=steering.noise).hashing_yield,
            },
            "stream": self._columns.read(bob),
            "pictures": self._pictures.read(),
            "summary": summary,
        }
        return json.dumps(snapshot, separators=(",", ":")).encode()

    def _phase(self) -> str:
        source = self._source
        for phase, holds in (
            ("restarting", self.restarting),
            ("finished", source.done),
            ("ending", source.stopped or source.complete),
            ("starting", source.began is None),
            ("paused", self._steering.paused),
        ):
            if holds:
                return phase
        return "streaming"
