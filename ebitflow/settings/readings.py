"""How a value was read, where its writer may have meant another."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from ebitflow.protocol.errors import quoted
from ebitflow.protocol.noise import listed
from ebitflow.settings import units

_MARKED = re.compile(r"(?<![\d.,_])([1-9]\d{0,2}\.|[1-9]\d*,)(\d{3})(?![\d.,_]|e[-+\d])", re.I)
_COUNTS = ("T", "S", "B", "W", "K", "Q", "PAIRS", "BYTES", "COUNT")
_AMOUNTS = ("R", "TIME", "KM", "DB", "BITS")


def readings(name: str, shape: str, text: str) -> Iterator[str]:
    """`text` is a valid value of the flag `name`, whose values have that `shape`."""
    text = text.strip()
    doubts = [*marks(text, shape in _COUNTS)] if shape in _COUNTS + _AMOUNTS else []
    doubts += {"R": _prefix, "BITS": _bits}.get(shape, lambda *_: [])(name, text)
    doubts += _two_readouts(text) if name in ("--readout", "--assumed-readout") else []
    return about(name, text, doubts)


def about(name: str, text: str, doubts: Iterable[str]) -> Iterator[str]:
    """Each of `doubts` as a sentence that begins with the flag and its value."""
    return (f"In {name} {quoted(text.strip())}, {doubt}" for doubt in doubts)


def marks(text: str, whole: bool = False) -> Iterator[str]:
    """Of each point or comma that marks thousands in some countries, and decimals in others.

    >>> print(*marks("1,500ms"))
    1,500 was read as 1500. If the comma marks decimals, write 1.5.
    """
    for match in _MARKED.finditer(text):
        large = int(match[1][:-1] + match[2])
        small = f"{(Decimal(large) / 1000).normalize():f}"
        if "." in match[0]:
            yield f"{match[0]} was read as {small}. If the point marks thousands, write {large}."
        elif not whole or match.end() < len(text):  # a count has decimals only before k, M or G
            yield f"{match[0]} was read as {large}. If the comma marks decimals, write {small}."


def _prefix(name: str, text: str) -> list[str]:
    doubtful = re.search(r"m(/[sS]|h[zZ]|HZ)?$", text) and units.rate(text)
    return ["m was read as mega. Write M or MHz for that, and mHz for milli."] if doubtful else []


def _bits(name: str, text: str) -> list[str]:
    """Only a unit with both cases, or the usual kbps, shows that its b or B was chosen."""
    unit = re.sub(r".*[\d.]\s*", "", text)
    if not re.fullmatch(r"[KMG]?B(PS|/S)|[kmg]?b(/s)?|mbps|gbps", unit):
        return []
    ours, other = ("bytes", "bit") if units.in_bytes(unit) else ("bits", "byte")
    prefix = {"k": "k", "m": "M", "g": "G"}.get(unit[0].lower(), "")
    return [f"{unit} was read as {ours} a second. For {other}s, write {prefix}{other}/s."]


def _two_readouts(text: str) -> list[str]:
    if len(listed(text)) == 1:
        return []
    return [
        "the numbers were read as the chances of misreading a 0 and a 1. Each outcome is as often "
        f"0 as 1, so their mean of {units.readout(text):g} is used for both."
    ]
