"""The delivery of the scene to whoever is waiting for it."""

import json
from time import thread_time

import anyio

from ebitflow.channel.classical.tcp import Service
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.steering import Steering
from ebitflow.view.web.scene import Scene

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

    def __init__(self, source: Source, steering: Steering, scene: Scene) -> None:
        self.waiting = 0
        self._source, self._steering, self._scene = source, steering, scene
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
                await self._scene.least_risk.update(self._steering.delay)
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
        return json.dumps(self._scene.read(), separators=(",", ":")).encode()
