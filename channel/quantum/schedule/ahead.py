"""The schedule with `parties` playing Alice and Bob, a stretch of frames at a time."""

from collections.abc import Sequence
from dataclasses import asdict
from math import inf
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.schedule import parties
from ebitflow.channel.quantum.schedule.buffer_rules import PAIR, Pairs
from ebitflow.channel.quantum.schedule.calls import with_fixed_types
from ebitflow.channel.quantum.schedule.parties import Decoding, Parties, Queues, ReleaseLog
from ebitflow.channel.quantum.schedule.schedule import (
    Rounds,
    Schedule,
    compiled_view,
)
from ebitflow.channel.quantum.schedule.state import NO_LIMIT
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.link import Line
from ebitflow.protocol.occupancy import Meter
from ebitflow.protocol.timing import FIRST_CALL
from ebitflow.protocol.wire.messages import Ready
from ebitflow.protocol.wire.terms import Link, Terms

_run_ahead = with_fixed_types(parties.run_ahead)


class DecoderTime(NamedTuple):
    """The seconds that Bob's decoder takes for each call, and for each frame."""

    fixed: float
    per_frame: float


class _Saved(NamedTuple):
    """The state at the start of a stretch.

    Of the rings, only the buffer's need a copy: a stretch only adds to the others.
    """

    state: bytes
    parties: bytes
    ahead: Seconds
    randoms: list[Any]
    shelved: list[NDArray[Any]]


class Ahead:
    """It takes over a schedule that has just begun.

    `randoms` are those of the link to Bob and of the link to Alice. Until `tell_kept` says more,
    Bob is taken to keep no pair for a later stage; and until `tell_failed` does, checks pass. Until
    `tell_offered` does, he keeps every pair for the buffer if he did so last time, or else none.
    """

    def __init__(
        self,
        schedule: Schedule,
        stages: Sequence[tuple[Terms, Ready]],
        decoder_time: DecoderTime,
        randoms: tuple[Random, Random],
        plugged_in: bool,
    ) -> None:
        self._schedule, link = schedule, stages[0][0].stream_link
        self._parties = p = Parties(
            impaired=link != Link(),
            fixed_seconds=decoder_time.fixed,
            frame_seconds=decoder_time.per_frame,
            plugged_in=plugged_in,
        )
        for direction in p.directions:
            direction.line = Line(**asdict(link))
        for number, (terms, bob) in enumerate(stages):
            p.stages[number] = _decoding(terms, bob, modelled=any(decoder_time))
        self._compiled = compiled_view(p)[0]
        self._queues = Queues(
            batches=np.zeros((len(stages), 1), parties.BATCH),
            releases=np.zeros((len(stages), 1), parties.RELEASE),
            messages=np.zeros((2, 1), parties.MESSAGE),
            commits=np.zeros(1, np.int64),
            to_bob=_carried_on(randoms[0]),
            to_alice=_carried_on(randoms[1]),
            shelves=schedule.shelves,
        )
        self._log = _release_log(len(stages), rows=0, pairs=0)
        self._keeps_all = False
        self._told = [0 for _ in stages]
        """The rows of `kept` that have been filled in."""
        arrivals = schedule.state.arrivals
        self._randoms = [schedule.draws.random] if arrivals.poisson or arrivals.success else []
        if link.jitter or link.loss:
            self._randoms += [self._queues.to_bob, self._queues.to_alice]
        self._saved = self._save()

    @property
    def meters(self) -> dict[str, Meter]:
        """What Bob's own meters would show."""
        p = self._parties
        return {"link": p.link_meter, "decoder": p.decoder_meter, "window": p.window_meter}

    def run(self, frames: int) -> None:
        """Run the next stretch: until a stage has emitted that many more frames."""
        self._make_room(frames)
        for number, rows in enumerate(self._told):
            self._log.kept[number, :rows], self._told[number] = 0, 0
        self._log.failed[:, :frames] = 0
        if self._keeps_all:
            self._log.kept[-1] = self._schedule.stages[-1].outputs
            self._told[-1] = len(self._log.kept[-1])
            self._log.offered["life"] = inf
        self._saved = self._save()
        self._run(frames)

    def run_again(self, frames: int, exactly: bool = False) -> None:
        """Go back, and run the same stretch with the answers that have been told since.

        With `exactly`, the first stage emits no more than `frames` even if it now could.
        """
        state, known = self._schedule.state, self._parties.commits_known
        self._restore(self._saved)
        self._parties.commits_known = known
        state.allowed = state.stages[0].emitted + frames if exactly else NO_LIMIT
        self._run(frames)
        state.allowed = NO_LIMIT

    def rounds(self, number: int) -> Rounds:
        """That stage's, in this stretch."""
        return self._schedule.logged(number, paced=self._schedule.state.arrivals.rate > 0)

    def timing(self, number: int) -> Timing:
        """Of that stage's frames that Alice has heard of in this stretch."""
        rows = self._schedule.stages[number].heard - self._parties.stages[number].first_row
        return Timing(*self._log.times[:, number, :rows].copy())

    def tell_kept(self, number: int, kept: NDArray[np.integer]) -> bool:
        """How many pairs Bob keeps of each of those frames. Returns whether that is news."""
        told, rows = self._log.kept[number], len(kept)
        news = not np.array_equal(told[:rows], kept)
        told[:rows], told[rows : self._told[number]], self._told[number] = kept, 0, rows
        return news

    def tell_offered(self, kept: NDArray[np.integer], pairs: Pairs) -> bool:
        """The same for the last stage, with the `pairs` themselves, which go to the buffer."""
        told, stage = self._log.offered[: len(pairs)], self._schedule.stages[-1]
        news = told.tobytes() != pairs.tobytes()
        told[:], self._keeps_all = pairs, len(pairs) == len(kept) * stage.outputs
        return self.tell_kept(len(self._told) - 1, kept) or news

    def tell_failed(self, number: int, failed: NDArray[np.uint8]) -> bool:
        """Whether a check fails, in each round of this stretch that waits for a word, and beyond.

        Returns whether that is news for a round that the schedule has run.
        """
        told = self._log.failed[number, : len(failed)]
        asked = self._parties.stages[number].words_asked
        news = not np.array_equal(told[:asked], failed[:asked])
        told[:] = failed
        return news

    def tell_commits(self, commits: Sequence[int]) -> None:
        """How many frames a plug-in had committed, after each of the next that it was fed."""
        p, ring = self._parties, self._queues.commits
        ring.put(p.commits_known + 1 + np.arange(len(commits)), commits, mode="wrap")
        p.commits_known += len(commits)

    def _run(self, frames: int) -> None:
        s = self._schedule
        _run_ahead(s.compiled[0], self._compiled, s.draws, self._queues, s.log, self._log, frames)

    def _make_room(self, frames: int) -> None:
        """Every batch, release and message has a frame, but for a stage's closing ones."""
        stages, queues = self._schedule.stages, self._queues
        most = max(s.emitted - s.heard + frames + min(s.batch, s.needs + s.slack) for s in stages)
        length = 1 << (most + 2).bit_length()
        if (times := length // len(queues.commits)) > 1:
            # A ring that is repeated has every entry in the place that it must now have.
            messages = (length << (len(stages) - 1).bit_length()) // queues.messages.shape[1]
            self._queues = queues._replace(
                batches=np.tile(queues.batches, times),
                releases=np.tile(queues.releases, times),
                messages=np.tile(queues.messages, messages),
                commits=np.tile(queues.commits, times),
            )
            pairs = length * stages[-1].outputs if self._schedule.state.buffer.size else 0
            self._log = _release_log(len(stages), rows=length, pairs=pairs)
        self._schedule.make_room_in_buffer(len(self._log.offered))
        self._queues = self._queues._replace(shelves=self._schedule.shelves)

    def _shelved(self) -> list[tuple[NDArray[Any], NDArray[np.int64]]]:
        """Each of the buffer's rings, and the places in it that are taken."""
        b, shelves = self._schedule.state.buffer, self._schedule.shelves
        if not b.size:
            return []
        return [
            (shelves.pairs, np.arange(b.first, b.stop)),
            (shelves.requests, np.arange(b.first_request, b.stop_request)),
        ]

    def _save(self) -> _Saved:
        state, arrivals = self._schedule.state, self._schedule.state.arrivals
        ahead = self._schedule.draws.ahead[arrivals.first : arrivals.stop].copy()
        randoms = [random.bit_generator.state for random in self._randoms]
        shelved = [ring[places % len(ring)] for ring, places in self._shelved()]
        return _Saved(bytes(state), bytes(self._parties), ahead, randoms, shelved)

    def _restore(self, saved: _Saved) -> None:
        state, arrivals = self._schedule.state, self._schedule.state.arrivals
        memoryview(state).cast("B")[:] = saved.state
        memoryview(self._parties).cast("B")[:] = saved.parties
        self._schedule.draws.ahead[arrivals.first : arrivals.stop] = saved.ahead
        for random, its_state in zip(self._randoms, saved.randoms, strict=True):
            random.bit_generator.state = its_state
        for (ring, places), entries in zip(self._shelved(), saved.shelved, strict=True):
            ring[places % len(ring)] = entries


def _release_log(stages: int, rows: int, pairs: int) -> ReleaseLog:
    kept, failed = np.zeros((2, stages, rows), np.uint8)
    return ReleaseLog(np.empty((4, stages, rows)), kept, failed, np.zeros(pairs, PAIR))


def _decoding(terms: Terms, bob: Ready, modelled: bool) -> Decoding:
    scheme = terms.scheme
    return Decoding(
        window=bob.window,
        step=bob.step,
        lead=scheme.lead,
        lag=scheme.lag,
        held_back=terms.held_back,
        two_way=terms.two_way,
        most_released=terms.most_released,
        outcome_bits=terms.outcome_bits(scheme.code),
        fate_bits=terms.fate_bits,
        erasures=terms.erasures,
        due=inf,
        most=terms.batch if modelled else FIRST_CALL,
    )


def _carried_on(random: Random) -> np.random.Generator:
    """numpy's Mersenne Twister gives the same numbers as Python's."""
    *key, position = random.getstate()[1]
    twister = np.random.MT19937()
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(key, np.uint32), "pos": position},
    }
    return np.random.Generator(twister)
