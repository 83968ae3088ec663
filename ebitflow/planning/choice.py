"""The chains that deliver most: search roughly, tune the leaders, and measure them afresh."""

from typing import NamedTuple

from ebitflow.planning import trial
from ebitflow.planning.finalists import FINAL, FINER, ROUGH, Progress, measured
from ebitflow.planning.ladder import TOP, Ladder
from ebitflow.planning.options import Judge, Option, as_good, ranked
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import Request
from ebitflow.planning.search import Search
from ebitflow.planning.single_codes import best_single_code
from ebitflow.planning.tuning import tuned
from ebitflow.planning.wait_cutoffs import lucky_recurrence, with_wait_cutoff

SHOWN = 4
"""The best, and its runners-up."""
_SEARCH, _TUNING = 1e7, 5e6
"""The effort for each part. No clock is read, so that a plan is the same on any machine."""
_LEADERS = 8


class Choice(NamedTuple):
    """Attributes:

    best, recurrence: The best of all, and the best recurrence, each with its last run.
    others: The runners-up, the best first, with no last run.
    leaner: With `--qubits`, those that were the best in smaller memories.
    """

    best: Option | None
    recurrence: Option | None
    others: list[Option]
    leaner: list[Option]


def choose(request: Request, progress: Progress) -> Choice:
    """Among chains, programs and single codes."""
    ladder = Ladder(request)
    if request.settings.qubits:
        options, nested = _within_memory(request, ladder, progress)
    else:
        options, nested = _searched(request, progress)
    progress("Running the finalists", 0)
    recurrence = nested and with_last_run(request, nested)
    leader = options[0] if options else None
    best = recurrence if leader is nested else leader and with_last_run(request, leader)
    others = options[1:]
    recurrence = lucky_recurrence(request, recurrence.delivered if recurrence else 0) or recurrence
    rivals = [recurrence]
    if alone := best_single_code(request, best.delivered if best else 0.0, progress):
        rivals.append(with_last_run(request, alone))
    for rival in rivals:
        if rival and not as_good(best, rival):
            others, best = [*filter(None, [leader]), *others], rival
    shown = {x.chain.shape for x in (best, recurrence, nested) if x}
    others = [x for x in others if x.chain.shape not in shown]
    others = sorted(ranked(others), key=delivered, reverse=True)
    return Choice(best, recurrence, others, leaner=ladder.former_bests)


def with_last_run(request: Request, option: Option) -> Option:
    """After the run whose figures are shown. It has all of the user's qubits, unless fewer do
    better, and a wait cutoff if one helps.
    """
    option = trial.in_memory(request, option)
    if option.trial and request.hardware.decays:
        option = trial.tried(option.trial.request, option, long=True) or option
        option = with_wait_cutoff(option)
    return option


def _searched(request: Request, progress: Progress) -> tuple[list[Option], Option | None]:
    """The finalists of one search, with the best first; and the best recurrence among them."""
    progress("Nesting the standard protocols", 0)
    rough = Judge(request, ROUGH, 0 if request.timed else 16)
    nests, standard = recurrences(rough)
    search = Search(rough, nests, standard)
    search.run(_SEARCH, lambda done: progress("Searching chains", done))
    found = ranked(option for option in search.options if not option.chain.recurrence)

    finer, leaders = Judge(request, FINER, rough.step), []
    for number, option in enumerate(found[:_LEADERS]):
        progress("Tuning the leaders", finer.forecaster.spent / _TUNING)
        share = max(_TUNING - finer.forecaster.spent, 0) / (2 if number < 3 else 3)
        leaders.append(tuned(finer, option.chain, share))
    rounds = ranked(standard)[:_LEADERS]
    if request.hardware.decays:  # the search gave each survivor the mean wait
        rounds = ranked(finer.option(option.chain) for option in rounds)

    final = Judge(request, FINAL)
    rounds = ranked(measured(final, [*rounds, *_quickest(request, standard)], 1, progress))
    recurrence = rounds[0] if rounds else None
    chains = [*ranked(leaders), *_quickest(request, found)]
    options = ranked([recurrence, *measured(final, chains, SHOWN, progress)])
    if recurrence and as_good(recurrence, options[0]):
        options = [recurrence, *options]
    return options, recurrence


def _within_memory(
    request: Request, ladder: Ladder, progress: Progress
) -> tuple[list[Option], Option | None]:
    """The same with `--qubits`. Beyond the ladder's top, one more search may better its choice."""
    qubits = request.settings.qubits
    ladder.climb(progress)
    best, recurrence = ladder.best, ladder.recurrence
    if qubits > TOP:
        options, nested = _searched(request, progress)
        recurrence = max(filter(None, (recurrence, nested)), key=delivered, default=None)
        best = max(filter(None, (recurrence, best, *options[:1])), key=delivered, default=None)
    elif best:
        rivals = [x for x in ladder.fitting(qubits) if x.chain.shape != best.chain.shape]
        rivals = [x for x in rivals if not x.chain.recurrence][: SHOWN - 1]
        options = measured(ladder.final, rivals, SHOWN - 1, progress)
    if not best:
        return [], None
    rivals = [x for x in options if x.chain.shape != best.chain.shape and not x.chain.recurrence]
    return [best, *rivals], recurrence


def _quickest(request: Request, options: list[Option]) -> list[Option]:
    """To fall back on, if real runs find the leaders too slow: each is quicker than the last."""
    quicker: list[Option] = []
    for option in sorted(options, key=lambda option: -option.score) if request.timed else ():
        if not quicker or option.costs.latency < 0.8 * quicker[-1].costs.latency:
            quicker.append(option)
    return quicker[1:]


def delivered(option: Option) -> float:
    """For sorting."""
    return option.delivered
