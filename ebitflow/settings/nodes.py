"""Alice's and Bob's own figures, as those of two equal nodes that do the same to every pair.

A Pauli on Alice's half of a pair acts as the same Pauli on Bob's. Both run the same steps at the
same times, so each fault at one node meets its twin at the other, and the Pauli eigenvalues of
the two multiply. Equal nodes with the geometric mean of the eigenvalues give the same product.
"""

from collections.abc import Mapping
from math import inf, sqrt

from ebitflow.protocol.errors import InputError

NODES = ("alice", "bob")
LIFETIMES = ("memory", "t1", "t2")
NODE_FLAGS = ("gate_noise", "readout", *LIFETIMES)
_FULLY_MIXING = {"gate_noise": 15 / 16, "readout": 1 / 2}
"""The chance of a fault at which its eigenvalue, 1 - chance / this, is 0."""
_TITLES = {"gate_noise": "gate noise", "readout": "readout error", "t1": "T1", "t2": "T2"}

Figures = Mapping[str, float]
"""One node's values of any of `NODE_FLAGS`."""
Lifetimes = tuple[float, float]
"""T1 and T2."""


def lifetimes(memory: float, t1: float | None, t2: float | None) -> tuple[float, float]:
    """T1 and T2, from the flags of these names."""
    t1 = t1 or memory
    t2 = t2 or (memory if memory < inf else 2 * t1)
    if t2 > 2 * t1:
        raise InputError(
            f"No memory has T2 = {t2:g} s with T1 = {t1:g} s: T2 is at most twice T1. "
            "Lower --t2, or raise --t1."
        )
    return t1, t2


def overlaid(general: Figures, particular: Figures) -> Figures:
    """`particular` wins, and its `memory` also sets aside a general `t1` and `t2`."""
    hidden = LIFETIMES if "memory" in particular else ()
    return {**{name: general[name] for name in general if name not in hidden}, **particular}


def equal_nodes(alice: Figures, bob: Figures) -> tuple[Figures, list[str]]:
    """The figures to give both nodes, and a note of those in which the two differ.

    >>> equal_nodes({"memory": 1.0}, {"memory": 3.0})[0]
    {'t1': 1.5, 't2': 1.5}
    """
    both = {
        name: (alice.get(name, 0.0), bob.get(name, 0.0))
        for name in _FULLY_MIXING
        if name in alice or name in bob
    }
    if own := own_lifetimes(alice, bob):
        hers, his = own
        both |= {"t1": (hers[0], his[0]), "t2": (hers[1], his[1])}
    else:
        both |= {name: (alice[name], bob[name]) for name in LIFETIMES if name in alice}
    equal = {name: _mean(name, *values) for name, values in both.items()}
    differences = [
        f"{_TITLES[name]} {_shown(name, equal[name])} (Alice {_shown(name, a)}, "
        f"Bob {_shown(name, b)})"
        for name, (a, b) in both.items()
        if a != b
    ]
    note = (
        "Alice's and Bob's own figures do to a pair exactly what these would at both, so the run "
        f"uses and shows them: {'; '.join(differences)}."
    )
    return equal, [note] if differences else []


def own_lifetimes(alice: Figures, bob: Figures) -> tuple[Lifetimes, ...]:
    """Alice's and Bob's, if they differ. A half that is used alone decays by its own node's."""
    if all(alice.get(name) == bob.get(name) for name in LIFETIMES):
        return ()
    return _lifetimes_at("Alice", alice), _lifetimes_at("Bob", bob)


def _lifetimes_at(node: str, figures: Figures) -> tuple[float, float]:
    try:
        return lifetimes(figures.get("memory", inf), figures.get("t1"), figures.get("t2"))
    except InputError as error:
        raise InputError(f"At {node}'s node: {error}") from None


def _mean(name: str, a: float, b: float) -> float:
    if a == b:
        return a
    if name in LIFETIMES:
        return 2 / (1 / a + 1 / b)
    mixing = _FULLY_MIXING[name]
    either = a + b - a * b / mixing
    # This is mixing * (1 - sqrt(1 - either / mixing)), which would lose a tiny chance to rounding.
    return either / (1 + sqrt(1 - either / mixing))


def _shown(name: str, value: float) -> str:
    if name not in LIFETIMES:
        return f"{value:.4g}"
    return f"{value:.4g} s" if value < inf else "infinite"
