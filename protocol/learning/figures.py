"""The five figures that can be learned, as a vector: X, Y, Z, gate noise and readout."""

from dataclasses import replace
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.noise import MAX_GATE_NOISE, TWIRL, Noise
from ebitflow.protocol.priors import preparation_matrix

Floats = NDArray[np.float64]
FIGURES = 5
PAULIS, GATES, MISREADS = slice(0, 3), 3, 4
"""Where each is in the vector."""
_MOST_FLIPPED = 0.49
"""At a half, a check is as likely to fail as not, and more noise looks like less."""


def figures_of(model: FaultModel) -> Floats:
    """Those that a model was told. Its pairs' noise is taken back to before any rotation."""
    noise, turn = model.local.arriving or model.noise, model.scheme.code.preparation
    paulis = np.array(noise.probabilities[1:])
    if not (model.local.arriving or model.scheme.program or turn == TWIRL):
        paulis = preparation_matrix(turn) @ paulis
    readout = (1 - sqrt(1 - 2 * model.misread)) / 2
    return np.array([*paulis, model.local.gate_noise, readout])


def with_figures(model: FaultModel, figures: Floats) -> FaultModel:
    """The same model, had it been told those."""
    noise, local, code = Noise(*figures[PAULIS].tolist()), model.local, model.scheme.code
    local = replace(local, arriving=noise if local.arriving else None)
    if not model.scheme.program:
        filling = local.decay((code.n - 1) / 2 * local.spacing)
        noise = noise.then(filling).prepared(code.preparation)
    return with_gates(replace(model, noise=noise, local=local), figures)


def with_gates(model: FaultModel, figures: Floats) -> FaultModel:
    """The same model, with only the gate noise and the readout of those."""
    readout = float(figures[MISREADS])
    local = replace(model.local, gate_noise=float(figures[GATES]))
    return replace(model, misread=2 * readout * (1 - readout), local=local)


def possible(figures: Floats) -> Floats:
    """The nearest figures that are chances, and that syndromes could tell from smaller ones."""
    figures = np.clip(figures, 0.0, [1.0, 1.0, 1.0, MAX_GATE_NOISE, _MOST_FLIPPED])
    flipped = figures[PAULIS].sum() - figures[PAULIS].min()
    figures[PAULIS] *= _MOST_FLIPPED / max(flipped, _MOST_FLIPPED)
    return figures
