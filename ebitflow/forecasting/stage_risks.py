"""The chances on one stage's outputs, given those on its inputs, from the fault model alone."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.fault_trellis import MAX_BITS, FaultTrellis
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import Chances
from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.circuits.fault_model import FaultModel, LocalHardware, Site
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise

Priors = NDArray[np.float32]
"""`(frames, n, 3)`: the chances of X, Y and Z on each input."""
_MOST_WINDOW, _MOST_STEP = 128, 64
"""Beyond these, no risk changes by enough to matter."""


class Outputs(NamedTuple):
    """The `chances` of some frames that passed any checks, the `share` that do, and the best."""

    chances: Chances
    share: float
    quiet: Chances


def exact_outputs(model: FaultModel) -> Outputs:
    """For a detecting block code, with the same noise in every frame."""
    code, found = model.scheme.code, []
    nodes = np.arange(4 << code.m)
    for slot in range(code.outputs):
        joint = (nodes == 0).astype(float)
        for site in model.sites:
            flips = _flips(site.effects, code.m, slot)
            joint = np.array(site.chances) @ joint[nodes ^ flips[:, None]]
        found.append(joint[:: 1 << code.m])
    share = float(found[0].sum())
    chances = np.array([found]) / share if share else np.full((1, code.outputs, 4), 0.25)
    return Outputs(chances, share, chances)


def sampled_outputs(
    problem: Problem, priors: Priors | None, truth: Priors, random: np.random.Generator
) -> Outputs:
    """Errors are drawn from `truth`, and the decoder is told `priors`, or else the model's noise.

    The stream has `margin(problem)` frames more than are returned.
    """
    scheme, frames = problem.model.scheme, len(truth) - margin(problem)
    syndromes = _syndromes(problem.model, truth, random)
    problem = replace(_bounded(problem), pair_priors=priors is not None)
    kept = slice(scheme.failure_frames, scheme.failure_frames + frames)
    chances = _decoded(problem, syndromes, priors)[kept]
    if scheme.code.detecting:
        chances = chances[~syndromes[kept].any(axis=1)]
    silence = np.zeros((margin(problem) + 1, problem.m), np.uint8)
    if priors is not None:
        best = priors[priors.sum(axis=2).argmin(axis=0), range(problem.width)]
        priors = np.tile(best, (len(silence), 1, 1))
    quiet = _decoded(problem, silence, priors)[kept.start : kept.start + 1]
    return Outputs(chances, len(chances) / frames, quiet)


def margin(problem: Problem) -> int:
    short = _bounded(problem)
    return problem.model.scheme.failure_frames + short.window + short.step


def effort(scheme: Scheme, window: int, step: int) -> float:
    """About the microseconds that a frame takes. It sizes samples, which no clock may do."""
    nodes, stages = _trellis_size(replace(scheme, code=replace(scheme.code, preparation="")))
    passes = 2 + min(window, _MOST_WINDOW) / step + 3 * stages
    return 1 + passes * (0.1 + scheme.code.n * nodes / (700 if scheme.round else 2500))


@lru_cache(maxsize=256)
def _trellis_size(scheme: Scheme) -> tuple[int, int]:
    """Its nodes, and the stages that a frame's outputs are carried over."""
    model = FaultModel(scheme, Noise.depolarizing(0.01), 0.01, LocalHardware(0.01))
    trellis = FaultTrellis(model, tuple(range(scheme.code.m)))
    return 1 << min(trellis.bits, MAX_BITS), sum(last - first + 1 for first, last in trellis.spans)


def _bounded(problem: Problem) -> Problem:
    window, step = min(problem.window, _MOST_WINDOW), min(problem.step, _MOST_STEP)
    return replace(problem, window=window, step=step)


def _decoded(problem: Problem, syndromes: Frames, priors: Priors | None) -> Chances:
    decoder = problem.posterior(exact=False)
    if priors is not None:
        decoder.prior(priors)
    return decoder.feed(syndromes)


@lru_cache(maxsize=4096)
def _flips(effects: tuple[int, ...], m: int, slot: int) -> NDArray[np.int64]:
    """What each of a site's faults does to the checks, and above them to one output."""
    each = (combine(effects, fault) for fault in range(1 << len(effects)))
    return np.array([e & (1 << m) - 1 | (e >> m + 2 * slot & 3) << m for e in each])


def _syndromes(model: FaultModel, truth: Priors, random: np.random.Generator) -> Frames:
    """The stream is a ring, so that it begins and ends as it goes on."""
    frames, n = truth.shape[:2]
    syndromes = np.zeros((frames, model.scheme.code.m), np.uint8)

    def strike(site: Site, struck: NDArray[np.int64], faults: NDArray[np.int64]) -> None:
        for bit, effect in enumerate(site.effects):
            at = struck[faults >> bit & 1 > 0]
            for late, i in model.effects.checks(effect):
                syndromes[(at + late - model.scheme.lag) % frames, i] ^= 1

    for pair, site in enumerate(model.inputs):
        draws, (x, y, z) = random.random(frames), truth[:, pair].T
        struck = np.flatnonzero(draws < x + y + z)
        strike(site, struck, (1 + (draws >= x) + (draws >= x + y))[struck])
    for site in model.sites[n:]:
        bounds = np.cumsum(site.chances[1:])
        struck = random.choice(frames, random.binomial(frames, min(bounds[-1], 1)), replace=False)
        strike(site, struck, 1 + np.searchsorted(bounds, bounds[-1] * random.random(len(struck))))
    return syndromes
