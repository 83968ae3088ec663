"""The least risk that a pair can have at a run's end: a target under it discards them all."""

from dataclasses import replace
from functools import partial

import anyio

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import too_wide
from ebitflow.bob.risks import least_risks
from ebitflow.channel.quantum.source import Source
from ebitflow.forecasting.forecast import forecast
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.wire.terms import Terms


class LeastRisk:
    """`value` is None without a target, and until Bob has named his window.

    In a chain it is a forecast, from a sample of what reaches the last stage.
    """

    def __init__(self, source: Source) -> None:
        self.value: float | None = None
        self._source = source
        self._asked: tuple[list[tuple[int, int]], float] | None = None

    async def update(self, delay: float) -> None:
        """Pairs decay while they wait for the link, so its `delay` matters."""
        source, stages = self._source, self._source.report().stages
        if not (source.chain[-1].target and all(stage.bobs for stage in stages)):
            return
        shapes = [(stage.bobs[-1].window, stage.bobs[-1].step) for stage in stages]
        if (shapes, delay) != self._asked:
            self._asked = shapes, delay
            if len(stages) > 1:
                work = partial(_forecast, source, shapes, delay)
            else:
                work = partial(_least, source.terms, *shapes[0], delay)
            self.value = await anyio.to_thread.run_sync(work, abandon_on_cancel=True)


def _forecast(source: Source, shapes: list[tuple[int, int]], delay: float) -> float | None:
    """Bob has one --window for all the stages with memory, or leaves each its own."""
    chain, (windows, steps) = source.chain, zip(*shapes, strict=True)
    window = None if list(windows) == [terms.scheme.window for terms in chain] else max(windows)
    stages = [Stage(terms.scheme.code, terms.target) for terms in chain]
    gates = any(terms.scheme.circuit for terms in chain)
    expected = forecast(stages, source.hardware, window, max(steps), delay, noisy_gates=gates)
    return expected[-1].least_risk


def _least(terms: Terms, window: int, step: int, delay: float) -> float | None:
    problem = Problem.of(terms, window, step)
    if too_wide(problem.model):
        return None
    return least_risks(replace(terms, link=replace(terms.link, delay=delay)), problem)[0]
