"""The buffer as the source sees it: it follows the schedule's rules, and deals with the device."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.device import Device, Stored
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule import buffer_rules
from ebitflow.channel.quantum.schedule.buffer_rules import PAIR, USED, Call, Pairs
from ebitflow.channel.quantum.schedule.schedule import Schedule
from ebitflow.channel.quantum.stage import Settled
from ebitflow.channel.quantum.usage import Usage, UsageReport
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise, decay
from ebitflow.protocol.wire.terms import Fate, Terms

_NO_PAIRS = np.zeros(0, PAIR)


class ServedPair(NamedTuple):
    """A pair at the moment at which a program's request takes it.

    Attributes:
        frame, slot: Which of the last stage's outputs it is.
        tag: On an outside device, the qubit that held it.
        risks: Bob's chances of an X, a Y and a Z on it now, if he gives any.
        error: Its true Pauli error now, 0 to 3, which only the simulator knows.
    """

    frame: int
    slot: int
    tag: int
    risks: Noise | None
    error: int | None


class Buffer:
    """For the pairs of the last stage, which has these `terms`. After a call, plan the schedule."""

    def __init__(
        self, terms: Terms, hardware: Hardware, schedule: Schedule, device: Device
    ) -> None:
        self.on_served: list[Callable[[int, list[ServedPair]], object]] = []
        """Told the ticket and the pairs of each program's request that is served, in order."""
        self.target = terms.target
        """For the pairs that come from now on; or 0."""
        self.has_risks = False
        """Whether Bob gave any with the latest pairs."""
        self._schedule, self._state, self._device = schedule, schedule.state.buffer, device
        self._outputs, self._lifetimes = terms.scheme.code.outputs, hardware.lifetimes
        self._usage = Usage(terms.scheme, hardware.buffer.size)

    @property
    def due(self) -> float:
        """When `advance` should next be called."""
        return self._state.due

    @property
    def most(self) -> int:
        """The pairs that one request can have: fewer than the size, if the memory is too small."""
        return self._state.most

    @property
    def next_ticket(self) -> int:
        """That of the next request."""
        return self._state.made

    def request(self, pairs: int, most_risk: float, now: float) -> bool:
        """A program asks for 1 to `most` pairs. If they are here, `on_served` is told at once.

        Returns whether it was taken: with too many requests waiting, it fails instead.
        """
        if not 0 < pairs <= self.most:
            raise ValueError(f"a request takes 1 to {self.most} pairs, not {pairs}")
        turned_away = self._state.turned_away
        self._act(Call.REQUEST, now, number=pairs, most_risk=most_risk)
        return self._state.turned_away == turned_away

    def cancel(self, ticket: int, now: float) -> None:
        """That request has timed out or been withdrawn. If it is still waiting, it fails."""
        self._act(Call.CANCEL, now, number=ticket)

    def advance(self, now: float) -> None:
        """Meet the simulated requests, the deadlines and the decays that are due."""
        self._act(Call.ADVANCE, now)

    def admit(self, settled: Settled, now: float) -> None:
        """Both parties have just learnt the fates of these frames."""
        pairs = self.offered(settled)
        self._schedule.make_room_in_buffer(len(pairs))
        self._act(Call.ADMIT, now, pairs=pairs)

    def close(self, now: float) -> None:
        """The run is ending: throw away the pairs that are left, and any that are still to come."""
        self._act(Call.CLOSE, now)

    def offered(self, settled: Settled) -> Pairs:
        """The pairs of those frames that Bob has released."""
        decision = settled.decision
        places = np.flatnonzero(decision.fates == Fate.RELEASED)
        pairs = np.zeros(len(places), PAIR)
        pairs["number"] = decision.start * self._outputs + places
        pairs["tag"], pairs["life"] = settled.tags.take(places), inf
        if len(places):
            self.has_risks = decision.risks is not None
        if decision.risks is not None:
            pairs["x"], pairs["y"], pairs["z"] = decision.risks.reshape(-1, 3).take(places, 0).T
        if self.target and self._state.t2 < inf:
            buffer_rules.set_lives(pairs, self.target, *self._lifetimes)
        return pairs

    def see_off(self, now: float) -> None:
        """Have the device hand over or throw away the pairs that have left, and count them."""
        if not self._state.logged:
            return
        gone = self._schedule.shelves.departures[: self._state.logged]
        self._state.logged = 0
        is_used = gone["ending"] == USED
        self._device.discard(gone["pair"]["tag"][~is_used], now)
        used = gone[is_used]
        stored = Stored(used["pair"]["tag"], waits=used["time"] - used["pair"]["since"])
        errors = self._device.hand_over(stored, used["pair"]["number"], now)
        self._usage.add(gone["ending"], used, errors, self.has_risks)
        if self.on_served and not self._state.demand:
            self._tell_programs(used, errors)

    def report(self) -> UsageReport:
        return self._usage.report(self._state)

    def warm_up(self, settled: Settled) -> None:
        """Load every kernel, by serving a pair. The buffer is then of no further use."""
        self.target = self.target or 1.0
        self.offered(settled)
        self.has_risks = True
        self._act(Call.ADMIT, 0.0, pairs=np.zeros(1, PAIR))
        self.request(1, inf, 0.0)

    def _act(
        self,
        call: Call,
        now: float,
        pairs: Pairs = _NO_PAIRS,
        number: int = 0,
        most_risk: float = inf,
    ) -> None:
        schedule = self._schedule
        schedule.state.now = now
        buffer_rules.follow(
            schedule.compiled, schedule.shelves, call.value, pairs, number, float(most_risk)
        )
        self.see_off(now)

    def _tell_programs(self, used: NDArray[Any], errors: Frames | None) -> None:
        served: dict[int, list[ServedPair]] = {}
        for row, departure in enumerate(used):
            pair = departure["pair"]
            waited = decay(float(departure["time"] - pair["since"]), *self._lifetimes)
            risks = Noise(float(pair["x"]), float(pair["y"]), float(pair["z"])).then(waited)
            frame, slot = divmod(int(pair["number"]), self._outputs)
            served.setdefault(int(departure["ticket"]), []).append(
                ServedPair(
                    frame=frame,
                    slot=slot,
                    tag=int(pair["tag"]),
                    risks=risks if self.has_risks else None,
                    error=None if errors is None else int(errors[row]),
                )
            )
        for ticket, pairs in served.items():
            for watcher in self.on_served:
                watcher(ticket, pairs)
