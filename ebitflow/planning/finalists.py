"""The last word on a chain: a large fresh sample, and a short real run."""

from collections.abc import Callable

from ebitflow.forecasting.forecast import Sampling
from ebitflow.planning import trial
from ebitflow.planning.options import Judge, Option
from ebitflow.planning.request import Request

Progress = Callable[[str, float], None]
"""Told what is being done, and how much of that."""

ROUGH = Sampling(pairs=24_000, effort=4e4, frames=300, seed=1, rough=True)
FINER = Sampling(pairs=60_000, effort=1e5, frames=600, seed=2)
FINAL = Sampling(pairs=400_000, effort=5e5, frames=2000, seed=3)
"""The leaders of a search owe some of their lead to luck, so each sample has a seed of its own."""
_MEASURING = 5e6
"""The effort for it. No clock is read, so that a plan is the same on any machine."""


def checked(request: Request, option: Option | None) -> Option | None:
    """After a run, wherever the forecast leaves out something that matters. None if it fails."""
    if option and request.room_matters:
        return trial.tried(request, option)
    return option


def measured(judge: Judge, options: list[Option], wanted: int, progress: Progress) -> list[Option]:
    """Until so many hold up, and no later one could be the best."""
    kept: list[Option] = []
    began, runs = judge.forecaster.spent, 0.0
    for option in {option.chain: option for option in options}.values():
        spent = (judge.forecaster.spent - began + runs) / _MEASURING
        progress("Measuring the finalists", spent)
        beaten = any(option.score < other.score for other in kept)
        if spent > 2 or (kept and spent > 1) or (beaten and len(kept) >= wanted):
            continue
        runs += trial.EFFORT * judge.request.room_matters
        if fresh := checked(judge.request, judge.option(option.chain)):
            kept.append(fresh)
    return kept
