"""`--drift`: a table of the true noise, as a laboratory logs it or a spreadsheet saves it."""

import csv
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings import units
from ebitflow.settings.loading import read_text, within
from ebitflow.settings.pairs import Pairs, file_named, read_pairs
from ebitflow.settings.readings import marks

MAX_ROWS, MAX_BYTES = 100_000, 1 << 24
_ABOVE_THE_HEADER = 100
"""The most lines of titles and comments."""
_DELIMITERS = ",;\t| "
_COLUMN = re.compile(
    r"(noise|pair|time)(?:s|stamp)?(?:[ _/]*+[(\[]?(?:in )?(%|percent|[nuµμm]?s|sec|min|h)[)\]]?)?"
)
_UNITS = {"percent": "%", "sec": "s"}
_WITH_COMMA = re.compile(r"(?:f\s*[=:]\s*)?\+?(\d[\d.]*),(\d+)(e[-+]?\d+)?\s*[%a-zµμ]*", re.I)
_GROUPING = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(?!\d))")
_COMMENT = re.compile(r"\s*+#(?![A-Z/0]++[!?]|N/A)")
"""A spreadsheet's errors, such as #DIV/0!, are not comments."""
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_UNIX_TIMES = 1e9, 1e10
"""Seconds since 1970, from 2001 on."""
_MOST_PAIRS = 10**15
_EXAMPLE = "Its first line must name them, as in `pair,noise`, with rows such as `10000,3%` below."


@dataclass(frozen=True)
class DriftTable:
    """The pairs that the link makes from each of the `starts` on: seconds, or numbers of pairs.

    `notes` are sentences on how it was read.
    """

    text: str
    by_time: bool
    starts: tuple[float, ...]
    pairs: tuple[Pairs, ...]
    notes: tuple[str, ...]


class _Column(NamedTuple):
    number: int
    unit: str


class _Header(NamedTuple):
    line: int
    delimiter: str
    width: int
    by_time: bool
    start: _Column
    noise: _Column


class _Row(NamedTuple):
    line: int
    start: str
    noise: str


def read_drift(text: str, folder: Path) -> DriftTable:
    """The file that `text` names: in `folder`, or else in the current one."""
    path = file_named(text, folder) or Path(os.path.expanduser(text.strip()))  # noqa: PTH111
    with within("In --drift"):
        lines = read_text(path, MAX_BYTES).split("\n")
    with within(f"In --drift {quoted(text.strip(), 200)}"):
        header = _header(lines)
        rows = _with_decimal_points(_rows(lines, header))
        starts, notes = _starts(rows, header)
        read, pairs = cache(lambda cell: read_pairs(cell, path.parent)), []
        for row in rows:
            with within(f"On line {row.line}"):
                pairs.append(read(_with_unit(row.noise, header.noise.unit)))
        if starts[0] > starts[-1]:  # the newest row comes first
            rows, starts, pairs = rows[::-1], starts[::-1], pairs[::-1]
        _check_order(rows, starts, pairs)
    return DriftTable(text, header.by_time, tuple(starts), tuple(pairs), tuple(notes))


def _header(lines: list[str]) -> _Header:
    """The first line that names the columns. numpy writes it as a comment."""
    for number, line in enumerate(lines[:_ABOVE_THE_HEADER], 1):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                names = _cells(line.lstrip("# "), delimiter)
                found = [(_COLUMN.fullmatch(name.lower()), i) for i, name in enumerate(names)]
                columns = [(m[1], _Column(i, _UNITS.get(m[2], m[2] or ""))) for m, i in found if m]
                noises = [column for name, column in columns if name == "noise"]
                starts = [(name, column) for name, column in columns if name != "noise"]
                if noises[1:] or (noises and starts[1:]):
                    raise InputError(
                        f"Line {number} names more than one column of noise, or of pair and "
                        "time. Keep one of each kind, and rename the others."
                    )
                if noises and starts:
                    (name, start), width = starts[0], len(names)
                    return _Header(number, delimiter, width, name == "time", start, noises[0])
    raise InputError(f"It needs a column called noise, and one called pair or time. {_EXAMPLE}")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _rows(lines: list[str], header: _Header) -> list[_Row]:
    rows: list[_Row] = []
    for number, line in enumerate(lines[header.line :], header.line + 1):
        if not line.strip(_DELIMITERS + '"\x1a\xa0') or _COMMENT.match(line):
            continue
        if len(rows) == MAX_ROWS:
            raise InputError(f"It has more than {MAX_ROWS:,} rows. Average them into fewer.")
        rows.append(_row(number, line, header))
    if not rows:
        raise InputError(f"It has no rows below the names of its columns. {_EXAMPLE}")
    return rows


def _row(number: int, line: str, header: _Header) -> _Row:
    try:
        cells = _cells(line, header.delimiter)
    except csv.Error:
        raise InputError(f"Line {number} is too long for a row. Is it the right file?") from None
    while len(cells) > header.width and not cells[-1]:
        cells.pop()
    first, surplus = header.noise.number, len(cells) - header.width
    if surplus > 1:  # a noise of three or four numbers, with no quotes round its commas
        cells[first : first + surplus + 1] = [", ".join(cells[first : first + surplus + 1])]
    elif surplus > 0:
        raise InputError(
            f"Line {number} has more cells than the {header.width} columns that are named. Mark "
            "decimals with a point, or put the value in quotes."
        )
    cells += [""] * -surplus
    row = _Row(number, _GROUPING.sub("", cells[header.start.number]), cells[first])
    if not (row.start and row.noise):
        missing = "noise" if row.start else "time" if header.by_time else "pair"
        raise InputError(f"Line {number} has no {missing}. Fill it in, or remove the line.")
    return row


def _with_decimal_points(rows: list[_Row]) -> list[_Row]:
    """If any number has a comma that cannot mark thousands, then all have decimal commas."""
    commas = (_WITH_COMMA.fullmatch(cell) for row in rows for cell in (row.start, row.noise))
    if not any(m and (m[1] == "0" or len(m[2]) != 3 or m[3]) for m in commas):
        return rows

    def pointed(cell: str) -> str:
        european = _WITH_COMMA.fullmatch(cell) or re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", cell)
        return cell.replace(".", "").replace(",", ".") if european else cell

    return [_Row(row.line, pointed(row.start), pointed(row.noise)) for row in rows]


def _with_unit(cell: str, unit: str) -> str:
    return cell + unit if re.fullmatch(r"(?i:f\s*[=:]\s*)?[-+\d.,eE]+", cell) else cell


def _starts(rows: list[_Row], header: _Header) -> tuple[list[float], list[str]]:
    """With notes on how they were read."""
    if header.by_time and _moment(rows[0].start) is not None:
        moments = [*_moments(rows)]
        earliest = min(moments)
        note = "the times are counted from the earliest, which is when the stream begins."
        return [round(moment - earliest, 6) for moment in moments], [note]
    starts, whole = list[float](), units.whole(0, _MOST_PAIRS)
    for row in rows:
        try:
            seconds = _with_unit(row.start, header.start.unit or "s")
            starts.append(units.seconds(seconds) if header.by_time else whole(row.start))
        except ValueError as wanted:
            name = "time" if header.by_time else "pair"
            dates = " Write a date as 2026-03-01 14:30:00." * header.by_time
            raise InputError(
                f"On line {row.line}, the {name} must be {wanted}, not {quoted(row.start)}.{dates}"
            ) from None
    doubts = (doubt for row in rows for doubt in marks(row.start, whole=not header.by_time))
    return starts, [doubt] if (doubt := next(doubts, "")) else []


def _moments(rows: list[_Row]) -> Iterator[float]:
    for row in rows:
        if (moment := _moment(row.start)) is None:
            raise InputError(
                f"On line {row.line}, {quoted(row.start)} is not a time like the first, "
                f"{quoted(rows[0].start)}. Write them all in one way."
            )
        yield moment


def _moment(cell: str) -> float | None:
    """In seconds, if it is a date with a time, a time of day, or a count of seconds since 1970."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
    with suppress(ValueError, OverflowError):
        if ":" not in cell:
            return float(cell) if _UNIX_TIMES[0] < float(cell) < _UNIX_TIMES[1] else None
        moment = datetime.fromisoformat(cell)
        return (
            (moment - datetime(1970, 1, 1)).total_seconds()
            if not moment.tzinfo
            else moment.timestamp()
        )
    return None


def _check_order(rows: list[_Row], starts: list[float], pairs: list[Pairs]) -> None:
    for before, after in pairwise(range(len(rows))):
        both = f"Lines {rows[before].line} and {rows[after].line}"
        if starts[after] < starts[before]:
            raise InputError(f"{both} are out of order. Sort the rows.")
        if starts[after] == starts[before] and pairs[after].weights != pairs[before].weights:
            raise InputError(
                f"{both} give two noises from {quoted(rows[after].start)} on. Remove one, or "
                "save that column with more digits."
            )
