"""Programs for a small memory: alone, before other stages, and after them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

from ebitflow.forecasting import program_risks
from ebitflow.forecasting.forecast import Pace
from ebitflow.planning.options import ROTATIONS, Chain, Judge, Option, rotated
from ebitflow.planning.recurrence import PROTOCOLS
from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.exact.model import MAX_ENTANGLED, Conditions
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.program_search.library import TUNING_SECONDS, best_program
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.text import PREFIX

_LARGEST_STREAM = 5
_LARGEST_HEAD, _LARGEST_TAIL = 4, 5
"""The qubits of a program that comes first in a chain, and of one that comes last."""
_CLEANINGS = (3, 10, 30, 100)
"""A program that comes first is chosen to divide the noise by one of these."""
_HEADS = 5
"""Starts, of those not yet tried, that each memory tries a program after."""
_MOST_KEPT = 2 / 3
"""No program of the library hands over a greater share of its pairs, but for the weakest."""
_MARGIN = 0.85
"""Where waits vary, so do risks, and a program that only just meets the target loses many pairs."""


class ProgramSearch:
    """Give it the judges of ever larger memories."""

    def __init__(self) -> None:
        self._followed: set[tuple[Chain, int]] = set()

    def options(
        self, judge: Judge, nests: Sequence[Chain], bar: float
    ) -> tuple[list[Chain], list[Option]]:
        """Programs that other stages may follow, and chains with programs that meet the target.

        `nests` are starts that a program may follow. Only what could yield over `bar` is tried.
        """
        target = judge.request.settings.target
        hardware = judge.request.hardware
        if hardware.erasure or hardware.bursts:  # these fall on frames, so a code must come first
            return [], _options(judge, list(self._with_tails(judge, list(nests), bar)))
        options = _options(judge, [Chain().then(code, target) for code in _alone(judge)])
        bar = max([bar, *(option.delivered for option in options)])
        heads = [head for head in _heads(judge) if _share(judge, head) * _MOST_KEPT > bar]
        rounds = [rotated(code, turn) for code, turn in product(PROTOCOLS, ROTATIONS)]
        chains = [head.then(code, target) for head, code in product(heads, rounds)]
        chains += self._with_tails(judge, [*heads, *nests], bar)
        return heads, options + _options(judge, chains)

    def _with_tails(self, judge: Judge, starts: list[Chain], bar: float) -> Iterator[Chain]:
        """A restarting program after each of the starts that have most to give."""
        target, tried = judge.request.settings.target, 0
        cleanest: dict[tuple[str, ...], Chain] = {}
        for start in sorted(starts, key=lambda start: _survivors(judge, start).error_rate):
            cleanest.setdefault(start.shape, start)
        for start in sorted(cleanest.values(), key=lambda start: -_promise(judge, start)):
            size = min(_room_after(judge, start), _LARGEST_TAIL)
            if size < 2 or (start, size) in self._followed or tried == _HEADS:
                continue
            if _share(judge, start) * _MOST_KEPT <= bar:
                continue
            self._followed.add((start, size))
            tried += 1
            pace = judge.forecasts(start)[-1].pace
            conditions = _conditions(judge, _survivors(judge, start), pace)
            for code in _best(conditions, target, size, Mode.RESTARTING, seconds=0.0):
                yield start.then(code, target)


def _alone(judge: Judge) -> Iterator[Code]:
    """The best of each size: restarting, streaming, and not waiting where waits cost anything."""
    request = judge.request
    target, memory, pace = (
        request.settings.target,
        request.settings.qubits,
        Pace.of(request.hardware),
    )
    usual = _conditions(judge, request.hardware.noise, pace)
    targets, streams = [target], [usual]
    if request.hardware.decays:
        targets.append(_MARGIN * target)
        if stall := program_risks.longest_stall(usual.round_trip, pace.gap):
            streams.append(replace(usual, stall=stall))
    for size, aim in product(range(2, min(memory, MAX_ENTANGLED) + 1), targets):
        yield from _best(usual, aim, size, Mode.RESTARTING)
        for conditions in streams if size <= _LARGEST_STREAM else ():
            yield from _best(conditions, aim, size, Mode.STREAMING)
        if request.delay and request.waits_matter:
            for code in _best(replace(usual, round_trip=0.0), aim, size, Mode.RESTARTING):
                yield _code_of(_program_of(judge, code).in_mode(Mode.NOT_WAITING))


def _heads(judge: Judge) -> list[Chain]:
    """Restarting programs from the library that go part of the way, and leave room for more."""
    request = judge.request
    noise, memory = request.hardware.noise, request.settings.qubits
    usual = replace(_conditions(judge, noise, Pace.of(request.hardware)), handover=0.0)
    halfway = [noise.error_rate / factor for factor in _CLEANINGS]
    codes = (
        code
        for size, target in product(range(2, min(memory - 1, _LARGEST_HEAD) + 1), halfway)
        if target > request.settings.target
        for code in _best(usual, target, size, Mode.RESTARTING, seconds=0.0)
    )
    return [Chain().then(code) for code in dict.fromkeys(codes)]


def _conditions(judge: Judge, noise: Noise, pace: Pace) -> Conditions:
    """For a last stage, whose outputs decay until both parties have heard of them."""
    conditions = judge.forecaster.conditions(noise, pace.gap)
    return replace(conditions, handover=conditions.round_trip)


def _best(
    conditions: Conditions, target: float, size: int, mode: Mode, seconds: float = TUNING_SECONDS
) -> list[Code]:
    """One program, or none. Pairs that are good enough as they come need none."""
    found = best_program(conditions, target, size, (mode,), seconds)
    if not found or found.program.takes == found.program.outputs:
        return []
    return [_code_of(found.program)]


@lru_cache(maxsize=1024)
def _code_of(program: Program) -> Code:
    """Its name is its whole text, so that a chain's name can be run."""
    return code_of_program(f"{PREFIX} {program}", program)


def _program_of(judge: Judge, code: Code) -> Program:
    rounds = judge.scheme(code).program
    assert rounds
    return rounds.program


def _options(judge: Judge, chains: list[Chain]) -> list[Option]:
    return [option for chain in dict.fromkeys(chains) if (option := judge.option(chain))]


def _share(judge: Judge, start: Chain) -> float:
    return judge.forecasts(start)[-1].share_out


def _survivors(judge: Judge, start: Chain) -> Noise:
    return Noise(*judge.sample(start).kept(0).mean(axis=0, dtype=float).tolist())


def _promise(judge: Judge, start: Chain) -> float:
    """The most that hashing could still draw from its survivors."""
    return _share(judge, start) * _survivors(judge, start).hashing_yield


def _room_after(judge: Judge, start: Chain) -> int:
    """About the qubits that a next stage can have: the two of DEJMPS, and all that it leaves."""
    costs = judge.costs(start.then(PROTOCOLS[0]), judge.forecasts(start))
    return judge.request.settings.qubits - costs.least_qubits + 2 if costs else 0
