"""Where `--wait-cutoff` can be kept."""

from collections.abc import Sequence
from math import exp, factorial

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.times import later
from ebitflow.protocol.wire.terms import Terms

_LEAST_CHANCE = 1e-4
"""That a pair's frame fills in time. With less, a run would do little but throw pairs away."""


def pairs_wait_alone(scheme: Scheme) -> bool:
    """Whether it keeps no entangled pair from one round to the next."""
    if not scheme.code.m:  # `none`, in which a pair waits for no other
        return True
    return not (scheme.program or scheme.holds_pairs or scheme.code.memory)


def check_wait_cutoff(chain: Sequence[Terms], hardware: Hardware) -> None:
    """Raise InputError unless every waiting pair stands alone, and some frames can fill in time."""
    if not hardware.wait_cutoff:
        return
    for terms in chain:
        name = quoted(terms.layout.name)
        if not pairs_wait_alone(terms.scheme) or terms.pooled:
            raise InputError(
                f"--wait-cutoff is for recurrence and block codes. {name} keeps entangled pairs "
                "from one round to the next, and cannot start again after one is thrown away. "
                "Leave out --wait-cutoff; a --target discards the pairs that waited too long."
            )
        if terms.interleaver.reach:
            raise InputError(
                f"Pairs wait on purpose in the interleaver before {name}, so --wait-cutoff cannot "
                "apply. Leave it out, or let the stage before give one pair a frame."
            )
    partners = chain[0].layout.n - 1
    if hardware.rate and _chance_in_time(partners, hardware) < _LEAST_CHANCE:
        raise InputError(
            f"With --wait-cutoff {hardware.wait_cutoff:g} s next to no frame would fill: the rest "
            f"of one takes {partners / hardware.kept_rate:g} s on average to come. Raise "
            "--wait-cutoff."
        )


def _chance_in_time(pairs: int, hardware: Hardware) -> float:
    """Roughly, that so many more pairs come within the cutoff."""
    soonest = pairs * (hardware.attempt_success or 1) / hardware.rate
    if not hardware.poisson and later(soonest, hardware.wait_cutoff):
        return 0.0
    if not (hardware.poisson or hardware.attempt_success):
        return (1 - hardware.loss) ** pairs
    mean = hardware.kept_rate * hardware.wait_cutoff
    return 1 - sum(exp(-mean) * mean**count / factorial(count) for count in range(pairs))
