"""How long Bob allows for his word on a pair to reach Alice, while the pair goes on decaying.

He cannot know when a word will arrive. So he takes the mean over a trial: a stream of messages at
the run's mean pace, sent by the link's own rules with a fixed seed. It depends only on the terms
and on his windows and steps, so a live Bob, a simulated one and the source all find the same.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from math import inf
from random import Random
from typing import NamedTuple

from ebitflow.protocol.link import Line, enqueue, transmit
from ebitflow.protocol.timing import frames_due
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import Fates, Outcomes
from ebitflow.protocol.wire.terms import Link, Terms

_TRIAL_FRAMES = 1 << 14
"""Of the first stage. They give the mean to about 1% on a link with jitter."""
_MOST_HELD = _TRIAL_FRAMES // 4
"""A longer window or step is cut to this many frames, so that the trial has words in it."""
_LATE_FRAME = 1 << 16
"""A message's size grows with the numbers in it. This one is typical of a long run."""


class _Size(NamedTuple):
    """Of a message: the bare bits for each frame, and the bytes around them."""

    frame_bits: int
    envelope: int


class _Traffic(NamedTuple):
    """What one stage puts on the link.

    Attributes:
        share: Its frames for each frame of the stage before, or 1.
        frames_waited: Those that must follow a frame before Bob releases it.
        step: The frames that he releases together.
    """

    share: float
    frames_waited: int
    step: int
    round_time: float
    outcomes: _Size
    fates: _Size


class _Message(NamedTuple):
    stage: int
    frames: int
    sent: float


def word_delay(chain: Sequence[Terms], decodings: Sequence[tuple[int, int]]) -> float:
    """The mean seconds from Bob's release of the user's pairs until Alice has heard their fates.

    `decodings` has each stage's window and step. The result is 0 where there is no such word, or
    no decay for which to allow.
    """
    first, last, link = chain[0], chain[-1], chain[0].stream_link
    if not (last.two_way and last.local.t2):
        return 0.0
    period = _period(first)
    if not period or replace(link, delay=0.0) == Link():
        # Flat out there is no pace to try, so each word is taken to have the link to itself.
        return last.lone_word_delay
    befores = [None, *chain[:-1]]
    return _trial_mean(link, period, tuple(map(_traffic, chain, befores, decodings)))


def _period(terms: Terms) -> float:
    return max(terms.layout.n * terms.local.spacing, terms.local.round_time(terms.scheme))


def _traffic(terms: Terms, before: Terms | None, decoding: tuple[int, int]) -> _Traffic:
    code, late, share = terms.scheme.code, _LATE_FRAME, 1.0
    if before and terms.local.spacing:
        share = before.layout.n * before.local.spacing / (code.n * terms.local.spacing)
    elif before:
        share = before.scheme.code.outputs / code.n
    window, step = (min(frames, _MOST_HELD) for frames in decoding)
    outcomes = Outcomes(batch=late, start=late, count=1, bits=b"", stage=terms.stage)
    fates = Fates(number=late, start=late, fates=b"", stage=terms.stage)
    return _Traffic(
        share=share,
        frames_waited=terms.scheme.frames_waited(window, later_stage=terms.stage > 0),
        step=step,
        round_time=terms.local.round_time(terms.scheme),
        outcomes=_Size(terms.outcome_bits(code), len(encode(outcomes))),
        fates=_Size(code.outputs * terms.fate_bits, len(encode(fates))),
    )


class _Direction:
    """The messages that are on their way in one direction."""

    def __init__(self, link: Link, random: Random) -> None:
        self._line, self._random = Line(**asdict(link)), random
        self._queued: list[_Message] = []
        self._flying: deque[tuple[float, _Message]] = deque()

    @property
    def due(self) -> float:
        """When `arrivals` should next be called."""
        arrival = self._flying[0][0] if self._flying else inf
        return min(arrival, self._line.free) if self._queued else arrival

    def send(self, message: _Message, size: _Size) -> None:
        """Put it on the link, at the time that it bears."""
        self._queued.append(message)
        if enqueue(self._line, message.frames * size.frame_bits, size.envelope, message.sent):
            self._transmit()

    def arrivals(self, now: float) -> list[_Message]:
        """The messages that have crossed by `now`, each given once."""
        if self._queued and self._line.free <= now:
            self._transmit()
        arrived = []
        while self._flying and self._flying[0][0] <= now:
            arrived.append(self._flying.popleft()[1])
        return arrived

    def _transmit(self) -> None:
        arrival = transmit(self._line, self._random)
        self._flying += [(arrival, message) for message in self._queued]
        self._queued = []


class _Trial:
    """Both directions are needed, since Bob's words leave as bunched as Alice's outcomes came."""

    def __init__(self, link: Link, stages: tuple[_Traffic, ...]) -> None:
        random, self._stages = Random(0), stages
        self._to_bob, self._to_alice = _Direction(link, random), _Direction(link, random)
        self._in_rounds: list[deque[_Message]] = [deque() for _ in stages]
        self._unreleased = [0] * len(stages)
        self._filled = [0.0] * len(stages)
        """The part of a frame that each stage has from the one before."""
        self.frames_heard, self.seconds_waited = [0] * len(stages), [0.0] * len(stages)

    def begin_round(self, stage: int, frames: int, now: float) -> None:
        """Alice sends its outcomes when it ends."""
        ends = now + self._stages[stage].round_time
        self._in_rounds[stage].append(_Message(stage, frames, sent=ends))

    def run_until(self, stop: float) -> None:
        """Meet every event before that time."""
        while (now := self._due()) < stop:
            for rounds, traffic in zip(self._in_rounds, self._stages, strict=True):
                while rounds and rounds[0].sent <= now:
                    self._to_bob.send(rounds.popleft(), traffic.outcomes)
            for outcomes in self._to_bob.arrivals(now):
                self._release(outcomes.stage, outcomes.frames, now)
            for word in self._to_alice.arrivals(now):
                self._hear(word, now)

    def _due(self) -> float:
        ends = (rounds[0].sent for rounds in self._in_rounds if rounds)
        return min(self._to_bob.due, self._to_alice.due, *ends)

    def _release(self, stage: int, frames_come: int, now: float) -> None:
        traffic = self._stages[stage]
        self._unreleased[stage] += frames_come
        if frames := frames_due(self._unreleased[stage], traffic.frames_waited, traffic.step):
            self._unreleased[stage] -= frames
            self._to_alice.send(_Message(stage, frames, sent=now), traffic.fates)

    def _hear(self, word: _Message, now: float) -> None:
        self.frames_heard[word.stage] += word.frames
        self.seconds_waited[word.stage] += word.frames * (now - word.sent)
        if (later := word.stage + 1) < len(self._stages):
            self._filled[later] += word.frames * self._stages[later].share
            if frames := int(self._filled[later]):
                self._filled[later] -= frames
                self.begin_round(later, frames, now)


@lru_cache(maxsize=1024)
def _trial_mean(link: Link, period: float, stages: tuple[_Traffic, ...]) -> float:
    trial = _Trial(link, stages)
    for frame in range(_TRIAL_FRAMES):
        trial.run_until(frame * period)
        trial.begin_round(stage=0, frames=1, now=frame * period)
    trial.run_until(inf)
    # The trial may not reach the end of a long chain. Then the last stage reached stands for it.
    stage = max(number for number, frames in enumerate(trial.frames_heard) if frames)
    return trial.seconds_waited[stage] / trial.frames_heard[stage]
