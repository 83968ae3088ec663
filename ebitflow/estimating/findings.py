"""The estimate from some syndromes, and the reasons to doubt it."""

from collections.abc import Iterator
from math import hypot
from typing import Any

import numpy as np

from ebitflow.estimating.syndromes import Syndromes
from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.estimate import Estimate
from ebitflow.protocol.learning.figures import GATES, MISREADS, PAULIS, figures_of, with_figures
from ebitflow.protocol.learning.fit import estimate_noise
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.learning.misfit import misfits
from ebitflow.settings.flags import Settings

VERSION = 1
_FEW_EVENTS = 100
"""Flipped checks. With fewer, the intervals are rough, and nothing else can be tested."""


def findings(syndromes: Syndromes, settings: Settings) -> dict[str, Any]:
    """As `estimate --json` prints them. Any noise flag that was typed replaces what was told."""
    model, (shots, frames, _) = _told(syndromes, settings), syndromes.bits.shape
    found = estimate_noise(model, syndromes.bits, syndromes.erased)
    erased = syndromes.erased
    return {
        "version": VERSION,
        "code": model.scheme.code.name,
        "frames": shots * frames,
        "gates_first": model.scheme.gates_first,
        **found.summary(),
        "erasure": None if erased is None else float(erased.mean()),
        "warnings": [*settings.readings, *syndromes.notes, *_doubts(syndromes, model, found)],
    }


def _told(syndromes: Syndromes, settings: Settings) -> FaultModel:
    terms = syndromes.terms
    model = FaultModel(terms.scheme, terms.noise, terms.readout, terms.local)
    figures = figures_of(model)
    if "noise" in settings.typed:
        figures[PAULIS] = settings.noise.probabilities[1:]
    if "gate_noise" in settings.typed and terms.scheme.gates_first:
        figures[GATES] = settings.gate_noise
    if "readout" in settings.typed:
        figures[MISREADS] = settings.readout
    return with_figures(model, figures)


def _doubts(syndromes: Syndromes, model: FaultModel, found: Estimate) -> Iterator[str]:
    terms = syndromes.terms
    if terms.pooled:
        yield "Errors on recycled catalysts count as noise, so the figures may be too high."
    if terms.local.t2 and (terms.waits or terms.scheme.program):
        yield (
            "The file does not say how long each pair waited, so the decay of the memories may "
            "count as noise. A run with --learn allows for the real waits."
        )
    if (events := np.count_nonzero(syndromes.bits)) < _FEW_EVENTS:
        yield f"Only {events} checks were flipped, so the intervals are rough. Give more frames."
    elif change := _change(syndromes, model):
        yield f"The noise is not steady: {change}. These figures are only a mean."
    elif _misfits(syndromes, model, found):
        yield (
            "No steady noise explains these syndromes, so do not trust the figures. The code or "
            "its circuit may be another, the errors may come in bursts, or an unseen figure may "
            "be far from what was told."
        )


def _change(syndromes: Syndromes, model: FaultModel) -> str:
    """How the two halves of a stream differ, if by twice their intervals' margins; or ""."""
    shots, frames, _ = syndromes.bits.shape
    if shots > 1 or frames < 10 * _FEW_EVENTS:
        return ""
    first, second = (
        estimate_noise(model, half, syndromes.erased).error_rate
        for half in np.array_split(syndromes.bits, 2, axis=1)
    )
    if abs(first.value - second.value) <= hypot(first.high - first.low, second.high - second.low):
        return ""
    return f"it is {first.value:.3g} in the first half, and {second.value:.3g} in the second"


def _misfits(syndromes: Syndromes, model: FaultModel, found: Estimate) -> bool:
    likelihood, erased = Likelihood(model), syndromes.erased
    cells = [likelihood.cells_of(shot[likelihood.unsettled :]) for shot in syndromes.bits]
    counts = np.bincount(np.concatenate(cells), minlength=likelihood.cells).astype(np.float64)
    figures = found.x, found.y, found.z, found.gate_noise, found.readout
    known = likelihood.known(np.array([0.0 if erased is None else erased.mean()]))
    values = np.array([figure.value for figure in figures])
    return misfits(counts, likelihood.expected(counts, values, known))
