"""A whole run in virtual time, over wires that carry bytes and can fail at any of them."""

from collections import Counter, deque
from dataclasses import replace
from functools import cache, partial
from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

from ebitflow.alice.role import Alice
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.role import Bob
from ebitflow.bob.scheduling import Decoding
from ebitflow.channel.classical.virtual import MemoryWire, Network
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.role import HEARTBEAT
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import SIMULATE, read_settings

WAIT = 60.0
COLUMNS = ("corrections", "fates", "outcomes", "flips")


class ByteWire(MemoryWire):
    """Like TCP: in order, in pieces of any size, and with the hang-up after the last byte."""

    def __init__(self, network, connections, peer=""):
        super().__init__(network, connections, peer)
        self.pieces = deque()
        self.free = 0.0

    def send(self, message):
        network = self.network
        for sent in network.tamper(self, message):
            data = encode(sent)
            if self.other and network.strikes(self, data):
                return
            self.post(data)

    def close(self):
        self.open = False
        self.post(None)

    def post(self, data, after=0.0):
        network = self.network
        self.free = max(self.free, network.now + network.latency() + after)
        if self.other and self.free < inf:
            for piece in network.split(data) if data else [data]:
                self.pieces.append(piece)
                network.at(self.free, self.arrive)

    def arrive(self):
        if not self.pieces:
            return
        piece, other = self.pieces.popleft(), self.other
        if piece is None:
            other.hang_up("closed by the other end")
        elif other.open and not other.connections.role.done:
            other.connections.heard(other, piece, self.network.now)


class Run(Network):
    """`faults` maps "cut", "stall", "silence", "alice" and "bob" (a restart) to how many of each.

    Each strikes partway through a message, at a random one of the first `span` that are sent.
    `ledger` is what Bob's consumer took, column by column, if he is to have one. For half of
    the seeds Alice has a device, which fills `restored` and `her_fates`. For a third she has a
    slow consumer, which fills `handed`.
    """

    wire = ByteWire
    heartbeat = HEARTBEAT

    def __init__(self, flags, seed=0, faults=(), span=1, consumer=False):
        super().__init__(seed)
        self.random, self.sent, self.struck = Random(seed), 0, Counter()
        self.timers, self.order = [], count()
        self.faults = {
            self.random.randrange(span): kind for kind in Counter(dict(faults)).elements()
        }
        self.splitting = bool(faults) and self.random.random() < 0.5
        self.slowest = self.random.choice([0, 1e-3, 0.1]) if faults else 0
        self.ledger = dict.fromkeys(COLUMNS, b"") if consumer else None
        self.taken, self.risks = 0, b""
        self.restored = [] if seed % 4 < 2 else None
        self.her_fates = bytearray()
        self.handed = [] if seed % 3 == 2 else None
        self.scored, self.events = [], []
        self.settings, hardware, terms, self.his_target = _prepared(flags)
        self.source = Source("run", WAIT, terms, hardware)
        self.source.watch_verdicts(self._watch)
        self.add(self.source)
        for name in ("alice", "bob"):
            self.at(self.latency(), partial(self.start, name))

    def play(self, until=inf):
        """To the end of all three roles, or to a time. Any error of theirs is raised."""
        while self.now < until and not (
            len(self.connections) == 3
            and all(connections.role.done for connections in self.connections.values())
        ):
            assert self.now < 1000, "the run is stuck"
            if self.timers and self.timers[0][0] <= self.now:
                heappop(self.timers)[2]()
            else:
                self.run(1, min(self.timers[0][0] if self.timers else inf, self.now + 1, until))
            for name, connections in self.connections.items():
                self.events += [(name, *event) for event in connections.role.events]
                connections.role.events.clear()
                while connections.role.done and connections.wires:
                    connections.wires.pop().close()
        return self

    def at(self, time, action):
        heappush(self.timers, (time, next(self.order), action))

    def latency(self):
        return self.slowest * self.random.random()

    def split(self, data):
        if not self.splitting or len(data) < 2:
            return [data]
        at = self.random.choice([1, 3, 4, len(data) - 1, self.random.randrange(len(data))]) or 1
        return [piece for piece in (data[:at], data[at:]) if piece]

    def tamper(self, wire, message):
        return [message]

    def strikes(self, wire, data):
        """Whether a fault has taken over the sending of `data`."""
        self.sent += 1
        if not (kind := self.faults.pop(self.sent - 1, None)):
            return False
        self.struck[kind] += 1
        at = self.random.randrange(len(data) + 1)
        wire.post(data[:at])
        if kind == "stall":
            wire.post(data[at:], self.random.choice([0.5, 4.0, 5.5, 8.0]))
        elif kind in ("cut", "silence"):
            for end in (wire, wire.other):
                if kind == "cut" and self.random.random() < 0.9:  # else this end is not told
                    end.post(None)
                end.free = inf
        else:
            wire.post(data[at:])
            self.at(self.now, partial(self.kill, kind))
        return True

    def kill(self, name):
        if name in self.connections and not self.source.complete:
            connections, power_cut = self.connections.pop(name), self.random.random() < 0.3
            connections.role.done = True
            for wire in connections.wires:
                if power_cut:
                    wire.free, wire.pieces = inf, deque()
                wire.close()
            self.at(self.now + self.random.choice([0, 0.01, 2]), partial(self.start, name))

    def start(self, name):
        instance = f"{name}{next(self.order)}"
        if name == "alice":
            self.add(alice := Alice(instance, WAIT, None if self.restored is None else self))
            if self.handed is not None:
                alice.backlog, alice.has_application = 200, True
                self._hand_over(alice, self.connections[name])
            return
        settings = self.settings
        soft = settings.target or "stages" in self.source.terms.needs
        decoder = (None, "") if soft else (ViterbiDecoder, "viterbi")
        decoding = Decoding(*decoder, settings.window, settings.step, target=self.his_target)
        resume = None if self.ledger is None else lambda run, terms: self.taken or None
        self.add(bob := Bob(instance, WAIT, decoding, resume))
        if resume:
            self._consume(bob, self.connections[name])

    def open(self, run, terms):
        """With `restore`, Alice's device."""

    def restore(self, stage, start, frames, fates):
        assert start <= len(self.restored)
        at = start * self.source.terms.scheme.code.outputs
        assert fates.startswith(self.her_fates[at : at + len(fates)]), "she has changed her mind"
        self.her_fates[at : at + len(fates)] = fates
        self.restored[start : start + len(frames)] = [bits for bits, _ in frames]

    def her_consumers_fates(self):
        """A restart may repeat the frames whose credit was lost with her, but it misses none."""
        fates, outputs = b"", self.source.chain[-1].scheme.code.outputs
        for part in self.handed:
            at = part.start * outputs
            assert at == len(fates) or (self.struck["alice"] and at < len(fates))
            fates = fates[:at] + part.fates
        return fates

    def _hand_over(self, alice, connections):
        if not alice.done:
            while decided := alice.delivery():
                self.handed.append(decided)
                alice.take(decided.stop)
            connections.flush(self.now)
            pause = self.random.choice([0.001, 0.3])
            self.at(self.now + pause, partial(self._hand_over, alice, connections))

    def _consume(self, bob, connections):
        if self.connections.get("bob") is not connections or bob.done:
            return
        if delivery := bob.delivery(self.random.choice([100, 2000])):
            assert delivery.start == self.taken
            self.taken = delivery.stop
            for column in COLUMNS:
                self.ledger[column] += getattr(delivery, column).tobytes()
            self.risks += b"" if delivery.risks is None else delivery.risks.tobytes()
            bob.take(delivery.stop)
            connections.flush(self.now)
        self.at(
            self.now + self.random.choice([0.001, 0.3]), partial(self._consume, bob, connections)
        )

    def _watch(self, verdict):
        paulis = verdict.corrections if verdict.flips is None else verdict.flips
        self.scored.append((verdict.start, paulis.copy(), verdict.fates.copy()))


@cache
def _prepared(flags):
    """`his_target` is a target that only Bob is given."""
    words = dict(word.split("=", 1) for word in flags.split())
    words["code"] = words["code"].replace("+", " then ")
    his = float(words.pop("his_target", 0))
    settings = read_settings({"seed": 1, "rate": 0} | words, SIMULATE)
    hardware = hardware_of(settings)
    terms = chain_of(settings, hardware)
    return replace(settings, target=his or settings.target), hardware, terms, his
