"""The driver for virtual time: roles in one process, joined by wires in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from math import inf
from random import Random

from ebitflow.channel.classical.connections import Connections, Wire
from ebitflow.protocol.errors import RunError
from ebitflow.protocol.times import later
from ebitflow.protocol.wire.messages import Message
from ebitflow.protocol.wire.role import Role


class MemoryWire(Wire):
    """Hands messages, and its closing, to the `other` end in no time."""

    def __init__(self, network: Network, connections: Connections, peer: str = "") -> None:
        super().__init__(peer)
        self.network, self.connections = network, connections
        self.other: MemoryWire | None = None
        self.open = True

    def send(self, message: Message) -> None:
        if self.other:
            self.network.soon.append(partial(self.other.deliver, message))

    def close(self) -> None:
        self.open = False
        if self.other:
            self.network.soon.append(partial(self.other.hang_up, "closed by the other end"))

    def deliver(self, message: Message) -> None:
        """A message from the other end has reached this one."""
        if self.open:
            self.note_life()
            self.connections.received(self, message, self.network.now)

    def hang_up(self, reason: str) -> None:
        """The other end has closed, or was never there."""
        if self.open:
            self.connections.drop(self, reason, self.network.now)


class Network:
    """Time passes only when nothing is left to do, so a run is the same on any machine.

    Of roles that are due at the same time, the one that was added first goes first.
    """

    wire: Callable[[Network, Connections, str], MemoryWire] = MemoryWire
    heartbeat = inf

    def __init__(self, seed: int) -> None:
        self.now = 0.0
        self.connections: dict[str, Connections] = {}
        self.soon: deque[Callable[[], None]] = deque()
        self._seed = seed

    def add(self, role: Role) -> None:
        """Start a role now. It calls its peers on the next step."""
        random, dial = Random(f"{self._seed} {role.name}"), partial(self._dial, role.name)
        self.connections[role.name] = Connections(role, dial, self.now, random, self.heartbeat)

    def deliver(self) -> None:
        """Pass on every message that takes no time, and those sent in answer."""
        while self.soon:
            self.soon.popleft()()

    def run(self, steps: int, until: float = inf) -> None:
        """Take at most that many steps, and none after time `until`."""
        for _ in range(steps):
            self.deliver()
            deadline, first = inf, None
            for connections in self.connections.values():
                if not connections.role.done and later(deadline, time := connections.deadline):
                    deadline, first = time, connections
            if first and deadline <= until:
                self.now = max(self.now, deadline)
                first.advance(self.now)
            elif until < inf:
                self.now = until
                return
            elif all(connections.role.done for connections in self.connections.values()):
                return
            else:
                raise RunError("The simulation is stuck, with nothing left to wait for.")

    def _dial(self, caller: str, peer: str) -> Wire:
        near = type(self).wire(self, self.connections[caller], peer)
        if (host := self.connections.get(peer)) and not host.role.done:
            near.other = far = type(self).wire(self, host, "")
            far.other = near
            host.accepted(far, self.now)
        else:
            self.soon.append(partial(near.hang_up, "nothing is listening"))
        return near
