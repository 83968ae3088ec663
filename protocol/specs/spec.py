"""Code specs: every way of writing a code, read into Pauli generators."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ebitflow.protocol.algebra.binary import LinearMap
from ebitflow.protocol.algebra.pauli import MAX_SPAN, MAX_WIDTH, PauliSequence, commute
from ebitflow.protocol.algebra.polynomial import ZERO, Poly
from ebitflow.protocol.algebra.quaternary import OMEGA, Quaternary, pauli_rows
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.specs import marks, shapes
from ebitflow.protocol.specs.encoder import ENCODER, parity_checks
from ebitflow.protocol.specs.notation import BITS, GF4, PAULIS, frames, polynomials, sparse
from ebitflow.protocol.specs.scanner import Scanner

MAX_SPEC = 20_000
"""Characters in a spec, less its comments and spaces."""
MAX_ROWS = 64

_LOOKALIKES = str.maketrans("−–∣│｜，；“”‘’₀₁₂₃₄₅₆₇₈₉", "--|||,;\"\"''0123456789")
_UNSEEN = r"#.*|^[ \t]*+```.*|[\u200b-\u200d\ufeff]|[^\S\n\t]"
_FORMS = "zx:, xz:, css: or f4:"
_LABEL = r"(zx|xz|css|g?f\(?\d+\)?(?:[- ]additive)?) *:"

Read = Callable[[Scanner], list[PauliSequence]]


class Spec(NamedTuple):
    """`notes` say what was assumed, where the text could have meant another code."""

    rows: list[PauliSequence]
    notes: list[str]


def parse_spec(text: str) -> list[PauliSequence]:
    """The generators that `text` gives, in the forms that docs/codes.md lists.

    >>> parse_spec("zx: 1+D^3, 1+D^2 | D^2, D")
    [ZZ|IX|XZ|ZI]
    >>> parse_spec("poly2trellis(3, [7 5])")
    [ZZ|IZ|ZZ, XX|IX|XX]
    """
    return read_spec(text).rows


def read_spec(text: str) -> Spec:
    text = re.sub(r"\r\n?", "\n", text).translate(_LOOKALIKES)
    text = Scanner.of(shapes.page(text) or text).without(_UNSEEN).text.rstrip(" \n")
    if (size := len("".join(text.split()))) > MAX_SPEC:
        raise InputError(f"The spec has {size:,} characters; the limit is {MAX_SPEC:,}.")
    if len(text) > 4 * MAX_SPEC:  # long comments, whose places are not worth keeping
        text = re.sub(r"\s{64,}", lambda gap: "\n" if "\n" in gap[0] else "  ", text)
    try:
        return _spec(text)
    except InputError as error:
        if not re.search(r"[^.]\.$", text):
            raise
        try:  # the full stop is no I or 0, so it ends a sentence
            return _spec(text[:-1])
        except InputError:
            raise error from None


def _spec(text: str) -> Spec:
    scanner, notes, form = Scanner(text, 0, len(text)), list[str](), ""
    if whole := re.fullmatch(rf"\s*+(['\"])({_LABEL}[^'\"]*+)\1\s*+", text, re.IGNORECASE):
        scanner.at, scanner.end = whole.span(2)
    if label := scanner.take(_LABEL):
        form = re.sub(r"^g|[()]", "", label[1].lower()).replace(" ", "-")
        again = rf"(?:^|(?<=[;/]))[ \t]*+(?i:{re.escape(label[1])}) *:"
        scanner = scanner.without(again)
    if other := re.search(
        rf"(?:^|[;/])[ \t]*+{_LABEL}", scanner.rest, re.MULTILINE | re.IGNORECASE
    ):
        raise scanner.error("a spec has one form, named at its start.", scanner.at + other.start(1))
    if form == "css" or (not form and "poly2trellis" in text.lower()):
        return Spec(_css(scanner, notes), notes)
    if label and form not in ("zx", "xz", "f4", "f4-additive"):
        raise scanner.error(f"there is no such form. Use {_FORMS}", label.start())
    rows, *phases = shapes.matrices(scanner, form, notes)
    if phases and form:
        raise InputError(f"Hx and Hz are the checks of a CSS code. Leave out {form}:.")
    if phases:
        return Spec(_both(*(_checks(scanner, side, notes) for side in (rows, *phases))), notes)
    rows = marks.resolved(rows, notes)
    if form in ("zx", "xz"):
        generators = _read(scanner, rows, lambda row: _halves(row, form))
        return Spec(generators, notes + _if_interleaved(generators, form))
    if form:
        return Spec(_quaternary(scanner, rows, form == "f4", notes), notes)
    if any(row.sees(r"[+-]?\s*+[IXYZ]_?\{?\d") for row in rows):
        return Spec(_sparse(rows, notes), notes)
    if not (rows and rows[0].sees(r"[(\s.·|]*+(?:[0-9DWω]|(?-i:w))")):
        return Spec(_read(scanner, rows, _paulis), notes)
    notes.append(
        "Each row is read as an X half, | and a Z half. If the Z half is first, as in the paper, "
        "put zx: in front; if the rows are the frames of classical checks, css:."
    )
    return Spec(_read(scanner, rows, _binary), notes)


def _read(scanner: Scanner, rows: list[Scanner], read: Read) -> list[PauliSequence]:
    result: list[PauliSequence] = []
    for number, part in enumerate(rows, 1):
        row = replace(part, row=number)
        if number > MAX_ROWS:
            raise row.error(f"a spec has at most {MAX_ROWS} rows.")
        result += read(replace(row))
        if result[-1].width != result[0].width:
            raise row.error(
                f"this row has {result[-1].width} pairs a frame, and the first has "
                f"{result[0].width}. Every row needs the same number."
            )
        if result[-1].span > MAX_SPAN:
            raise row.error(f"it covers {result[-1].span} frames; the limit is {MAX_SPAN}.")
    if not result:
        raise scanner.error("expected some rows. A whole spec looks like 'XXX|XZY, ZZZ|ZYX'.")
    return result


def _paulis(row: Scanner) -> list[PauliSequence]:
    # Both parties measure the same operator, so its sign drops out of the syndrome.
    row.take(r"[+-]")
    if row.sees("(?-i:i *[IXYZ])"):
        raise row.error("a generator with a phase of i cannot be measured. Leave the i out.")
    letters = frames(row, PAULIS, "I, X, Y or Z")
    terms = ((t, q, p) for t, frame in enumerate(letters) for q, p in enumerate(frame))
    return [PauliSequence.of(len(letters[0]), terms)]


def _sparse(rows: list[Scanner], notes: list[str]) -> list[PauliSequence]:
    if len(rows) > MAX_ROWS:
        raise rows[MAX_ROWS].error(f"a spec has at most {MAX_ROWS} rows.")
    products = []
    for number, part in enumerate(rows, 1):
        (row := replace(part, row=number)).take(r"[+-]")
        products.append(sparse(row))
    qubits = [qubit for product in products for qubit in product]
    first = min(*qubits, 1)
    if (n := max(qubits) + 1 - first) > MAX_WIDTH:
        raise InputError(f"These rows act on {n} pairs; a frame holds at most {MAX_WIDTH}.")
    if first:
        notes.append(
            f"The qubits are taken to be 1 to {n}. If there is a qubit 0, add I0 to a row."
        )
    terms = ([(0, q - first, pauli) for q, pauli in product.items()] for product in products)
    return [PauliSequence.of(n, each) for each in terms]


def _binary(row: Scanner) -> list[PauliSequence]:
    if re.fullmatch(r"[01.· ,()\t]+", row.rest):
        raise row.error(
            "a matrix of bits does not say what it holds. If each row is a generator, put xz: in "
            "front if its X half comes first, or zx: if its Z half does. If the rows are classical "
            "parity checks, put css: in front."
        )
    if not re.fullmatch(r"[01.· ,()\t]+\|[01.· ,()\t]+", row.rest):
        raise row.error(
            "a binary row is an X half, | and a Z half, as in [1 0 1|0 1 1]. "
            f"Polynomials and classical checks need one of {_FORMS} in front."
        )
    x, z = (frames(half.without(","), BITS, "0 or 1")[0] for half in row.split(r"\|"))
    if len(x) != len(z):
        raise row.error(f"its Z half has {len(z)} entries where {len(x)} are needed.")
    return [PauliSequence.from_polynomials([*map(Poly, z)], [*map(Poly, x)])]


def _halves(row: Scanner, order: str) -> list[PauliSequence]:
    parts = list(row.split(r"\|"))
    if len(parts) == 1 and re.fullmatch(r"[01.· ,\t]+", row.rest):
        bits = [Poly(bit == "1") for bit in re.findall(r"[01.·]", row.rest)]
        halves = [bits[: len(bits) // 2], bits[len(bits) // 2 :]]
        if len(bits) % 2 or not 0 < len(bits) <= 2 * MAX_WIDTH or re.search(r",\s*,", row.rest):
            raise row.error(f"expected two halves of as many bits, and at most {MAX_WIDTH} each.")
    elif len(parts) != 2:
        raise row.error(f"expected one | between the {order[0]} half and the {order[1]} half.")
    else:
        halves = [[f.a for f in _check(part, False)] for part in parts]
    if len(halves[0]) != len(halves[1]):
        raise parts[1].error(
            f"this half has {len(halves[1])} entries, and the first has {len(halves[0])}."
        )
    z, x = halves if order == "zx" else halves[::-1]
    return [PauliSequence.from_polynomials(z, x)]


def _if_interleaved(rows: list[PauliSequence], order: str) -> list[str]:
    """A note, if the bits commute only when each qubit's two columns are taken side by side."""
    if any(row.degree for row in rows) or commute(rows):
        return []
    others = []
    for row in rows:
        columns = row.z + row.x if order == "zx" else row.x + row.z
        first, second = columns[::2], columns[1::2]
        z, x = (first, second) if order == "zx" else (second, first)
        others.append(PauliSequence.from_polynomials(z, x))
    if not commute(others):
        return []
    a, b = order[0], order[1]
    return [
        f"Each row is read as two halves, {a.upper()} and then {b.upper()}, and so the rows do not "
        f"commute. They do if the columns alternate, {a}1 {b}1 {a}2 {b}2 and so on, as in "
        "QDistRnd's pair=1 layout. If that is what they are, give the code as "
        f"'{', '.join(row.text() for row in others if row)}'."
    ]


def _check(row: Scanner, quaternary: bool) -> list[Quaternary]:
    """A classical parity check: polynomials, or its coefficients frame by frame."""
    plain = re.sub(r"(?:\^|\*\*)\{?2", "", row.rest)
    if "|" not in plain and re.search(r"[,+Dd2-9oO]", plain):
        return polynomials(row, quaternary)
    symbols, what = (GF4, "0, 1, w or W") if quaternary else (BITS, "0 or 1")
    return [Quaternary.of(column) for column in zip(*frames(row, symbols, what), strict=True)]


def _quaternary(
    scanner: Scanner, rows: list[Scanner], linear: bool, notes: list[str]
) -> list[PauliSequence]:
    def alone(row: Scanner) -> list[PauliSequence]:
        return pauli_rows([OMEGA * f for f in _check(row, True)])[:1]

    additive = _read(scanner, rows, alone)
    if not linear:
        return additive
    closed = _read(scanner, rows, lambda row: pauli_rows(_check(row, True)))
    if rows[1:] and _rank(closed) > _rank(additive):
        notes.append(
            "The rows are read as a linear code over GF(4), so each gives two generators. If they "
            "generate an additive code, one generator each, write f4-additive: in place of f4:."
        )
    return closed


def _rank(rows: list[PauliSequence]) -> int:
    return len(rows) - len(LinearMap(row.bits for row in rows).kernel)


def _css(scanner: Scanner, notes: list[str]) -> list[PauliSequence]:
    """Z rows for the bit flips, then X rows for the phase flips."""
    sides = list(scanner.without("%.*").split("/"))
    if len(sides) > 2:
        raise sides[2].error("expected at most one /, between the bit flips and the phase flips.")
    codes = []
    for side in sides:
        if side.sees(ENCODER):
            codes.append([_z_row(check) for check in parity_checks(side, notes)])
        else:
            codes += [_checks(side, rows, notes) for rows in shapes.matrices(side, "css", notes)]
    if len(codes) > 2:
        raise InputError("Give Hx and Hz, or two codes with / between them, but not both.")
    if len(codes) == 1 and _looks_symplectic(codes[0]):
        notes.append(
            "The rows are read as classical checks, though they commute as generators with two "
            "halves. If that is what they are, write xz: or zx: in place of css:."
        )
    return _both(codes[0], codes[-1])


def _z_row(check: Sequence[Poly]) -> PauliSequence:
    return PauliSequence.from_polynomials(check, [ZERO] * len(check))


def _checks(scanner: Scanner, rows: list[Scanner], notes: list[str]) -> list[PauliSequence]:
    rows = marks.resolved(rows, notes)
    return _read(scanner, rows, lambda row: [_z_row([f.a for f in _check(row, False)])])


def _looks_symplectic(checks: list[PauliSequence]) -> bool:
    half, odd = divmod(checks[0].width, 2)
    if odd or not checks[1:]:
        return False
    rows = [PauliSequence.from_polynomials(row.z[:half], row.z[half:]) for row in checks]
    # A CSS code's halves may be orthogonal as checks too, but no row then lies in both.
    mixed = any(any(row.z) and any(row.x) for row in rows)
    return commute(rows) and not (mixed and commute(_both(checks, checks)))


def _both(bits: list[PauliSequence], phases: list[PauliSequence]) -> list[PauliSequence]:
    if bits[0].width != phases[0].width:
        raise InputError(
            f"The code for bit flips has {bits[0].width} pairs a frame, and the one for phase "
            f"flips has {phases[0].width}. They need the same number."
        )
    return bits + [PauliSequence.from_polynomials(row.x, row.z) for row in phases]
