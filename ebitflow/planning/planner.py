"""From a request to a plan: search roughly, tune the leaders, and measure them afresh."""

from collections.abc import Iterator
from math import ceil, log2, log10
from typing import Any

from ebitflow.channel.statistics.tally import gamma_interval
from ebitflow.planning import trial
from ebitflow.planning.finalists import FINAL, FINER, ROUGH, Progress, measured
from ebitflow.planning.improvements import improvements
from ebitflow.planning.ladder import TOP, Ladder
from ebitflow.planning.options import Judge, Option, as_good, ranked
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import Request
from ebitflow.planning.search import Search
from ebitflow.planning.single_codes import best_single_code, left_out
from ebitflow.planning.tuning import tuned
from ebitflow.planning.wait_cutoffs import lucky_recurrence, with_wait_cutoff
from ebitflow.protocol.codes.chain import Stage
from ebitflow.settings.chains import chain_text

Plan = dict[str, Any]

_SEARCH, _TUNING = 1e7, 5e6
"""The effort for each part. No clock is read, so that a plan is the same on any machine."""
_LEADERS, _SHOWN = 8, 4
_NOTHING: Plan = {"code": None, "yield": 0.0, "per_second": None}


def make_plan(
    request: Request, progress: Progress = lambda what, done: None, what_if: bool = False
) -> Plan:
    """What `plan --json` prints."""
    best, recurrence, others = _chosen(request, progress)
    best_entry = best and _entry(request, best)
    wins = best is not None and best is recurrence
    # What gains next to nothing, for more memory, is no runner-up.
    others = [_final(request, option) for option in others[: _SHOWN - 1]]
    others = [x for x in others if best and x.delivered <= best.delivered]
    plan = {
        "target": request.settings.target,
        "noise": str(request.hardware.noise),
        "rate": request.hardware.rate,
        "upper_bound": _upper_bound(request),
        "best": best_entry,
        "recurrence": best_entry if wins else recurrence and _entry(request, recurrence),
        "others": [_entry(request, x) for x in sorted(others, key=_delivered, reverse=True)],
        "recurrence_wins": wins,
        "left_out": list(left_out(request)),
        "warnings": list(_warnings(request)),
    }
    return plan | {"what_if": _what_if(request, best, progress)} if what_if else plan


def _chosen(
    request: Request, progress: Progress
) -> tuple[Option | None, Option | None, list[Option]]:
    """The best and the best recurrence, with their last runs; and the runners-up, without."""
    choose = _within_memory if request.settings.qubits else _searched
    options, nested = choose(request, progress)
    progress("Running the finalists", 0)
    recurrence = nested and _final(request, nested)
    leader = options[0] if options else None
    best = recurrence if leader is nested else leader and _final(request, leader)
    others = options[1:]
    recurrence = lucky_recurrence(request, recurrence.delivered if recurrence else 0) or recurrence
    rivals = [recurrence]
    if alone := best_single_code(request, best.delivered if best else 0.0, progress):
        rivals.append(_final(request, alone))
    for rival in rivals:
        if rival and not as_good(best, rival):
            others, best = [*filter(None, [leader]), *others], rival
    shown = {x.chain.shape for x in (best, recurrence, nested) if x}
    others = [x for x in others if x.chain.shape not in shown]
    return best, recurrence, sorted(ranked(others), key=_delivered, reverse=True)


def _final(request: Request, option: Option) -> Option:
    """After the run whose figures are shown. It has all of the user's qubits, unless fewer do
    better, and a wait cutoff if one helps.
    """
    option = trial.in_memory(request, option)
    if option.trial and request.hardware.decays:
        option = trial.tried(option.trial.request, option, long=True) or option
        option = with_wait_cutoff(option)
    return option


def _what_if(request: Request, now: Option | None, progress: Progress) -> list[Plan]:
    """Each improvement, planned anew, the best first. The best chain as of `now` competes too."""
    changes, rows = list(improvements(request)), []
    for number, (change, better) in enumerate(changes):
        progress("Planning for better hardware", number / len(changes))
        best, _, _ = _chosen(better, lambda what, done: None)
        same = now and Judge(better, FINAL).option(now.chain)
        if same := now and trial.tried(better, same or now, long=True):
            best = max(filter(None, (best, with_wait_cutoff(same))), key=_delivered)
        entry = _entry(better, best) if best else _NOTHING
        rows.append({"change": change} | {key: entry[key] for key in _NOTHING})
        rows[-1]["per_second"] = (entry["per_second"] or 0.0) if request.paced else None
    return sorted(rows, key=lambda row: -row["per_second" if request.paced else "yield"])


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
    options = ranked([recurrence, *measured(final, chains, _SHOWN, progress)])
    if recurrence and as_good(recurrence, options[0]):
        options = [recurrence, *options]
    return options, recurrence


def _within_memory(request: Request, progress: Progress) -> tuple[list[Option], Option | None]:
    """The same with `--qubits`. Beyond the ladder's top, one more search may better its choice."""
    qubits, ladder = request.settings.qubits, Ladder(request)
    ladder.climb(progress)
    best, recurrence = ladder.best, ladder.recurrence
    if qubits > TOP:
        options, nested = _searched(request, progress)
        recurrence = max(filter(None, (recurrence, nested)), key=_delivered, default=None)
        best = max(filter(None, (recurrence, best, *options[:1])), key=_delivered, default=None)
    elif best:
        rivals = [x for x in ladder.fitting(qubits) if x.chain.shape != best.chain.shape]
        rivals = [x for x in rivals if not x.chain.recurrence][: _SHOWN - 1]
        options = measured(ladder.final, rivals, _SHOWN - 1, progress)
    if not best:
        return [], None
    rivals = [x for x in options if x.chain.shape != best.chain.shape and not x.chain.recurrence]
    return [best, *rivals], recurrence


def _delivered(option: Option) -> float:
    return option.delivered


def _quickest(request: Request, options: list[Option]) -> list[Option]:
    """To fall back on, if real runs find the leaders too slow: each is quicker than the last."""
    quicker: list[Option] = []
    for option in sorted(options, key=lambda option: -option.score) if request.timed else ():
        if not quicker or option.costs.latency < 0.8 * quicker[-1].costs.latency:
            quicker.append(option)
    return quicker[1:]


def _entry(request: Request, option: Option) -> Plan:
    """Its memory and times are a run's, or else estimates."""
    run = option.trial
    request = run.request if run else request
    *earlier, (last, _) = option.chain.stages
    code, window, costs = chain_text([*earlier, Stage(last)]), option.chain.window, option.costs
    frames = max(100 * costs.ends, 2000 / option.net_yield, 50_000) / option.chain.codes[0].n
    unit = 10 ** int(log10(frames))
    return {
        "code": code,
        "yield": option.net_yield,
        "yield_interval": _interval(option) if request.hardware.decays else None,
        "per_second": option.delivered * request.hardware.rate if request.paced else None,
        "limited_by": run.limit if run and request.paced else None,
        "expected_infidelity": option.expected_infidelity,
        "window": window,
        "qubits": run.qubits if run else costs.least_qubits,
        "latency_ms": round(1000 * (run or costs).latency, 6),
        "age_ms": round(1000 * (run or costs).age, 6),
        "simulated": bool(run),
        "frames": ceil(frames / unit) * unit,
        "arguments": [
            "--code",
            code,
            *([] if window is None else ["--window", str(window)]),
            *request.arguments,
        ],
    }


def _interval(option: Option) -> list[float] | None:
    """At 95%, if the yield was counted from few pairs."""
    if not option.trial or (released := option.trial.released) >= trial.ENOUGH:
        return None
    counts = gamma_interval(total=released, variance=released, burst=1)
    return [option.net_yield * count / released for count in counts]


def _upper_bound(request: Request) -> float:
    """The relative entropy of entanglement, 1 - h(F), of the pairs that are not lost."""
    hardware = request.hardware
    noises = [(1.0, hardware.noise)]
    if bursts := hardware.bursts:
        noises = [
            (1 - (part := bursts.length / bursts.every), hardware.noise),
            (part, bursts.noise),
        ]
    bound = 0.0
    for weight, noise in noises:
        if (fidelity := max(noise.probabilities)) > 0.5:
            bound += weight * (1 + sum(p * log2(p) for p in (fidelity, 1 - fidelity) if p))
    return bound * (1 - hardware.erasure - hardware.loss)


def _warnings(request: Request) -> Iterator[str]:
    hardware = request.hardware
    yield from request.settings.readings
    if hardware.noise.error_rate <= request.settings.target and not hardware.erasure:
        yield "The noisy pairs meet this target as they come, with no distillation."
    if hardware.bursts:
        yield "Bob's risks leave out bursts, so pairs released in one may miss the target."
