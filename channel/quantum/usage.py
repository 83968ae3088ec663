"""The buffer's books: what became of each request, and of each pair."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.schedule.buffer_rules import ENDINGS, LEFT
from ebitflow.channel.quantum.schedule.state import BufferState
from ebitflow.channel.statistics.availability import Availability
from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.latency import Histogram
from ebitflow.channel.statistics.tally import Tally, burst_of
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames

OnUse = Callable[[NDArray[Any], Frames | None, bool], object]
"""Told the `DEPARTURE` of pairs that requests took, any true errors, and if they have risks."""

_LONGEST_BURST = 20
"""Of failures that a run has not shown. A buffer starts empty, so longer ones would have shown."""


@dataclass(frozen=True)
class UsageReport:
    """Attributes:

    made, served, waiting: Requests. The others have failed.
    turned_away: Those that failed because too many were waiting.
    availability_interval: 95%, of the share that is served; None before any request.
    mean_wait_interval: 95%, in seconds; None until a served request has had to wait.
    waits, stored: How long each served request had waited, and each used pair in the buffer.
    pairs: How many met each of the `ENDINGS`. Those that are still here count as left.
    level, most: The pairs in the buffer now, and the most that the memory is sure to allow.
    at_once: The pairs that Bob releases together.
    tally: The errors on the pairs as they were used. With no referee it is empty.
    expectation: Their risks then, if Bob gave any.
    """

    made: int
    served: int
    waiting: int
    turned_away: int
    availability_interval: tuple[float, float] | None
    mean_wait_interval: tuple[float, float] | None
    waits: Histogram
    stored: Histogram
    pairs: Mapping[str, int]
    level: int
    most: int
    at_once: int
    tally: Tally
    expectation: Expectation


class Usage:
    """For a buffer of that `size`, which is filled by this scheme."""

    def __init__(self, scheme: Scheme, size: int) -> None:
        self.on_used: list[OnUse] = []
        self._endings = np.zeros(len(ENDINGS), np.int64)
        self._availability = Availability(burst=min(size + 1, _LONGEST_BURST))
        self._waits, self._stored = Histogram(), Histogram()
        self._tally, self._expectation = Tally.of(scheme), Expectation(burst_of(scheme))

    def add(
        self, endings: NDArray[np.int64], used: NDArray[Any], errors: Frames | None, has_risks: bool
    ) -> None:
        """Pairs have met these endings. `used` has the `DEPARTURE` of those that requests took."""
        self._endings += np.bincount(endings, minlength=len(ENDINGS))
        self._add_requests(used["ticket"], used["time"] - used["made"])
        self._add_pairs(used, errors, has_risks)
        for watcher in self.on_used if len(used) else ():
            watcher(used, errors, has_risks)

    def report(self, state: BufferState, granted: int) -> UsageReport:
        """So many requests were `granted` pairs that are still set aside. They count as waiting."""
        endings, held = self._endings.copy(), state.stop - state.first
        endings[LEFT] += held + state.set_aside
        waiting = state.stop_request - state.first_request + granted
        return UsageReport(
            made=state.made,
            served=self._availability.served,
            waiting=waiting,
            turned_away=state.turned_away,
            availability_interval=self._availability.interval(state.made, waiting),
            mean_wait_interval=self._availability.mean_wait_interval(),
            waits=self._waits,
            stored=self._stored,
            pairs=dict(zip(ENDINGS, endings.tolist(), strict=True)),
            level=min(held, state.size),
            most=state.most,
            at_once=state.at_once,
            tally=self._tally,
            expectation=self._expectation,
        )

    def _add_requests(self, tickets: NDArray[np.int64], waits: NDArray[np.float64]) -> None:
        """Those of each pair that was used."""
        firsts = np.diff(tickets, prepend=-1) > 0  # a request's pairs leave together
        self._availability.add(tickets[firsts], waits[firsts])
        self._waits.add_each(waits[firsts])

    def _add_pairs(self, used: NDArray[Any], errors: Frames | None, has_risks: bool) -> None:
        self._stored.add_each(used["time"] - used["pair"]["since"])
        if errors is not None:
            self._tally.add(errors)
        if has_risks:
            self._expectation.add(used["risk"].copy())


class UsageSince(Usage):
    """Books that are opened in the middle of a run, whose own books were as `then`."""

    def __init__(self, scheme: Scheme, size: int, then: UsageReport) -> None:
        super().__init__(scheme, size)
        self._then = then

    def add_new(self, used: NDArray[Any], errors: Frames, has_risks: bool, first: float) -> None:
        """Count the requests that were made since, and the pairs from number `first` on."""
        asked = used[used["ticket"] >= self._then.made]
        self._add_requests(asked["ticket"] - self._then.made, asked["time"] - asked["made"])
        is_new = used["pair"]["number"] >= first
        self._add_pairs(used[is_new], errors[is_new], has_risks)

    def part_of(self, whole: UsageReport) -> UsageReport:
        """What has been counted here, of the run's present report."""
        made, served = whole.made - self._then.made, self._availability.served
        waiting = min(whole.waiting, made - served)
        pairs = {ending: count - self._then.pairs[ending] for ending, count in whole.pairs.items()}
        return replace(
            whole,
            made=made,
            served=served,
            waiting=waiting,
            turned_away=whole.turned_away - self._then.turned_away,
            availability_interval=self._availability.interval(made, waiting),
            mean_wait_interval=self._availability.mean_wait_interval(),
            waits=self._waits,
            stored=self._stored,
            pairs=pairs | {"used": self._tally.pairs, "left": whole.pairs["left"]},
            tally=self._tally,
            expectation=self._expectation,
        )
