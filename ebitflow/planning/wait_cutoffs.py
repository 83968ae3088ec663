"""A `--wait-cutoff` for a chain, where one helps.

A pair that has waited too long would spoil its frame, and so waste the fresh pairs in it. Only a
run shows that, so each cutoff is tried in one.
"""

from math import sqrt

from ebitflow.planning.options import Option
from ebitflow.planning.trial import tried

_MEAN_WAITS = (8, 4, 2, 1)
"""The cutoffs to try, in mean waits of the last stage's inputs."""
_CLEARLY = 4
"""Standard errors of one run that a cutoff must gain."""


def with_wait_cutoff(option: Option) -> Option:
    """`option` has had a long trial. The result's trial has the cutoff in its request, if any."""
    assert option.trial
    request, best = option.trial.request, option
    if request.settings.wait_cutoff or not option.costs.last_wait:
        return option
    if not (request.hardware.uneven_waits or len(option.chain.stages) > 1):
        return option
    bar = option.delivered * (1 + _CLEARLY / sqrt(option.trial.released))
    for waits in _MEAN_WAITS:
        seconds = float(f"{waits * option.costs.last_wait:.2g}")
        cut = tried(request.waiting_at_most(seconds), option, long=True)
        if not cut or cut.delivered < 0.9 * best.delivered:
            break
        if cut.delivered > max(bar, best.delivered):
            best = cut
    return best
