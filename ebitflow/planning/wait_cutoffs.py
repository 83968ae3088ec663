"""A `--wait-cutoff` for a chain, where one helps.

A pair that has waited too long would spoil its frame, and so waste the fresh pairs in it. Only a
run shows that, so each cutoff is tried in one.
"""

from dataclasses import replace
from math import inf

from ebitflow.planning.finalists import ROUGH
from ebitflow.planning.options import Judge, Option, ranked
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import Request
from ebitflow.planning.trial import doubt_of, tried

_MEAN_WAITS = (8, 4, 2, 1)
"""The cutoffs to try, in mean waits of the last stage's inputs."""
_NESTS = 2


def with_wait_cutoff(option: Option) -> Option:
    """`option` has had a long trial. The result's trial has the cutoff in its request, if any."""
    assert option.trial
    request, best = option.trial.request, option
    if request.settings.wait_cutoff or not option.costs.last_wait:
        return option
    if not (request.hardware.uneven_waits or len(option.chain.stages) > 1):
        return option
    bar = option.delivered * (1 + doubt_of(option.trial.released))
    for waits in _MEAN_WAITS:
        seconds = float(f"{waits * option.costs.last_wait:.2g}")
        cut = tried(request.waiting_at_most(seconds), option, long=True)
        if not cut or cut.delivered < 0.9 * best.delivered:
            break
        if cut.delivered > max(bar, best.delivered):
            best = cut
    return best


def lucky_recurrence(request: Request, bar: float) -> Option | None:
    """One that delivers more than `bar` from the pairs that happen not to wait long.

    The search gives pairs their mean wait, and so passes over recurrence that needs shorter ones.
    """
    if not request.hardware.uneven_waits:
        return None
    lasting = replace(request.settings, memory=inf, t1=None, t2=None, memory_attempts=0)
    _, hopes = recurrences(Judge(replace(request, settings=lasting), ROUGH))
    judge, best = Judge(request, ROUGH), None
    for leader in ranked(hopes)[:_NESTS]:
        # Of its rotations, the one with the least risk can afford the longest waits.
        alike = (hope for hope in hopes if hope.chain.shape == leader.chain.shape)
        hope = min(alike, key=lambda hope: float(judge.sample(hope.chain).sums.mean()))
        if hope.delivered > bar and (option := tried(request, hope, long=True)):
            option = with_wait_cutoff(option)
            if option.delivered > bar:
                best, bar = option, option.delivered
    return best
