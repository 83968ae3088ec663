"""Bell-diagonal noise: a Pauli error on one half of each pair."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import log2

from ebitflow.protocol.decay import decay_chances
from ebitflow.protocol.errors import InputError, quoted

TWIRL = "twirl"
MAX_GATE_NOISE = 0.25
ROUNDING = 1e-6
"""Bell weights whose sum is nearer to 1 than this are taken as they are."""
_MOST_SCALING = 0.002
"""Four weights that were rounded to three decimals can miss 1 by this much."""
_WANTED = {
    "": "one number or four Bell weights",
    "f": "one number",
    "pauli": "three numbers",
    "bell": "four weights",
}
"""After each label."""
_FORMS = (
    "Write 0.01 or 1% (depolarizing), F=0.99, pauli:PX,PY,PZ, bell:Φ+,Ψ+,Ψ-,Φ- weights, "
    "or the file of a density matrix."
)


def parse_probability(text: str) -> float:
    """A number from 0 to 1, a fraction or a percentage. Raises ValueError for anything else."""
    text = text.strip()
    above, slash, below = text.partition("/")
    if slash and float(below) > 0:
        value = float(above) / float(below)
    else:
        value = float(f"{text[:-1].strip()}e-2") if text.endswith("%") else float(text)
    if not 0 <= value <= 1:
        raise ValueError(text)
    return value


def listed(text: str) -> list[str]:
    """The items of a list, with or without brackets, between commas or else spaces.

    >>> listed("[0.1, 1/2,]"), listed("1 % 2 %")
    (['0.1', '1/2'], ['1%', '2%'])
    """
    text = " ".join(text.split()).replace(" %", "%").replace(" / ", "/")
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1].strip().removesuffix(",")
    return [item.strip() for item in text.split("," if "," in text else " ")]


def noise_parts(text: str) -> tuple[str, list[float]]:
    """The label of a noise, such as "bell" or "", and its probabilities."""
    label = re.match(r"\s*+([a-z]*+)\s*+(?:[:=]|(?=[\[(]))", text, re.IGNORECASE)
    kind, rest = (label[1].lower(), text[label.end() :]) if label else ("", text)
    if kind not in _WANTED:
        raise InputError(f"Cannot read the noise {quoted(text)}. {_FORMS}")
    values = []
    for item in listed(rest):
        try:
            values.append(parse_probability(item))
        except ValueError:
            raise InputError(
                f"In the noise {quoted(text)}, {quoted(item, 20)} is not a probability from 0 "
                f"to 1. {_comma_hint(rest)}{_FORMS}"
            ) from None
    return kind, values


def _comma_hint(text: str) -> str:
    return "Mark decimals with a point. " if re.search(r"(?<![\d.])\d+,\d+(?![\d./])", text) else ""


@dataclass(frozen=True)
class Noise:
    """The probabilities of an X, a Y and a Z error.

    >>> Noise.parse("F=0.99") == Noise.parse("1%") == Noise.depolarizing(0.01)
    True
    """

    x: float
    y: float
    z: float

    @classmethod
    def depolarizing(cls, p: float) -> Noise:
        return cls(p / 3, p / 3, p / 3)

    @classmethod
    def parse(cls, text: str) -> Noise:
        """As errors on Φ+, whichever Bell state the pairs are around."""
        kind, values = noise_parts(text)
        total = sum(values)
        match kind, values:
            case "", [p]:
                return cls.depolarizing(p)
            case "f", [fidelity]:
                return cls.depolarizing(round(1 - fidelity, 15))
            case "pauli", [x, y, z] if total <= 1 + 1e-12:
                return cls(x, y, z)
            case "bell" | "", [_, x, y, z] if abs(total - 1) < ROUNDING:
                return cls(x, y, z)
            case "bell" | "", [_, x, y, z] if round(abs(total - 1), 12) <= _MOST_SCALING:
                return cls(x / total, y / total, z / total)
            case ("pauli", [_, _, _]) | ("bell" | "", [_, _, _, _]):
                raise InputError(
                    f"The probabilities in {quoted(text)} add up to {total:.12g}. "
                    "Pauli errors may add up to 1 at most, and Bell weights must add up to 1."
                )
        raise InputError(
            f"The noise {quoted(text)} needs {_WANTED[kind]}, and has {len(values)}. "
            f"{_comma_hint(text)}{_FORMS}"
        )

    @property
    def error_rate(self) -> float:
        """One less the fidelity."""
        return min(round(self.x + self.y + self.z, 15), 1.0)

    @property
    def probabilities(self) -> tuple[float, float, float, float]:
        """Of I, X, Y and Z."""
        return 1 - self.error_rate, self.x, self.y, self.z

    @property
    def hashing_yield(self) -> float:
        """The yield of one-way hashing on endless blocks: one less the entropy, or zero."""
        return max(0.0, 1 + sum(p * log2(p) for p in self.probabilities if p))

    def then(self, other: Noise) -> Noise:
        """This noise followed by `other`."""
        a, b = self.probabilities, other.probabilities
        return Noise(*(sum(a[p] * b[p ^ total] for p in range(4)) for total in (1, 2, 3)))

    def prepared(self, how: str) -> Noise:
        """After a twirl, or a rotation such as "ZXY", which turns X, Y and Z into those.

        >>> Noise(0.1, 0.2, 0.3).prepared("ZXY")
        Noise(x=0.2, y=0.3, z=0.1)
        """
        if how == TWIRL:
            return Noise.depolarizing(self.x + self.y + self.z)
        return Noise(*(self.probabilities[1 + (how or "XYZ").index(letter)] for letter in "XYZ"))

    def __str__(self) -> str:
        if self.x == self.y == self.z:
            return f"{self.error_rate:g}"
        return f"pauli:{self.x:g},{self.y:g},{self.z:g}"


def decay(seconds: float, t1: float, t2: float) -> Noise:
    """The twirled decay of a pair whose halves both wait in memories of lifetimes T1 and T2."""
    flip, phase = decay_chances(seconds, t1, t2)
    return Noise(flip, flip, phase)
