"""How a pair decays while both of its halves wait in memories of lifetimes T1 and T2."""

from math import expm1


def decay_chances(seconds: float, t1: float, t2: float) -> tuple[float, float]:
    """The chance of an X, which is also that of a Y; and the chance of a Z.

    Each half's amplitude and phase damping is twirled to a Pauli channel.
    """
    flip = -expm1(-2 * seconds / t1) / 4
    return flip, -expm1(-2 * seconds / t2) / 2 - flip


def after_decay(same: float, flipped: float, dephased: float, flip: float, phase: float) -> float:
    """The chance of some Pauli P on a pair after a wait, whose `decay_chances` are the last two.

    Before the wait, P had the chance `same`, PX and PY together `flipped`, and PZ `dephased`.
    """
    return same * (1 - 2 * flip - phase) + flipped * flip + dephased * phase
