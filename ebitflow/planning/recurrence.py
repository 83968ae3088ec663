"""Nested rounds of the standard protocols, each after any rotation."""

from collections import defaultdict
from collections.abc import Iterator
from math import log2
from typing import NamedTuple

from ebitflow.planning.options import ROTATIONS, Chain, Judge, Option, rotated
from ebitflow.protocol.circuits.protocols import standard
from ebitflow.protocol.codes.chain import MAX_PLANNED_STAGES, Stage

PROTOCOLS = standard("dejmps"), standard("double-selection")
"""BBPSSW is left out: it is DEJMPS after a twirl, which only adds entropy."""
_BEAM = 3


class _Nest(NamedTuple):
    chain: Chain
    share: float
    errors: tuple[float, ...]

    @property
    def entropy(self) -> float:
        return -sum(p * log2(p) for p in (*self.errors, 1 - sum(self.errors)) if p > 0)


def recurrences(judge: Judge) -> tuple[list[Chain], list[Option]]:
    """Nests that are worth going on from, with no target; and those that meet the target.

    Of those with the same rounds in any order, the few with the least error go on, and the few
    with the least entropy: biased noise can be the better start for the next round.
    """
    target, nests = judge.request.settings.target, [Chain()]
    starts: list[Chain] = []
    options: list[Option] = []
    for _ in range(MAX_PLANNED_STAGES):
        kinds = defaultdict[tuple[str, ...], dict[object, _Nest]](dict)
        for nest in (longer for chain in nests for longer in _longer(judge, chain)):
            # Rotations that only rename the errors are one choice.
            alike = tuple(f"{x:.5e}" for x in (nest.share, *sorted(nest.errors)))
            kinds[tuple(sorted(nest.chain.shape))].setdefault(alike, nest)
        kept: dict[Chain, float] = {}
        for kind in kinds.values():
            for nest in kind.values():
                *earlier, (code, _) = nest.chain.stages
                if option := judge.option(Chain((*earlier, Stage(code, target)))):
                    options.append(option)
            for key in (lambda nest: sum(nest.errors), lambda nest: nest.entropy):
                kept |= {nest.chain: nest.share for nest in sorted(kind.values(), key=key)[:_BEAM]}
        best = max((option.delivered for option in options), default=0.0)
        starts += kept
        nests = [chain for chain, share in kept.items() if share / 2 > best]
    return starts, options


def _longer(judge: Judge, chain: Chain) -> Iterator[_Nest]:
    earlier = judge.forecasts(chain) if chain.stages else []
    for code in PROTOCOLS:
        if not judge.costs(chain.then(code), earlier):
            continue
        for rotation in ROTATIONS:
            longer = chain.then(rotated(code, rotation))
            sample = judge.sample(longer)
            errors = tuple(sample.kept(0).mean(axis=0, dtype=float).tolist())
            if (share := sample.forecast(0).share_out) and sum(errors) < 0.5:
                yield _Nest(longer, share, errors)
