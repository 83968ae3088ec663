"""The buffer as the source sees it: it follows the schedule's rules, and deals with the device."""

from collections import deque
from itertools import groupby
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.device import Device, Stored
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule import buffer_rules
from ebitflow.channel.quantum.schedule.buffer_rules import DEPARTURE, PAIR, USED, Call, Pairs
from ebitflow.channel.quantum.schedule.calls import with_fixed_types
from ebitflow.channel.quantum.schedule.schedule import Schedule
from ebitflow.channel.quantum.stage import Settled
from ebitflow.channel.quantum.usage import Usage, UsageReport
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Fate, Terms

_NO_PAIRS = np.zeros(0, PAIR)
_follow = with_fixed_types(buffer_rules.follow)
_COUNTED_TOGETHER = 64
"""Programs' requests. Counting one alone would take longer than serving it."""


class Grant(NamedTuple):
    """The pairs that were set aside for a program's request, as they were at that `time`.

    Attributes:
        departures: A `DEPARTURE` for each.
        errors: Their true Pauli errors, 0 to 3.
        risks: Bob's, as little-endian float64. They are NaN if he gives none.
    """

    time: float
    departures: NDArray[Any]
    errors: Frames
    risks: bytes


class Buffer:
    """For the pairs of the last stage, which has these `terms`. After a call, plan the schedule."""

    def __init__(
        self, terms: Terms, hardware: Hardware, schedule: Schedule, device: Device
    ) -> None:
        self.set_aside: dict[int, Grant] = {}
        """For programs' requests, by their tickets, until `hand_over` or `cancel`."""
        self.granted: deque[int] = deque()
        """The tickets that have entered `set_aside`, in order, for the caller to take."""
        self.least_risk = inf
        """Of all the pairs that have been admitted."""
        self.target = terms.target
        """For the pairs that come from now on; or 0."""
        self.has_risks: bool | None = None
        """Whether Bob gave any with the latest pairs, once some have come."""
        self._schedule, self._state, self._device = schedule, schedule.state.buffer, device
        self._outputs, self._lifetimes = terms.scheme.code.outputs, hardware.lifetimes
        self.usage = Usage(terms.scheme, hardware.buffer.size)
        self._uncounted: dict[int, Grant] = {}

    @property
    def due(self) -> float:
        """When `advance` should next be called."""
        return self._state.due

    @property
    def most(self) -> int:
        """The pairs that one request can have: fewer than the size, if the memory is too small."""
        return self._state.most

    @property
    def is_empty(self) -> bool:
        """Whether it has no pair, not even one that is set aside."""
        return self._state.first == self._state.stop and not self.set_aside

    def request(self, pairs: int, most_risk: float, now: float) -> int:
        """A program asks for 1 to `most` pairs. Returns its ticket, which may be `granted` at once.

        The caller sees to it that no more than `MAX_PENDING` wait.
        """
        if not 0 < pairs <= self.most:
            raise ValueError(f"a request takes 1 to {self.most} pairs, not {pairs}")
        ticket = self._state.made
        self._act(Call.REQUEST, now, number=pairs, most_risk=most_risk)
        self._schedule.give_way(now, served=ticket in self.set_aside)
        return ticket

    def hand_over(self, ticket: int) -> Grant:
        """The program has the pairs that were set aside for it, so they count as used."""
        grant = self._take_grant(ticket)
        self._uncounted[ticket] = grant
        if len(self._uncounted) >= _COUNTED_TOGETHER:
            self._count_handed_over()
        return grant

    def cancel(self, ticket: int, now: float) -> None:
        """That request has timed out or been withdrawn. Any pairs set aside for it come back."""
        if ticket not in self.set_aside:
            self._act(Call.CANCEL, now, number=ticket)
            return
        pairs = self._take_grant(ticket).departures["pair"].copy()
        self._schedule.make_room_in_buffer(len(pairs))
        self._act(Call.PUT_BACK, now, pairs=pairs)

    def advance(self, now: float) -> None:
        """Meet the simulated requests, the deadlines and the decays that are due."""
        self._act(Call.ADVANCE, now)

    def admit(self, settled: Settled, now: float) -> None:
        """Both parties have just learnt the fates of these frames."""
        pairs = self.offered(settled)
        if len(pairs):
            risks = pairs["x"].astype(float) + pairs["y"] + pairs["z"]
            self.least_risk = min(self.least_risk, float(risks.min()))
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
        used = gone.compress(is_used)
        stored = Stored(used["pair"]["tag"], waits=used["time"] - used["pair"]["since"])
        errors = self._device.hand_over(stored, used["pair"]["number"], now)
        if self._state.demand:
            self.usage.add(gone["ending"], used, errors, bool(self.has_risks))
            return
        assert errors is not None, "only the simulator serves programs"
        self._set_aside(used, errors, now)
        if len(used) < len(gone):
            self.usage.add(gone["ending"][~is_used], used[:0], None, has_risks=False)

    def report(self) -> UsageReport:
        self._count_handed_over()
        return self.usage.report(self._state, granted=len(self.set_aside))

    def warm_up(self, settled: Settled) -> None:
        """Load every kernel, by serving a pair. The buffer is then of no further use."""
        self.target = self.target or 1.0
        self.offered(settled)
        self.has_risks = True
        self._act(Call.ADMIT, 0.0, pairs=np.zeros(1, PAIR))
        ticket = self.request(1, inf, 0.0)
        if ticket in self.set_aside:
            self.hand_over(ticket)
            self._count_handed_over()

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
        _follow(schedule.compiled, schedule.shelves, call.value, pairs, number, float(most_risk))
        self.see_off(now)

    def _set_aside(self, used: NDArray[Any], errors: Frames, now: float) -> None:
        """Programs' requests have been served. Their pairs count as used only once handed over."""
        risks = used["risk"].astype("<f8") if self.has_risks else np.full(len(used), nan, "<f8")
        start = 0
        for ticket, pairs in groupby(used["ticket"].tolist()):
            rows = slice(start, start := start + len(list(pairs)))
            self.set_aside[ticket] = Grant(now, used[rows], errors[rows], risks[rows].tobytes())
            self.granted.append(ticket)
        self._state.set_aside += len(used)

    def _count_handed_over(self) -> None:
        if grants := [grant for _, grant in sorted(self._uncounted.items())]:
            # numpy would compare the fields of each array that it joined.
            joined = bytearray().join(grant.departures.tobytes() for grant in grants)
            used = np.frombuffer(joined, DEPARTURE)
            errors = np.concatenate([grant.errors for grant in grants])
            self.usage.add(used["ending"], used, errors, bool(self.has_risks))
            self._uncounted = {}

    def _take_grant(self, ticket: int) -> Grant:
        if ticket in self.granted:
            self.granted.remove(ticket)
        grant = self.set_aside.pop(ticket)
        self._state.set_aside -= len(grant.errors)
        return grant
