"""The best chain for each memory in turn, so that more qubits never give a worse plan.

A search that is bounded by effort can miss on a large memory what it finds on a small one. So the
plan for M qubits first makes the plans for 2, 3 and so on, exactly as they would be made alone, and
a chain gives way only to one that is measured to deliver more.
"""

from dataclasses import replace

from ebitflow.planning.finalists import FINAL, FINER, ROUGH, Progress, checked
from ebitflow.planning.options import Chain, Judge, Option, as_good, ranked
from ebitflow.planning.programs import ProgramSearch
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import Request
from ebitflow.planning.search import Search
from ebitflow.planning.trial import in_memory
from ebitflow.planning.tuning import tuned

_RUNGS = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 36, 50)
"""The memories that are searched. One in between chooses from what the next has found."""
TOP = _RUNGS[-1]
_LARGEST_FOR_PROGRAMS = 10
"""Beyond this, no new program is looked for. Those that were found stay."""
_SEARCH, _TUNING = 8e5, 3e5
"""The effort for each rung, and for each chain that may take the lead."""
_NEAR, _NEAR_WINDOWED = 0.95, 0.85
"""A chain is tuned if a rough sample puts it this close to the best so far; the second, if a
longer window could gain it more."""
_GAIN = 1.001
"""So that a program which is only recurrence in other words does not take its place."""
_CHALLENGERS, _MOST_CHALLENGERS = 2, 5
"""For each memory, of recurrence and of other chains."""


class Ladder:
    """After `climb`, `best` and `recurrence` are measured, and `found` has rough figures."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._rough, self._finer = Judge(request, ROUGH), Judge(request, FINER)
        self.final = Judge(request, FINAL)
        self._programs, self._heads = ProgramSearch(), list[Chain]()
        self._tuned: set[tuple[Chain, int]] = set()
        self._measured: set[tuple[Chain, int]] = set()
        self._had_room: set[Chain] = set()
        self.found: list[Option] = []
        self.best: Option | None = None
        self.recurrence: Option | None = None
        self.former_bests: list[Option] = []
        """Those that gave way as the memory grew."""

    def climb(self, progress: Progress) -> None:
        """Up to the request's memory, or to `TOP`."""
        top, rung = min(self._request.settings.qubits, TOP), 0
        for qubits in range(2, top + 1):
            progress("Planning for each memory in turn", ((qubits - 2) / (top - 1)) ** 0.5)
            if qubits > rung:
                rung = min(each for each in _RUNGS if each >= qubits)
                self.best, self.recurrence = (
                    self._moved(x, qubits) for x in (self.best, self.recurrence)
                )
                self._search(self._rough.within(rung))
            fitting, before = self.fitting(qubits), self.best
            nests = [option for option in fitting if option.chain.recurrence]
            self.recurrence = self._challenged(self.recurrence, nests, qubits)
            if as_good(self.recurrence, self.best) and self.recurrence is not self.best:
                self.best = self._moved(self.best, qubits)
            if as_good(self.recurrence, self.best):
                self.best = self.recurrence
            others = [option for option in fitting if not option.chain.recurrence]
            self.best = self._challenged(self.best, others, qubits)
            if before and self.best and before.chain != self.best.chain:
                self.former_bests.append(before)

    def fitting(self, qubits: int) -> list[Option]:
        """What was found for so many qubits, the best first."""
        return ranked(_resized(x, qubits) for x in self.found if x.costs.least_qubits <= qubits)

    def _moved(self, option: Option | None, qubits: int) -> Option | None:
        """A chain that stalled in a smaller memory has another run."""
        if option and option.trial and option.trial.limit == "memory":
            return in_memory(self._request.within(qubits), option)
        return option

    def _search(self, judge: Judge) -> None:
        nests, standard = recurrences(judge)
        settings = judge.request.settings
        self.found = [_resized(option, settings.qubits) for option in self.found] + standard
        if settings.qubits <= _LARGEST_FOR_PROGRAMS and not settings.wait_cutoff:
            bar = self.best.delivered if self.best else 0.0
            self._heads, programs = self._programs.options(judge, nests, bar)
            self.found += programs
        search = Search(judge, [*nests, *self._heads], list(dict.fromkeys(self.found)))
        search.run(_SEARCH, lambda done: None)
        self.found = search.options

    def _challenged(self, best: Option | None, options: list[Option], qubits: int) -> Option | None:
        """The `best`, or one of the first few new `options` that beats it on so many qubits."""
        # Each time the memory doubles, a chain whose run fell short has another chance.
        attempt = qubits.bit_length() if self._request.room_matters else 0
        fresh = [x for x in options if (x.chain, attempt) not in self._tuned or _has_window(x)]
        for number, option in enumerate(fresh[:_MOST_CHALLENGERS]):
            # Past the first few, a chain must be clearly ahead, as it is if their runs failed.
            if number >= _CHALLENGERS and best and _NEAR * option.score < best.score:
                break
            self._tuned.add((option.chain, attempt))
            near = _NEAR_WINDOWED if _has_window(option) else _NEAR
            if best and option.score < near * best.score:
                continue
            better = tuned(self._finer.within(qubits), option.chain, _TUNING)
            if better and _beats(better, best) and (better.chain, attempt) not in self._measured:
                self._measured.add((better.chain, attempt))
                best = self._winner(best, better.chain, qubits)
        return best

    def _winner(self, best: Option | None, chain: Chain, qubits: int) -> Option | None:
        if chain in self._had_room:  # its run would be the same again
            return best
        final = self.final.within(qubits)
        rival = final.option(chain)
        if rival and _beats(rival, best):
            rival = checked(final.request, rival)
        if rival and rival.trial and rival.trial.qubits < qubits:
            self._had_room.add(chain)
        if rival and _beats(rival, best):
            best = self._moved(best, qubits)
        return rival if rival and _beats(rival, best) else best


def _resized(option: Option, qubits: int) -> Option:
    return replace(option, costs=option.costs._replace(memory=qubits))


def _has_window(option: Option) -> bool:
    """Such a chain is tuned again for each memory, which may hold a longer window."""
    return any(code.memory for code in option.chain.codes)


def _beats(new: Option, old: Option | None) -> bool:
    return old is None or (new.score > old.score and new.delivered > _GAIN * old.delivered)
