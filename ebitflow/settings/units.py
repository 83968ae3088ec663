"""Numbers as people type them. Each reader raises ValueError, saying what it wanted."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from math import inf
from typing import NamedTuple

from ebitflow.protocol.noise import MAX_GATE_NOISE, listed, parse_probability
from ebitflow.protocol.wire.terms import LEAST_AUDIT

_NUMBER = re.compile(r"\+?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*(.*)", re.ASCII)
_COUNTS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_TIMES = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "μs": "1e-6", "ms": "1e-3", "s": "1"}
_TIMES |= {"min": "60", "h": "3600"}
_A_TIME = "a time with its unit (ns, us, ms, s, min or h), such as 50ms"
_ENDLESS = re.compile(r"none|(inf|infinity|∞) *(ns|us|ms|s)?")
_LONGEST = 10**9
_FOR_EVER = 10**15
"""Seconds. A lifetime of this or more is a way to write that nothing decays."""
_MOST_READOUT = 0.25
SLOWEST, FASTEST = 1e-3, 1e9
"""A source's pairs a second."""


def _quantity(text: str, units: Mapping[str, int | str], wanted: str) -> Decimal:
    text = re.sub(r"(?<=\d)_(?=\d)|(?<=[\d]),(?=\d{3}(?!\d))(?<!^0,)", "", text.strip().lower())
    if not (match := _NUMBER.fullmatch(text[:100])):
        raise ValueError(wanted)
    number = Decimal(match[1])
    if match[2] not in units and (number or match[2]):
        raise ValueError(wanted)
    return number * Decimal(units.get(match[2], 1))


def whole(least: int, most: int) -> Callable[[str], int]:
    """
    >>> [whole(0, 10**9)(text) for text in ("1e6", "1,000", "20k")]
    [1000000, 1000, 20000]
    """

    def read(text: str) -> int:
        wanted = f"a whole number from {least} to {most:,}"
        value = _quantity(text, _COUNTS, wanted)
        if not (least <= value <= most and value == int(value)):
            raise ValueError(wanted)
        return int(value)

    return read


def _within(value: Decimal, most: float, unit: str) -> float:
    if value > most or 0 < value < Decimal("1e-12"):
        raise ValueError(f"from 1e-12 to {most:g} {unit}")
    return float(value)


def rate(text: str) -> float:
    """
    >>> rate("1 MHz"), rate("500mHz"), rate("20k/s")
    (1000000.0, 0.5, 20000.0)
    """
    wanted = "a number of pairs a second from 0.001 to 1e9, such as 3000 or 1MHz, or 0"
    units = {k + per: scale for k, scale in _COUNTS.items() for per in ("", "/s", "hz")}
    milli = {"mhz": "1e-3"} if "mHz" in text else {}
    value = _quantity(text, {**units, **milli}, wanted)
    if value > FASTEST or 0 < value < Decimal(str(SLOWEST)):
        raise ValueError(wanted)
    return float(value)


def seconds(text: str) -> float:
    """
    >>> seconds("50ms"), seconds("1.5 min"), seconds("0")
    (0.05, 90.0, 0.0)
    """
    return _within(_quantity(text, _TIMES, _A_TIME), _LONGEST, "seconds")


def demand(text: str) -> float:
    """
    >>> demand("2 kHz"), demand("0")
    (2000.0, 0.0)
    """
    try:
        return rate(text)
    except ValueError:
        raise ValueError("a number of requests a second from 0.001 to 1e9, such as 200") from None


def deadline(text: str) -> float:
    """
    >>> deadline("0s"), deadline("none")
    (0.0, inf)
    """
    return inf if _ENDLESS.fullmatch(text.strip().lower()) else seconds(text)


def patience(text: str) -> float:
    """A time whose unit, if left out, is seconds."""
    return seconds(f"{text}s" if text.strip()[-1:].isdigit() else text)


def lifetime(text: str) -> float:
    """
    >>> lifetime("2s"), lifetime("1e30ns")
    (2.0, inf)
    """
    if _ENDLESS.fullmatch(text.strip().lower()):
        return inf
    value = _quantity(text, _TIMES, f"{_A_TIME}, or inf")
    if value:
        return inf if value >= _FOR_EVER else _within(value, _FOR_EVER, "seconds")
    raise ValueError("a time above 0, such as 2s, or inf")


def kilometres(text: str) -> float:
    wanted = "a length such as 50km or 300m"
    return _within(_quantity(text, {"": 1, "km": 1, "m": "1e-3"}, wanted), _LONGEST, "km")


def attenuation(text: str) -> float:
    """
    >>> attenuation("0.2"), attenuation("4 dB/km")
    (0.2, 4.0)
    """
    wanted = "the loss in dB a km, such as 0.2 or 4dB/km"
    return _within(_quantity(text, {"": 1, "db/km": 1}, wanted), _LONGEST, "dB a km")


def bandwidth(text: str) -> float:
    """In bits a second.

    >>> [bandwidth(text) for text in ("1kb/s", "1kB/s", "1KBit/s", "1 kbyte/s")]
    [1000.0, 8000.0, 1000.0, 8000.0]
    """
    wanted = "bits or bytes a second, such as 64kbit/s, 10M or 1MB/s"
    names = ("b", "bit", "bits", "byte", "bytes")
    ends = ("", "bps", *names, *(f"{name}/s" for name in names))
    units = {k + end: scale for k, scale in _COUNTS.items() for end in ends}
    bits = _quantity(text, units, wanted) * (8 if in_bytes(text) else 1)
    return _within(bits, 1e15, "bits a second")


def in_bytes(text: str) -> bool:
    """A capital B is a byte, except in the word bit and in BPS, which has no small letter."""
    return bool(re.search(r"(?i:byte)|B(?!(?i:it)|PS)", text))


def chance(most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if (value := parse_probability(text)) <= most:
                return value
        except ValueError:
            pass
        raise ValueError(f"a probability from 0 to {most:g}, such as 0.01 or 1%")

    return read


def success(text: str) -> float:
    """A chance that is not 0."""
    with suppress(ValueError):
        if 0 < (value := parse_probability(text)) <= 1:
            return value
    raise ValueError("a probability above 0 and at most 1, such as 2e-4 or 1%")


def audit(text: str) -> float:
    """A share, to the nearest part in a million.

    >>> audit("1%"), audit("1/3")
    (0.01, 0.333333)
    """
    with suppress(ValueError):
        if (value := parse_probability(text)) >= LEAST_AUDIT or not value:
            return round(value, 6)
    raise ValueError(f"a share from {LEAST_AUDIT:g} to 1, such as 1%, or 0 for none")


def readout(text: str) -> float:
    """One chance, or the mean of two: those of misreading a 0 and a 1.

    >>> readout("1%"), readout("5%, 0.5%")
    (0.01, 0.0275)
    """
    if re.fullmatch(r"\d+,\d+ *%?", text.strip()):
        raise ValueError("written with a point for decimals, or a space after a comma in a list")
    with suppress(ValueError):
        chances = [parse_probability(item) for item in listed(text)]
        mean = chances[0] if len(chances) == 1 else round(sum(chances) / 2, 15)
        if len(chances) <= 2 and mean <= _MOST_READOUT:
            return mean
    raise ValueError(
        f"a probability from 0 to {_MOST_READOUT:g}, such as 0.01 or 1%, or two with such a mean, "
        "for a 0 and a 1"
    )


def gate_noise(text: str) -> float:
    """As the chance of one of the 15 Pauli faults after a gate.

    >>> [gate_noise(text) for text in ("0.1%", "F=0.999", "p2=0.99")]
    [0.001, 0.00125, 0.009375]
    """
    kind, _, number = (part.strip() for part in text.lower().replace(":", "=").rpartition("="))
    wanted = (
        f"a chance from 0 to {MAX_GATE_NOISE:g}, such as 1e-3 or 0.1%; or a fidelity with its "
        "convention, such as F=0.999 (average gate fidelity) or p2=0.99"
    )
    try:
        value = parse_probability(number)
        value = round({"f": 5 / 4, "p2": 15 / 16}[kind] * (1 - value), 15) if kind else value
    except (KeyError, ValueError):
        raise ValueError(wanted) from None
    if value > MAX_GATE_NOISE:
        raise ValueError(wanted)
    return value


def target(text: str) -> float:
    """
    >>> target("1e-6"), target("F=0.999"), target("F = 0.999999999999")
    (1e-06, 0.001, 1e-12)
    """
    kind, _, number = (part.strip() for part in text.lower().replace(":", "=").rpartition("="))
    with suppress(ValueError, ArithmeticError):
        value = parse_probability(number)
        if kind == "f":
            value = float(1 - Decimal(number.rstrip("% ")) / (100 if "%" in number else 1))
        if kind in ("", "f") and (1e-24 <= value <= 0.5 or value == 1):
            return value
    raise ValueError("a risk from 1e-24 to 0.5 such as 1e-6, a fidelity such as F=0.999, or 1")


def one_of(*choices: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text.strip().lower() not in choices:
            raise ValueError(f"{', '.join(choices[:-1])} or {choices[-1]}")
        return text.strip().lower()

    return read


def switch(text: str) -> bool:
    words = ("0", "false", "no", "off", "1", "true", "yes", "on")
    if text.strip().lower() not in words:
        raise ValueError("true or false")
    return words.index(text.strip().lower()) >= 4


class DecoderTime(NamedTuple):
    fixed: float = 0.0
    per_frame: float = 0.0
    measured: bool = False


def decoder_time(text: str) -> DecoderTime:
    """
    >>> decoder_time("1ms + 2us/frame")
    DecoderTime(fixed=0.001, per_frame=2e-06, measured=False)
    """
    if text.strip().lower() == "measured":
        return DecoderTime(measured=True)
    terms = [term.partition("/") for term in text.lower().replace(" ", "").split("+")]
    try:
        times = {per: seconds(time) for time, _, per in terms}
        if len(times) == len(terms) and times.keys() <= {"", "frame"}:
            return DecoderTime(times.get("", 0.0), times.get("frame", 0.0))
    except ValueError:
        pass
    raise ValueError(
        "a time for each call (1ms), for each frame (2us/frame), their sum or measured"
    )
