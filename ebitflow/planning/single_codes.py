"""Each code of the catalogue alone, so that a search short of effort never loses to one."""

from collections.abc import Iterator

from ebitflow.forecasting.forecast import Sampling
from ebitflow.planning.finalists import FINAL, Progress, checked
from ebitflow.planning.options import Chain, Judge, Option
from ebitflow.planning.request import Request
from ebitflow.planning.search import MOST_EFFORT, catalogue_efforts
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.codes.code import Code

_GLANCE = Sampling(pairs=24_000, effort=2e4, frames=40, seed=4, rough=True)
_STEP = 16
"""For a glance. It is quicker than the run's step, and gives most frames a longer window."""
_GAIN = 1.01


def best_single_code(request: Request, bar: float, progress: Progress) -> Option | None:
    """One that is measured to deliver more than `bar`, if there is any."""
    progress("Trying each code alone", 0)
    judge, final = Judge(request, FINAL), None
    glance = Judge(request, _GLANCE, 0 if request.waits_matter else _STEP)
    hopes = []
    for code in catalogue_efforts(judge):
        if (chain := _longest_window(judge, code, bar)) and _may_win(glance, chain, bar):
            hopes.append(chain)
    for chain in sorted(hopes, key=lambda chain: -chain.codes[0].net_yield):
        if chain.codes[0].net_yield > _GAIN * bar and (option := judge.option(chain)):
            option = checked(request, option) if option.delivered > _GAIN * bar else None
            if option and option.delivered > _GAIN * bar:
                final, bar = option, option.delivered
    return final


def left_out(request: Request) -> Iterator[dict[str, object]]:
    """The catalogue's codes that the search does not put in chains, by `reason`."""
    assisted = [name for name, entry in CATALOGUE.items() if entry.code().catalysts]
    efforts = catalogue_efforts(Judge(request, _GLANCE))
    slow = [code.name for code, effort in efforts.items() if effort >= MOST_EFFORT]
    if slow:
        yield {"reason": "Tried alone but not in chains, as they are slow to decode", "codes": slow}
    yield {"reason": "Not tried, as they need catalysts", "codes": assisted}


def _longest_window(judge: Judge, code: Code, bar: float) -> Chain | None:
    """That is within the limits, if with it the code could deliver more than `bar`."""
    if code.net_yield <= _GAIN * bar:
        return None
    settings, usual = judge.request.settings, judge.scheme(code).window
    windows = [settings.window] if settings.window is not None else [None, *range(usual)[::-1]]
    for window in windows:
        chain = Chain(window=window).then(code, settings.target)
        costs = judge.costs(chain, [])
        if costs and float(code.net_yield) * costs.duty > _GAIN * bar:
            return chain
    return None


def _may_win(glance: Judge, chain: Chain, bar: float) -> bool:
    return glance.forecasts(chain)[-1].share_out > bar
