"""The noise that best explains the syndromes of a steady stream."""

import numpy as np

from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.estimate import Estimate
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.learning.likelihood import Likelihood


def estimate_noise(model: FaultModel, syndromes: Frames, erased: Frames | None = None) -> Estimate:
    """The noise of the pairs, the gates and the readout, from the syndromes alone.

    Args:
        model: The stage, and what was told of its noise. That is where the search starts, and
            what the checks cannot show stays so. Its memories' lifetimes are taken as known.
        syndromes: `uint8 (frames, m)`, 1 where the parties disagree, for each round from the first.
            Shots of one length may come as `(shots, frames, m)`. The first rounds of each, whose
            checks are not all measured, are passed over.
        erased: Any heralds, `(frames, n)`.
    """
    if not model.scheme.code.m:
        raise InputError("A run with no checks shows nothing of the noise. Use another --code.")
    likelihood = Likelihood(model)
    if likelihood.waits_on:
        raise InputError(
            "The frames of a restarting program leave out the checks that failed, so they do not "
            "show its noise. Run it with --learn."
        )
    shots = syndromes.reshape(-1, *syndromes.shape[-2:])[:, likelihood.unsettled :]
    cells = np.concatenate([likelihood.cells_of(shot) for shot in shots] or [np.zeros(0, int)])
    if not len(cells):
        raise InputError(
            f"There are too few frames to estimate the noise from: {model.scheme.code.name} needs "
            f"{likelihood.unsettled + likelihood.frames} in a row, and some thousands in all."
        )
    counts = np.bincount(cells, minlength=likelihood.cells).astype(np.float64)
    known = likelihood.known(np.array([0.0 if erased is None else erased.mean()]))
    vague = likelihood.vague(likelihood.told)
    evidence = vague.settle(lambda at: likelihood.evidence(counts, at, known))
    clustering = evidence.clustering(cells, vague.after(evidence).covariance)
    return vague.after(evidence.discounted(clustering)).estimate(likelihood.unseen)
