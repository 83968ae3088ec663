"""Every noise of a run, after the local gates that turn its pairs towards Φ+.

The parties choose those gates, which cost nothing, for the state that they believe their link to
make. They cannot tell a burst, a drift or a mistake, so all pairs get the same gates.
"""

import re
from dataclasses import replace
from typing import Any

from ebitflow.channel.quantum.hardware import Drift
from ebitflow.protocol.noise import Noise, noise_parts
from ebitflow.settings.drift_files import DriftTable
from ebitflow.settings.pairs import Pairs
from ebitflow.settings.readings import about

_BELL_STATES, _PAULIS = ("Φ+", "Ψ+", "Ψ-", "Φ-"), "IXYZ"
_PERFECT = Pairs("0", (1.0, 0.0, 0.0, 0.0), werner=True)
"""Like the default noise, these need no turning."""


def noises_of(
    noise: Pairs | None,
    burst_noise: Pairs | None,
    assumed_noise: Pairs | None,
    drift: DriftTable | None,
) -> tuple[dict[str, Any], list[str]]:
    """The settings of these names that were given, and notes on what was done to their pairs."""
    at_first = drift.pairs[0] if drift and not drift.starts[0] else noise
    guide = _guide(assumed_noise or noise or _PERFECT, at_first or _PERFECT)
    whose = "--assumed-noise" if assumed_noise else "--noise"
    noises, notes = dict[str, Any](), list[str]()
    if noise:
        noises["noise"] = _turned(noise, guide)
        done = _notes_if_mistaken(noise, guide) if assumed_noise else _noise_notes(noise)
        notes += about("--noise", noise.text, done)
    if assumed_noise:
        noises["assumed_noise"] = _turned(assumed_noise, guide)
        notes += about("--assumed-noise", assumed_noise.text, _noise_notes(assumed_noise))
    if burst_noise:
        noises["burst_noise"] = _turned(burst_noise, guide)
        notes += about("--burst-noise", burst_noise.text, _other_notes(burst_noise, guide, whose))
    if drift:
        turned = tuple(_turned(pairs, guide) for pairs in drift.pairs)
        noises["drift"] = Drift(drift.by_time, drift.starts, turned)
        done = [f"for its first row, {note}" for note in _other_notes(drift.pairs[0], guide, whose)]
        notes += about("--drift", drift.text, [*drift.notes, *done])
    return noises, notes


def _guide(believed: Pairs, true: Pairs) -> Pairs:
    """The pairs that the gates are chosen for.

    One number counts from whichever Bell state the link makes, so it leaves that to the `true`
    pairs. It tells of no finer rotation.
    """
    if not believed.werner or true.werner:
        return believed
    return replace(true, matrix=None)


def _turned(pairs: Pairs, usual: Pairs) -> Noise:
    """The errors of `pairs`, after the local gates that turn `usual` pairs towards Φ+."""
    if pairs.werner:
        return Noise(*pairs.weights[1:])
    if usual.matrix is None:
        return Noise(*(pairs.weights[error ^ usual.pauli] for error in (1, 2, 3)))
    from ebitflow.settings.density_matrix import bell_diagonal, bell_weights, best_rotation

    state = bell_diagonal(pairs.weights) if pairs.matrix is None else pairs.matrix
    return Noise(*bell_weights(state, best_rotation(usual.matrix))[1:])


def _noise_notes(pairs: Pairs) -> list[str]:
    """What was done to the pairs of `--noise`. Each follows "In --noise TEXT,"."""
    noise, state = _turned(pairs, pairs), _BELL_STATES[pairs.nearest]
    before = f"{max(pairs.weights):.5g}"
    if pairs.werner:
        return _perhaps_mistaken(pairs, most_error=0.5)
    if pairs.matrix is not None:
        told = (
            f"the density matrix has a fidelity of {before} with {state}, its nearest Bell state. "
            "It was turned to its best fidelity with Φ+ by local rotations, taken as free and "
            f"perfect, and then twirled. {_outcome(noise)}"
        )
        spent = ["That leaves no entanglement."] if noise.error_rate >= 0.5 else []
        return [" ".join([told, *spent, *pairs.notes])]
    if not pairs.pauli:
        return [*pairs.notes]
    return [
        *pairs.notes,
        f"the pairs are around {state}, with a fidelity of {before}. A free "
        f"{_PAULIS[pairs.pauli]} on Bob's half makes that Φ+. {_outcome(noise)}",
    ]


def _notes_if_mistaken(pairs: Pairs, guide: Pairs) -> list[str]:
    """What was done to the pairs of `--noise`, where the parties believe in others."""
    if pairs.werner:
        return _noise_notes(pairs)
    notes = _other_notes(pairs, guide, "--assumed-noise")
    if pairs.pauli and _turned(pairs, guide).error_rate >= 0.5:
        notes.append(
            f"the pairs are around {_BELL_STATES[pairs.nearest]}, and --assumed-noise is not, so "
            "the parties do not turn them into Φ+. Give both around the same Bell state."
        )
    return notes


def _other_notes(pairs: Pairs, usual: Pairs, whose: str) -> list[str]:
    """What was done to pairs that get the gates of the `usual` ones, which are `whose`."""
    if pairs.werner:  # a burst may well leave its pairs fully mixed, but no worse
        return _perhaps_mistaken(pairs, most_error=0.75)
    done = []
    if usual.matrix is not None:
        done.append(f"the same local rotations as those of {whose}")
    elif usual.pauli:
        done.append(f"the same {_PAULIS[usual.pauli]} as those of {whose}")
    if pairs.matrix is not None or usual.matrix is not None:
        done.append("a twirl")
    if not done:
        return [*pairs.notes]
    told = f"the pairs get {', and '.join(done)}. {_outcome(_turned(pairs, usual))}"
    return [*pairs.notes, told] if pairs.matrix is None else [" ".join([told, *pairs.notes])]


def _perhaps_mistaken(pairs: Pairs, most_error: float) -> list[str]:
    """Of one number that may be a fidelity in the place of an error, or the other way round."""
    fidelity, number = pairs.weights[0], re.split("[=:]", pairs.text)[-1].strip()
    if fidelity >= 1 - most_error:
        return []
    if noise_parts(pairs.text)[0] == "f":
        return [
            f"{number} was read as the fidelity, which leaves no entanglement. "
            f"For that chance of an error, write {number} alone."
        ]
    return [
        f"{number} was read as the chance of an error, which leaves a fidelity of {fidelity:.3g}. "
        f"For a fidelity of {number}, write F={number}."
    ]


def _outcome(noise: Noise) -> str:
    weights = ",".join(f"{weight:.5g}" for weight in noise.probabilities)
    return f"The pairs that are distilled are bell:{weights}."
