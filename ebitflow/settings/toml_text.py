"""The TOML of hardware files and studies, within limits that keep its reading quick."""

import re
import tomllib
from typing import Any

from ebitflow.protocol.errors import InputError, quoted

MAX_KEY_PARTS = 8
"""tomllib needs time and memory that grow as the square of a dotted key's length."""
MAX_DIGITS = 300
"""Python refuses to print a whole number of some thousands of digits."""
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^"\\]|"(?!""))*+"{0,5}|"(?:\\[^\n]|[^"\\\n])*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?"""
    r"|#[^\n]*+",
    re.DOTALL,
)
_LIMITS = {
    re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}"): (
        f"a key of more than {MAX_KEY_PARTS} parts joined by dots. Write a plain name, such as rate"
    ),
    re.compile(rf"(?<![\w.])\d[\w.]{{{MAX_DIGITS}}}"): (
        f"a number of more than {MAX_DIGITS} digits. Shorten it, or put it in quotes if it is text"
    ),
}


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of `text`. Raises InputError if it is not TOML, or is past a limit."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    _check_limits(text)
    try:
        return tomllib.loads(text, parse_float=_float)
    except RecursionError:
        raise InputError(
            "This is not TOML that can be read: its brackets are nested too deeply. "
            "Write plain lists."
        ) from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = " The line reads " + quoted(text.split("\n")[int(place[1]) - 1]) if place else ""
        raise InputError(
            f"This is not TOML: {str(error)[:200]}.{line and line + '.'} "
            'Names, and numbers with a unit, need straight quotes: delay = "50ms".'
        ) from None


def _check_limits(text: str) -> None:
    # A string may be one part of a key, so each leaves a letter behind, and its line ends.
    bare = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    for pattern, fault in _LIMITS.items():
        if match := pattern.search(bare):
            line = bare.count("\n", 0, match.start()) + 1
            raise InputError(f"Line {line} has {fault}.")


class _Written(float):
    """A bare number that keeps its text: 3.000 may have been meant for three thousand."""

    text: str

    def __str__(self) -> str:
        return self.text


def _float(text: str) -> float:
    if not re.fullmatch(r"\+?[1-9]\d{0,2}\.\d{3}", text):
        return float(text)
    number = _Written(text)
    number.text = text
    return number
