"""A broad, rough search: chains grow a stage at a time, from the starts that could still win."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.forecasting.forecast import Forecast, Sample
from ebitflow.forecasting.stage_risks import effort
from ebitflow.planning.options import Chain, Judge, Option, discount
from ebitflow.planning.recurrence import PROTOCOLS
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.codes.chain import MAX_PLANNED_STAGES, Stage
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.codes.constructions import construct
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.specs.spec import parse_spec

THRESHOLDS = (0.0, *(float(f"{x}e-{power}") for power in range(1, 13) for x in (3, 1)))
"""For the stages before the last. 0 keeps every pair."""
_ICEBERGS = ("XXXX, ZZZZ", "XXXXXX, ZZZZZZ")
"""The smallest error-detecting block codes, which fit where memory is short."""
MOST_EFFORT = 400
"""For a frame. Larger codes would take up the search, so they are only tried alone."""
_CHEAP = 30
"""Only codes of less effort may come in the middle of a chain."""
_NEAR, _FAR = 0.85, 0.5
"""What could come this close to the best so far is tried; the second, while runners-up are few."""
_SLACK = 0.25
"""With discards, a code can be of use this far above the hashing bound of its inputs."""


class _Start(NamedTuple):
    """A chain that others may begin with.

    `dirt` is the depolarizing noise with its survivors' mean Bhattacharyya parameter. Unlike their
    mean risk, it counts a pair that is known to be doubtful as the lesser harm that it is.
    """

    chain: Chain
    forecasts: tuple[Forecast, ...]
    share: float
    dirt: float


class _Try(NamedTuple):
    """A start and a code. `most` is its score if it keeps every pair."""

    chain: Chain
    most: float
    dirt: float


def catalogue_efforts(judge: Judge) -> dict[Code, float]:
    """The catalogue's codes that need no catalysts, with the effort of each."""
    codes = (entry.code() for entry in CATALOGUE.values())
    return _efforts(judge, [code for code in codes if not code.catalysts])


def candidates(judge: Judge) -> dict[Code, float]:
    """The codes that may stand in a chain, with the effort of each, the least first."""
    icebergs = [construct(spec, parse_spec(spec), "auto") for spec in _ICEBERGS]
    efforts = catalogue_efforts(judge) | _efforts(judge, icebergs)
    in_order = sorted(efforts, key=efforts.__getitem__)
    return {code: efforts[code] for code in in_order if efforts[code] < MOST_EFFORT}


def _efforts(judge: Judge, codes: list[Code]) -> dict[Code, float]:
    return {each.code: effort(each, each.window, 16) for each in map(judge.scheme, codes)}


class Search:
    """`options` grows with each chain found that meets the target."""

    def __init__(self, judge: Judge, nests: list[Chain], options: list[Option]) -> None:
        self.options, self._judge, self._request = list(options), judge, judge.request
        self._tried: dict[Chain, float] = {}
        hardware = self._request.hardware
        dirt = _dirt(np.array([hardware.noise.probabilities[1:]]))
        self._starts = [_Start(Chain(), (), 1 - hardware.loss, dirt)]
        for chain in nests:
            forecasts, sample = judge.forecasts(chain), judge.sample(chain)
            start = chain, tuple(forecasts), forecasts[-1].share_out, _dirt(sample.kept(0))
            self._starts.append(_Start(*start))
        self._fresh: list[_Start] = []
        self._bar = self._new_bar()

    def run(self, budget: float, progress: Callable[[float], None]) -> None:
        """Until no start is left, or the `budget` of effort is spent."""
        efforts, forecaster = candidates(self._judge), self._judge.forecaster
        cheap = [code for code in efforts if efforts[code] < _CHEAP]
        rounds = (  # the codes, where to try each, and the budget that may be spent by then
            (list(efforts), self._grow, 0.3),
            ([*PROTOCOLS, *cheap], self._finish, 0.4),
            (cheap, self._grow, 0.55),
            ([*PROTOCOLS, *efforts], self._finish, 0.9),
            (cheap, self._grow, 0.95),
            ([*PROTOCOLS, *cheap], self._finish, 1.0),
        )
        began = forecaster.spent
        for codes, choose, part in rounds:
            for code in codes:
                for window in self._windows(code):
                    for each in choose(self._front(code, window)):
                        if forecaster.spent - began > budget * part:
                            break
                        self._try(each.chain)
                progress(min((forecaster.spent - began) / budget, 1))
            self._starts = [x for x in (*self._starts, *self._fresh) if x.share > self._bar]
            self._fresh = []

    def _new_bar(self) -> float:
        """The score that a chain must be able to pass, to be worth trying."""
        shapes = {x.chain.shape for x in self.options if not x.chain.recurrence}
        part = _NEAR if len(shapes) > 3 else _FAR
        return part * max((option.score for option in self.options), default=0.0)

    def _windows(self, code: Code) -> list[int | None]:
        """Where waiting costs something, shorter ones too."""
        if not self._request.timed or self._request.settings.window is not None:
            return [self._request.settings.window]
        usual = self._judge.scheme(code).window
        shorter = [w for w in (16, 8, 4, 2, 1, 0) if w < 0.7 * usual or not code.memory]
        return [None, *shorter]

    def _front(self, code: Code, window: int | None) -> list[_Try]:
        """The tries that no other beats in both share and dirt, the cleanest first."""
        front: list[_Try] = []
        for each in sorted(self._tries(code, window), key=lambda each: (each.dirt, -each.most)):
            if not front or each.most > 1.01 * front[-1].most:
                front.append(each)
        return front

    def _grow(self, front: list[_Try]) -> Iterator[_Try]:
        """A few unlike tries, whose inputs have the most entanglement to give."""
        chosen: list[float] = []
        for each in sorted(front, key=lambda each: -each.most * (_hashing(each.dirt) + 0.1)):
            if len(chosen) < 3 and all(not 0.85 < each.most / other < 1.18 for other in chosen):
                chosen.append(each.most)
                if each.chain not in self._tried and each.most > self._bar:
                    yield each

    def _finish(self, front: list[_Try]) -> Iterator[_Try]:
        """By halves: a last stage keeps no more of dirtier pairs, so each try rules out others."""
        while True:
            kept, bar, open_ = 1.0, self._bar, []
            for each in front:
                if each.chain in self._tried:
                    kept = min(kept, 1.1 * self._tried[each.chain] + 0.02)
                elif each.most * kept > bar and kept > 0.02:
                    open_.append(each)
            if not open_:
                return
            yield open_[len(open_) // 2]

    def _tries(self, code: Code, window: int | None) -> Iterator[_Try]:
        judge, rate, bar = self._judge, float(code.net_yield), self._bar
        local, stage = self._request.hardware.local, Stage(code, self._request.settings.target)
        for start in self._starts:
            windowed = any(each.memory for each in start.chain.codes)
            if start.share * rate <= bar or len(start.chain.stages) == MAX_PLANNED_STAGES:
                continue
            if start.chain.window != window if windowed else window is not None and not code.memory:
                continue
            if rate > _hashing(start.dirt) + _SLACK and not code.detecting:
                continue
            chain = Chain((*start.chain.stages, stage), window)
            if (costs := judge.costs(chain, start.forecasts)) and not self._ample(chain, start):
                dirt = start.dirt + local.decay(costs.last_wait).error_rate
                yield _Try(chain, start.share * rate * costs.duty * discount(costs), dirt)

    def _ample(self, chain: Chain, start: _Start) -> bool:
        """Whether its window is needlessly short: the usual one has been tried, at little cost."""
        if chain.window is None or not start.chain.recurrence:
            return False
        costs = self._judge.costs(chain._replace(window=None), start.forecasts)
        decay = self._request.hardware.local.decay
        return bool(costs and decay(costs.latency).error_rate < self._request.settings.target / 20)

    def _try(self, chain: Chain) -> None:
        judge, (code, target) = self._judge, chain.stages[-1]
        *earlier, _ = judge.forecasts(chain)
        sample = judge.sample(chain)
        whole = sample.share_in * float(code.net_yield)
        self._tried[chain] = sample.forecast(target).share_out / whole if whole else 0.0
        if option := judge.option(chain):
            self.options.append(option)
            self._bar = self._new_bar()
        for threshold in thresholds(sample, target):
            found = sample.forecast(threshold)
            start = chain.changed(len(earlier), Stage(code, threshold)), (*earlier, found)
            self._fresh.append(_Start(*start, found.share_out, _dirt(sample.kept(threshold))))


def thresholds(sample: Sample, target: float) -> Iterator[float]:
    """Those that each keep fewer than the one before, and still a fair part."""
    before = 2.0
    for threshold in THRESHOLDS if len(sample.sums) else ():
        kept = np.count_nonzero(sample.sums <= (threshold or 2)) / len(sample.sums)
        if kept < 0.2 or 0 < threshold < target:
            return
        if kept < before - 0.005:
            before = kept
            yield threshold


def _hashing(dirt: float) -> float:
    return Noise.depolarizing(min(dirt, 0.75)).hashing_yield


def _dirt(risks: NDArray[np.floating]) -> float:
    return min(float(np.sqrt(risks).sum(dtype=float) / len(risks)) ** 2 / 3, 0.75)
