"""From any generators to a code: repair them, and add the catalysts that they need."""

from collections.abc import Callable
from fractions import Fraction

from ebitflow.protocol.algebra.binary import LinearMap
from ebitflow.protocol.algebra.matrix import shortened
from ebitflow.protocol.algebra.pauli import PauliSequence, commute
from ebitflow.protocol.codes import augmentation, block, css
from ebitflow.protocol.codes.augmentation import Rows
from ebitflow.protocol.codes.code import MAX_TRELLIS_BITS, Code
from ebitflow.protocol.codes.repair import repaired
from ebitflow.protocol.errors import InputError, quoted

_BUILDERS: dict[str, Callable[[Rows], Rows]] = {
    "short": augmentation.short,
    "upper": augmentation.upper,
    "lower": augmentation.lower,
    "css": css.augmented,
    "block": lambda rows: block.encoding(rows).stabilizer,
}
CONSTRUCTIONS = ("auto", *_BUILDERS)
_MOST_REPAIRED = 8 * MAX_TRELLIS_BITS
"""Frames that the rows may cover between them. More would take long to repair, and then fail."""


def construct(name: str, rows: Rows, construction: str = "auto") -> Code:
    """The code that measures `rows` on the noisy pairs.

    >>> construct("example", [PauliSequence.parse("ZZ|IX|XZ|ZI")]).stabilizer
    (ZZX|IXZ|XZZ|ZII,)
    """
    if (construction := construction.strip().lower()) not in CONSTRUCTIONS:
        raise InputError(
            f"There is no construction {quoted(construction)}. Use {', '.join(CONSTRUCTIONS)}."
        )
    rows, notes = _sound(rows)
    n = rows[0].width
    _require_yield(rows)
    if len(rows) == n:
        notes.append("The net yield is zero: a frame gives back as many ebits as it borrows.")
    if construction != "auto":
        rows = _BUILDERS[construction](rows)
    elif not commute(rows):
        convolutional = any(row.degree for row in rows)
        construction = "css" if css.is_css(rows) else "short" if convolutional else "block"
        rows = _BUILDERS[construction](rows)
    stabilizer = tuple(row.shifted(-row.delay) for row in rows)
    return Code(name, n, stabilizer, construction if rows[0].width > n else "unassisted", (*notes,))


def _sound(rows: Rows) -> tuple[Rows, list[str]]:
    """Generators that can be decoded, changed only if they must be, and a note on each change."""
    if not any(rows):
        raise InputError("Every generator is the identity, so nothing would be measured.")
    if (bits := sum(row.span for row in rows)) > _MOST_REPAIRED:
        raise InputError(
            f"Decoding this code keeps {bits} checks open at once, a trellis of 2^{bits} nodes; "
            f"the limit is 2^{MAX_TRELLIS_BITS}. Use fewer or shorter generators."
        )
    n = rows[0].width
    if len(rows) - len(LinearMap(row.bits % 4**n for row in rows).kernel) > n:
        _require_yield(rows)  # their first frames alone show that no repair can help
    rows, notes = repaired(rows)
    if (bits := sum(row.span for row in rows)) > MAX_TRELLIS_BITS:
        matrix = shortened([row.z + row.x for row in rows])
        short = [PauliSequence.from_polynomials(row[:n], row[n:]) for row in matrix]
        if sum(row.span for row in short) < bits:
            return short, [*notes, "Shorter products of the generators are used, to fit a trellis."]
    return rows, notes


def _require_yield(rows: Rows) -> None:
    """Refuse a code with no yield. A block code may break even, as the appendix's does."""
    n, m = rows[0].width, len(rows)
    if m < n or (m == n and not commute(rows) and not any(row.degree for row in rows)):
        return
    advice = "Use fewer generators or larger frames."
    if css.is_css(rows) and 0 < (phases := sum(any(row.x) for row in rows)) < m:
        advice = (
            f"The codes for bit and phase flips have rates {Fraction(n - m + phases, n)} and "
            f"{Fraction(n - phases, n)}, which must add up to more than 1. "
            "Use codes of higher rate, or puncture them."
        )
    raise InputError(
        f"This code has no positive yield: {m} generators on {n} noisy pairs a frame "
        f"give ({n} - {m})/{n}. {advice}"
    )
