"""From a request to a plan: search roughly, tune the leaders, and measure them afresh."""

from collections.abc import Callable, Iterable, Iterator
from math import ceil, log2, log10
from typing import Any

from ebitflow.forecasting.forecast import Sampling
from ebitflow.planning import trial
from ebitflow.planning.options import Judge, Option
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import Request
from ebitflow.planning.search import Search
from ebitflow.planning.tuning import tuned
from ebitflow.protocol.codes.chain import Stage
from ebitflow.settings.chains import chain_text

Plan = dict[str, Any]
Progress = Callable[[str, float], None]
"""Told what is being done, and how much of that."""

_ROUGH = Sampling(pairs=24_000, effort=4e4, frames=300, seed=1, rough=True)
_FINER = Sampling(pairs=60_000, effort=1e5, frames=600, seed=2)
_FINAL = Sampling(pairs=400_000, effort=5e5, frames=2000, seed=3)
_SEARCH, _TUNING, _MEASURING = 1e7, 5e6, 5e6
"""The effort for each part. No clock is read, so that a plan is the same on any machine."""
_TRIALS = 16_000
"""Frames in all real runs."""
_LEADERS, _SHOWN = 8, 4


def make_plan(request: Request, progress: Progress = lambda what, done: None) -> Plan:
    progress("Nesting the standard protocols", 0)
    rough = Judge(request, _ROUGH, 0 if request.timed else 16)
    nests, standard = recurrences(rough)
    search = Search(rough, nests, standard)
    search.run(_SEARCH, lambda done: progress("Searching chains", done))
    found = _ranked(option for option in search.options if not option.chain.recurrence)

    finer, leaders = Judge(request, _FINER, rough.step), []
    for number, option in enumerate(found[:_LEADERS]):
        progress("Tuning the leaders", finer.forecaster.spent / _TUNING)
        share = max(_TUNING - finer.forecaster.spent, 0) / (2 if number < 3 else 3)
        leaders.append(tuned(finer, option.chain, share))
    rounds = _ranked(standard)[:_LEADERS]
    if request.hardware.decays:  # the search gave each survivor the mean wait
        rounds = _ranked(finer.option(option.chain) for option in rounds)

    final = _Final(request, progress)
    recurrence = _ranked(final.measured([*rounds, *_quickest(request, standard)], 1, _TRIALS // 2))[
        :1
    ]
    chains = [*_ranked(leaders), *_quickest(request, found)]
    options = _ranked([*recurrence, *final.measured(chains, _SHOWN, _TRIALS)])
    if recurrence and recurrence[0].net_yield >= options[0].net_yield:
        options = [*recurrence, *options]
    # What gains next to nothing, for more memory, is no runner-up.
    others = [x for x in options[1:] if x.net_yield <= options[0].net_yield and x not in recurrence]
    others.sort(key=lambda option: -option.net_yield)
    return {
        "target": request.settings.target,
        "noise": str(request.hardware.noise),
        "rate": request.hardware.rate,
        "upper_bound": _upper_bound(request),
        "best": _entry(request, options[0]) if options else None,
        "recurrence": _entry(request, recurrence[0]) if recurrence else None,
        "others": [_entry(request, option) for option in others[: _SHOWN - 1]],
        "recurrence_wins": bool(options) and options[0].chain.recurrence,
        "warnings": list(_warnings(request)),
    }


class _Final:
    """Large fresh samples, since the leaders of a search owe some of their lead to luck."""

    def __init__(self, request: Request, progress: Progress) -> None:
        self._request, self._progress = request, progress
        self._judge, self._frames = Judge(request, _FINAL), 0

    def measured(self, options: list[Option], wanted: int, frames: int) -> list[Option]:
        """Until so many hold up, and no later one could be the best.

        Real runs stop once all of them come to so many `frames`.
        """
        kept: list[Option] = []
        for option in {option.chain: option for option in options}.values():
            spent = self._judge.forecaster.spent / _MEASURING
            self._progress("Measuring the finalists", max(spent, self._frames / _TRIALS))
            beaten = any(option.score < other.score for other in kept)
            if spent > 2 or (kept and spent > 1) or (beaten and len(kept) >= wanted):
                continue
            if fresh := self._checked(self._judge.option(option.chain), frames):
                kept.append(fresh)
        return kept

    def _checked(self, option: Option | None, until: int) -> Option | None:
        if not (option and self._request.timed):
            return option
        if frames := trial.frames_for(option, until - self._frames):
            self._frames += frames
            return trial.tried(self._request, option, frames)
        return option if trial.safe_untried(self._request, option) else None


def _ranked(options: Iterable[Option | None]) -> list[Option]:
    """The best of each shape, the best first."""
    best: dict[tuple[str, ...], Option] = {}
    for option in sorted(filter(None, options), key=lambda option: -round(option.score, 9)):
        best.setdefault(option.chain.shape, option)
    return list(best.values())


def _quickest(request: Request, options: list[Option]) -> list[Option]:
    """To fall back on, if real runs find the leaders too slow: each is quicker than the last."""
    quicker: list[Option] = []
    for option in sorted(options, key=lambda option: -option.score) if request.timed else ():
        if not quicker or option.costs.latency < 0.8 * quicker[-1].costs.latency:
            quicker.append(option)
    return quicker[1:]


def _entry(request: Request, option: Option) -> Plan:
    *earlier, (last, _) = option.chain.stages
    code, window, costs = chain_text([*earlier, Stage(last)]), option.chain.window, option.costs
    frames = max(100 * costs.ends, 2000 / option.net_yield, 50_000) / option.chain.codes[0].n
    unit = 10 ** int(log10(frames))
    return {
        "code": code,
        "yield": option.net_yield,
        "expected_infidelity": option.expected_infidelity,
        "window": window,
        "qubits": min(costs.qubits, request.settings.qubits or costs.qubits),
        "latency_ms": round(1000 * costs.latency, 6),
        "simulated": option.tried,
        "frames": ceil(frames / unit) * unit,
        "arguments": [
            "--code",
            code,
            *([] if window is None else ["--window", str(window)]),
            *request.arguments,
        ],
    }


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
