"""A link that makes its pairs by attempts, in place of a source with a pace of its own."""

from collections.abc import Mapping
from typing import NamedTuple

from ebitflow.protocol.errors import InputError
from ebitflow.settings.units import FASTEST, SLOWEST

FIBRE_SECONDS_A_KM = 1.468 / 299_792.458
FIBRE_DECIBELS_A_KM = 0.2
"""Both are of standard single-mode fibre at 1550 nm."""
ATTEMPT_FLAGS = ("attempt_time", "attempt_success")


class Attempts(NamedTuple):
    """The seconds from one attempt to the next, and the chance that one gives a pair."""

    period: float
    success: float

    @property
    def rate(self) -> float:
        """Pairs a second, while the attempts do not stop."""
        return self.success / self.period

    def dephased(self, t2: float, memory_attempts: float) -> float:
        """The T2 of a qubit whose coherence also falls by 1/e in so many attempts."""
        return 1 / (1 / t2 + 1 / (memory_attempts * self.period))


def over_fibre(
    time: float | None, success: float | None, *, fibre: float, attenuation: float
) -> Attempts:
    """Attempts that take `time` and have this `success` when there is no fibre.

    >>> round(over_fibre(5e-6, 0.01, fibre=50, attenuation=0.2).rate, 2)
    4.0
    """
    if time is None or success is None:
        raise InputError(
            "A link made by attempts needs both --attempt-time and --attempt-success. "
            f"Give {'--attempt-time' if time is None else '--attempt-success'} too."
        )
    transmission = 10 ** (-attenuation * fibre / 10)
    attempts = Attempts(time + fibre * FIBRE_SECONDS_A_KM, success * transmission)
    if attempts.success > FASTEST * attempts.period or not attempts.period:
        raise InputError(
            f"These attempts would make over {FASTEST:g} pairs a second. Raise --attempt-time."
        )
    if attempts.rate < SLOWEST:
        shorten = f"shorten --fibre, which passes {transmission:.3g} of the photons, "
        raise InputError(
            f"These attempts would make {attempts.rate:.3g} pairs a second, and a run needs "
            f"{SLOWEST:g} or more. Raise --attempt-success, {shorten if fibre else ''}or lower "
            "--attempt-time."
        )
    return attempts


def attempt_flags(values: Mapping[str, object]) -> list[str]:
    """Those of these flags that ask for attempts."""
    return [name for name in ATTEMPT_FLAGS if name in values]


def pace_flags(values: Mapping[str, object]) -> list[str]:
    """Those of these flags that ask for a source with a pace of its own."""
    names = [name for name in ("rate", "arrivals") if name in values]
    return [*names, "overflow"] if values.get("overflow") == "drop" else names


def check_one_kind(values: Mapping[str, object]) -> None:
    """Raise InputError if these flags ask for both kinds of source."""
    if attempt_flags(values) and (paces := pace_flags(values)):
        pace = "--overflow drop" if paces[0] == "overflow" else f"--{paces[0]}"
        raise InputError(
            f"{pace} cannot go with attempts, which decide when pairs come, and "
            f"stop while there is no room. Leave out {pace}, or else --attempt-time and "
            "--attempt-success."
        )
