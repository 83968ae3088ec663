"""Codes and text files, as users name and save them."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.circuits.protocols import STANDARD, code_of_circuit, standard
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.codes.constructions import construct
from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.protocol.programs.standard import STANDARD_PROGRAMS, standard_program
from ebitflow.protocol.programs.text import parse_program
from ebitflow.protocol.specs.spec import Spec, read_spec
from ebitflow.settings import matrix_files
from ebitflow.settings.extras import require_stim
from ebitflow.settings.shown import as_shown

THEN = re.compile(r"(?:^|\s+)then(?:\s+|$)", re.IGNORECASE)
_CIRCUIT = re.compile(r"(?:\s|#.*+)*+(circuit|program|stim)\s*:", re.IGNORECASE)
_LABEL = re.compile(r"(?:\s|#.*+)*+(css|xz|zx|f4)\s*:", re.IGNORECASE)
_PATH = re.compile(r"[^\n#|]*\w\.[A-Za-z]\w+(?::\w+)?")
MAX_TEXT_BYTES = 1 << 20
_NAME_LENGTH = 60
_X_FIRST = re.compile(r"h_?x(?:\.\w+)?\s+/\s.*h_?z(?:\.\w+)?$", re.IGNORECASE)
_SWAPPED = (
    "The first matrix is measured with Z, to find bit flips, and the second with X. "
    "If hx holds the X generators, put it second."
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class NotAPath(str):
    """A code from someone who may not read this machine's files: a name or a spec."""


def load_code(text: str, construction: str = "auto") -> Code:
    """The code that `text` gives: a built-in name, the path of a spec file, or a spec itself.

    >>> load_code("XXX|XZY, ZZZ|ZYX").net_yield
    Fraction(1, 3)
    """
    files, text = not isinstance(text, NotAPath), text.strip()
    if name := built_in(text):
        return _built_in_code(name, construction)
    if files and (found := _located(text, _existing)):
        data = _read_bytes(found[0], MAX_TEXT_BYTES)
        with within(f"In {quoted(text)}"):
            if isinstance(content := _content(data, text, found[1]), matrix_files.Matrix):
                raise content.unlabelled(text)
            name = _name(Path(found[0]).stem)
            spec = f"stim:{content}" if found[0].lower().endswith(".stim") else content
            return _given_by_circuit(name, spec) or _built(name, *_read(spec, construction))
    if files and (spec := inlined(text, _existing)):
        with within(f"In {quoted(text)}"):
            read = _built(_name(text), *_read(spec, construction))
        return replace(read, notes=(*read.notes, _SWAPPED)) if _X_FIRST.search(text) else read
    if code := _given_by_circuit(_name(text), text):
        return code
    if "#" not in text and (THEN.search(text) or re.search(r"\w\s*@\s*[\d.Ff]", text)):
        raise InputError(
            "This takes one code with no target. Chains are for demo, simulate, source, studies, "
            "circuit and code show."
        )
    try:
        reading = _read(text, construction)
    except InputError as error:
        raise _mistaken(text, files) or error from None
    return _built(_name(text), *reading)


@lru_cache(maxsize=64)
def _built_in_code(name: str, construction: str) -> Code:
    """Kept, since building it takes a quarter of a short run, and a study makes many."""
    if name in CATALOGUE:
        return CATALOGUE[name].code(construction)
    return standard(name) if name in STANDARD else code_of_program(name, standard_program(name))


def built_in(text: str) -> str:
    """The usual name of the built-in code or standard protocol that `text` names, or ""."""
    if (name := text.strip().lower().replace("_", "-")) in CATALOGUE:
        return name
    name = "-".join(text.lower().replace("_", " ").split())
    return name if name in STANDARD or name in STANDARD_PROGRAMS else ""


def inlined(text: str, find: Callable[[str], str | None]) -> str:
    """`css: FILE / FILE` and the like, with each file's rows for its name. Or "", if it has none.

    `find` gives the path of a file that exists.
    """
    form, sides = _sides(text)
    places = [_located(side, find) for side in sides]
    if not any(places):
        return ""
    if len(sides) > (2 if form == "css" else 1):
        raise InputError("Only css: takes two files, with one / between them. The others take one.")
    parts = []
    for side, place in zip(sides, places, strict=True):
        if not place:
            if _PATH.fullmatch(side):
                raise _no_file(side)
            parts.append(side)
            continue
        data = _read_bytes(place[0], MAX_TEXT_BYTES)
        with within(f"In {quoted(side)}"):
            rows = _content(data, side, place[1])
            parts.append(re.sub("#.*", "", rows) if isinstance(rows, str) else rows.under(form))
    return f"{form}: {' / '.join(parts)}"


def _sides(text: str) -> tuple[str, list[str]]:
    """The label, and what may be paths after it."""
    if not (label := _LABEL.match(text)):
        return "", []
    return label[1].lower(), [
        side.strip() for side in re.split(r"\s/\s", text[label.end() :], maxsplit=2)
    ]


def _existing(name: str) -> str | None:
    # Unlike Path.exists, this does not raise on a spec too long to be a file's name.
    return path if os.path.exists(path := os.path.expanduser(name)) else None  # noqa: PTH110, PTH111


def _located(text: str, find: Callable[[str], str | None]) -> tuple[str, str] | None:
    """The path of `FILE` or `FILE:NAME`, and the name."""
    if path := find(text):
        return path, ""
    file, _, name = text.rpartition(":")
    # With no dot, `css:1111` would be taken for an array in a file called css.
    if "." in file and re.fullmatch(r"\w+", name) and (path := find(file)):
        return path, name
    return None


def _content(data: bytes, typed: str, name: str) -> matrix_files.Matrix | str:
    matrix = matrix_files.from_bytes(data, typed.removesuffix(f":{name}"), name)
    return matrix or matrix_files.from_text(text := _decoded(data, "This")) or text


@contextmanager
def within(place: str) -> Iterator[None]:
    """Begin any InputError with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _read(spec: str, construction: str) -> tuple[Spec, str]:
    """With the construction, which the output of `code show` names."""
    label = _LABEL.match(spec)
    form = label[1].lower() if label else ""
    if matrix := matrix_files.from_text(spec[label.end() :] if label else spec):
        if not form:
            raise matrix.unlabelled("...")
        spec = f"{form}: {matrix.under(form)}"
    spec, shown = as_shown(spec)
    return read_spec(spec), shown if construction == "auto" else construction


def _built(name: str, spec: Spec, construction: str) -> Code:
    try:
        code = construct(name, spec.rows, construction)
    except InputError as error:
        raise InputError(" ".join([str(error), *spec.notes])) from None
    return replace(code, notes=(*spec.notes, *code.notes))


def _given_by_circuit(name: str, text: str) -> Code | None:
    if not (label := _CIRCUIT.match(text)):
        return None
    if label[1].lower() == "circuit":
        return code_of_circuit(name, text[label.end() :])
    if label[1].lower() == "program":
        return code_of_program(name, parse_program(text[label.end() :]))
    require_stim("A .stim stage")
    from ebitflow.protocol.circuits.stim_import import code_of_stim

    return code_of_stim(name, text[label.end() :])


def _name(text: str) -> str:
    name = printable(" ".join(text.replace("\n", "; ").split()))
    return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 3] + "..."


def _mistaken(text: str, files: bool) -> InputError | None:
    """The fault, if `text` looks more like a path or a name than like a spec."""
    missing = next(filter(_PATH.fullmatch, _sides(text)[1]), "")
    if missing or (
        not re.search(r"[|\n&{]|^\w\w+ *:|poly2trellis", text) and re.search(r"[/\\]|\.\w+$", text)
    ):
        if not files:
            return InputError("A code cannot come from a file here. Paste its spec instead.")
        return _no_file(missing or text)
    if not re.fullmatch(r"[\w -]+", text) or 2 * sum(map(text.count, "IXYZ")) > len(text):
        return None
    close = get_close_matches(
        text[:_NAME_LENGTH].lower(), [*CATALOGUE, *STANDARD, *STANDARD_PROGRAMS], n=1, cutoff=0.5
    )
    return InputError(
        f"{quoted(text)} is not a built-in code{', a file' * files} or a spec. "
        + (f"Did you mean {close[0]}? " if close else "")
        + "`ebitflow code list` gives the names; a spec looks like 'XXX|XZY, ZZZ|ZYX'."
    )


def _no_file(path: str) -> InputError:
    two = ", and put spaces round a / between two files" * bool(re.search(r"\w\.\S+/", path[:200]))
    return InputError(f"There is no file {quoted(path, 200)}. Check its path{two}.")


def read_text(path: str | os.PathLike[str], limit: int = MAX_TEXT_BYTES) -> str:
    """A text file of at most `limit` bytes, in any common encoding, with \\n ending its lines."""
    return _decoded(_read_bytes(path, limit), quoted(path, 200))


def _read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    shown = quoted(path, 200)
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {shown}: {reason}. Check its path.") from None
    if len(data) > limit:
        raise InputError(
            f"{shown} is larger than the limit of {limit:,} bytes. Is it the right file?"
        )
    return data


def _decoded(data: bytes, shown: str) -> str:
    for encoding in encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff"))
    raise InputError(f"{shown} is not a text file. Save it as plain text, in UTF-8.")


def encodings(data: bytes) -> list[str]:
    """Those to try for a text file that begins with `data`, the likeliest first."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # UTF-16 with no mark: mostly ASCII, so every other byte is zero.
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if 4 * data[start::2].count(0) > len(data):
            return [encoding]
    return ["utf-8", "cp1252"]
