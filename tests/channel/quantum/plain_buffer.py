"""A buffer behind one code, with an evenly paced source and T1 = T2, followed pair by pair.

It shares no code with the schedule. It is given the pairs that Bob kept, and the requests' gaps.
"""

from collections import Counter
from math import exp, inf, log


class PlainBuffer:
    """Attributes of `run`:

    n, outputs, rate: A frame's pairs in and out, and the source's pace.
    waited, head: The frames that must follow one before its release, and those that release none.
    word: The seconds from the frame that prompts a release until both parties know of it.
    informed: Whether that word tells Alice the risks.
    memory, target, size, when_full, take, pairs, deadline: As the flags.
    """

    def __init__(self, run, kept, gaps):
        """`kept` has a list of risks for each frame."""
        self.run, self.kept, self.gaps = run, kept, gaps
        self.now, self.emitted, self.heard, self.made = 0.0, 0, 0, 0
        self.first_pair, self.complete, self.next_request = 1 / run.rate, inf, inf
        self.words, self.held, self.requests = [], [], []
        self.endings, self.waits, self.risks = Counter(), [], []
        while self.heard < len(kept):
            self.now, event = min(self._events(), key=lambda event: event[0])
            event()
            self._serve()
        self.endings["left"] = len(self.held)

    def _events(self):
        yield self.next_request, self._request
        yield self.complete, self._emit
        if self.words:
            yield self.words[0], self._hear
        if self.requests:
            yield self.requests[0] + self.run.deadline, lambda: self.requests.pop(0)
        if self.held:
            pair = min(self.held, key=self._expiry)
            yield self._expiry(pair), lambda: self._lose(pair, "decayed")
        if self.complete == inf and self.emitted < len(self.kept) and self._may_begin():
            yield max(self.first_pair, self.now), self._begin

    def _may_begin(self):
        run = self.run
        promised = len(self.held) + len(self.words) * run.outputs
        fits = promised + run.outputs <= run.size
        return run.when_full != "pause" or fits or promised < run.pairs

    def _begin(self):
        self.complete = self.now + (self.run.n - 1) / self.run.rate

    def _emit(self):
        self.emitted, self.complete = self.emitted + 1, inf
        self.first_pair = self.now + 1 / self.run.rate
        released = self.emitted - self.run.waited
        if self.emitted == len(self.kept):
            released, self.next_request = self.emitted, inf
        while self.heard + len(self.words) < released:
            self.words.append(self.now + self.run.word)

    def _hear(self):
        self.words.pop(0)
        if self.heard == self.run.head and self.emitted < len(self.kept):
            self.next_request = self.now + next(self.gaps)
        for slot, risk in enumerate(self.kept[self.heard]):
            self.held.append(new := (self.now, risk, self.heard, slot))
            if len(self.held) > self.run.size and self.run.when_full != "pause":
                lost = max(self.held, key=self._badness) if self.run.when_full == "replace" else new
                self._lose(lost, "dropped" if lost == new else "replaced")
            self._serve()
        self.heard += 1

    def _request(self):
        self.requests.append(self.now)
        self.made, self.next_request = self.made + 1, self.now + next(self.gaps)

    def _serve(self):
        while self.requests and len(self.held) >= self.run.pairs:
            self.waits.append(self.now - self.requests.pop(0))
            there = self.held[: self.run.size]
            if self.run.take == "best":
                there.sort(key=self._badness)
            for pair in there[: self.run.pairs]:
                self.risks.append(self._risk(pair))
                self._lose(pair, "used")

    def _lose(self, pair, ending):
        self.held.remove(pair)
        self.endings[ending] += 1

    def _risk(self, pair):
        since, risk, *_ = pair
        return 0.75 - (0.75 - risk) * exp(-2 * (self.now - since) / self.run.memory)

    def _badness(self, pair):
        return self._risk(pair) if self.run.informed else -pair[0]

    def _expiry(self, pair):
        since, risk, *_ = pair
        if not self.run.target:
            return inf
        return since + self.run.memory / 2 * log((0.75 - risk) / (0.75 - self.run.target))
