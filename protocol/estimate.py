"""What syndromes have shown of the noise on the pairs, the gates and the measurements."""

from dataclasses import dataclass
from typing import Any

from ebitflow.protocol.noise import Noise

NOISE, GATE_NOISE, READOUT = NAMES = "noise", "gate_noise", "readout"


@dataclass(frozen=True)
class Figure:
    """A chance, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """Every interval takes the figures that are `unseen` to be as they were told.

    Attributes:
        x, y, z: The chances of each error on a pair as it arrives, before any decay or rotation.
        error_rate: Their sum, which is known better than any of them.
        gate_noise, readout: Of one party, as in the flags of those names.
        unseen: Those of `NAMES` that the protocol cannot show. Their intervals hold all that is
            possible. If it shows only a sum of X, Y and Z, then "noise" is unseen: the three
            follow that sum, in the proportions that were told. If it shows two sums, it
            is unseen too, and only the third is as told.
    """

    x: Figure
    y: Figure
    z: Figure
    error_rate: Figure
    gate_noise: Figure
    readout: Figure
    unseen: tuple[str, ...] = ()

    @property
    def noise(self) -> Noise:
        """The best estimate of the pairs' noise."""
        return Noise(self.x.value, self.y.value, self.z.value)

    @property
    def sound(self) -> bool:
        """Whether it has only chances, each within its interval, and names that exist."""
        figures = self.x, self.y, self.z, self.error_rate, self.gate_noise, self.readout
        ordered = all(0 <= each.low <= each.value <= each.high <= 1 for each in figures)
        return ordered and set(self.unseen) <= set(NAMES)

    def summary(self) -> dict[str, Any]:
        """As plain lists and numbers, for JSON."""
        paulis = self.x, self.y, self.z
        summary: dict[str, Any] = {
            NOISE: [pauli.value for pauli in paulis],
            f"{NOISE}_interval": [[pauli.low, pauli.high] for pauli in paulis],
        }
        for name in ("error_rate", GATE_NOISE, READOUT):
            figure: Figure = getattr(self, name)
            summary |= {name: figure.value, f"{name}_interval": [figure.low, figure.high]}
        return summary | {"unseen": list(self.unseen)}
