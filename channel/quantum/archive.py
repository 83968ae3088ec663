"""The recent past of a run, from which a party that was cut off or restarted catches up."""

from collections import deque
from itertools import islice

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import ALICE, Outcomes, Release


class Archive:
    """Numbers the batches. The oldest one kept is number `batch`, and starts at `frame`."""

    def __init__(self) -> None:
        self.batch = self.frame = 0
        self.frames = 0
        """Those that have been measured."""
        self.releases: deque[Release] = deque()
        self._batches: deque[tuple[Outcomes, Outcomes]] = deque()

    @property
    def batches(self) -> int:
        return self.batch + len(self._batches)

    def add(self, alice: Outcomes, bob: Outcomes) -> None:
        self._batches.append((alice, bob))
        self.frames += 0 if alice.refill else alice.count

    def since(self, batch: int, party: str) -> list[Outcomes]:
        """Alice may ask for batches that have been dealt with, and forgotten, since her welcome."""
        if party == ALICE and 0 <= batch < self.batch:
            batch = self.batch
        if not self.batch <= batch <= self.batches:
            raise ProtocolError(
                f"it asks for batch {batch}; the source has {self.batch} to {self.batches}"
            )
        return [both[party != ALICE] for both in islice(self._batches, batch - self.batch, None)]

    def forget(self, before: int, routed: int) -> None:
        """Keep frames from `before` and their releases, and unrouted releases and their frames."""
        releases = self.releases
        if releases and routed <= releases[-1].number:
            before = min(before, releases[max(routed - releases[0].number, 0)].start)
        while self._batches:
            oldest = self._batches[0][0]
            stop = self.frame + (0 if oldest.refill else oldest.count)
            if stop > before:
                break
            self._batches.popleft()
            self.batch, self.frame = self.batch + 1, stop
        while len(releases) > 1 and releases[1].start <= self.frame and releases[0].number < routed:
            releases.popleft()
