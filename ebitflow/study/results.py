"""results.csv: a row for each finished point, added as it finishes."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from shutil import copy2, rmtree
from typing import Any

from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.run.advice import MISPLACED_DECAY
from ebitflow.run.assembly import hardware_of
from ebitflow.run.summary import Summary
from ebitflow.settings.flags import FLAGS
from ebitflow.settings.loading import read_text
from ebitflow.storage.locks import claim, open_folder
from ebitflow.study.key import bb84_yield
from ebitflow.study.optional_columns import optional_columns, optional_figures
from ebitflow.study.outdated import REVISION, outdated_baselines, outdated_rows, unturned
from ebitflow.study.point import Point
from ebitflow.study.study_file import Study
from ebitflow.study.writing import append_to_file, replace_file

Row = dict[str, Any]

VERSION = 1
RESULTS, REPORT, BASELINES = "results.csv", "report.html", "baselines.csv"
RUNS = "baseline_runs.jsonl"
PLOTS = (
    *("best", "infidelity", "tradeoff", "yield", "rate", "latency", "qubits", "key", "bb84"),
    *("availability", "infidelity_at_use", "request_wait"),
)
_DERIVED = (REPORT, BASELINES, *(f"{plot}.{kind}" for plot in PLOTS for kind in ("png", "svg")))
_MAX_BYTES = 1 << 28
_LONGEST_CELL = 1 << 21

_DEFAULTS = ("code", "noise", "rate", "decoder", "window", "step")
"""Settings that every row shows, whether or not the study gives them."""
_COUNTS = ("seed", "frames", "noisy_pairs", "released_pairs", "bad_pairs", "dropped_pairs")
_WAITS = ("frame", "link", "window", "decoder", "gates")
_EXPECTED = ("expected_infidelity", "expected_low", "expected_high")
_CAUSES = ("decoding", "decay_before", "decay_after", "gates")
_BAD = tuple(f"bad_{cause}" for cause in _CAUSES)
_NUMBERS = (
    *_COUNTS,
    *("discarded_pairs", "failures", "yield", "infidelity", "infidelity_low", "infidelity_high"),
    *_EXPECTED,
    *("input_infidelity", "hashing_yield", "seconds", "pairs_per_second", "released_per_second"),
    *(f"latency_{name}_ms" for name in ("mean", "p50", "p99", "max")),
    *(f"wait_{part}_ms" for part in _WAITS),
    *("qubits_mean", "qubits_peak", "stalls", "stall_seconds"),
    *("net_per_second", *_BAD, "bottleneck_per_second", "secret_yield", "revision"),
    "bb84_yield",
)
_LATER = (
    *("discarded_pairs", *_EXPECTED, "wait_gates_ms"),
    *("net_per_second", *_BAD, "bottleneck_per_second", "bottleneck", "secret_yield", "revision"),
    "bb84_yield",
)
"""Columns that version 1 began without. In rows from then, all but the net rate stay empty."""
_TEXTS = ("bottleneck", "models", "warnings", "digest")
_PLANNED = ("planned_code", "planned_flags")
"""Columns that only a study with a planned point has."""


def _flatten(summary: Summary) -> Row:
    low, high = summary["infidelity_interval"] or (None, None)
    causes = summary["causes"] or dict.fromkeys(_CAUSES)
    expected_low, expected_high = summary["expected_interval"] or (None, None)
    qubits, stalls = summary["buffers"]["qubits"], summary["stalls"].values()
    slow = summary["bottleneck"] or {"what": "", "pairs_per_second": None}
    row = summary | {
        **{f"bad_{cause}": causes[cause] for cause in _CAUSES},
        "revision": REVISION,
        "bb84_yield": bb84_yield(summary),
        "bottleneck": slow["what"],
        "bottleneck_per_second": slow["pairs_per_second"],
        "infidelity_low": low,
        "infidelity_high": high,
        "expected_low": expected_low,
        "expected_high": expected_high,
        **{f"latency_{name}_ms": value for name, value in summary["latency_ms"].items()},
        **{f"wait_{part}_ms": summary["waits_ms"][part]["mean"] for part in _WAITS},
        "qubits_mean": qubits["mean"],
        "qubits_peak": qubits["peak"],
        "stalls": sum(stall["count"] for stall in stalls),
        "stall_seconds": sum(stall["seconds"] for stall in stalls),
        "models": "; ".join(summary["models"]),
        "warnings": " ".join(summary["warnings"]),
    }
    return {name: row[name] for name in (*_DEFAULTS, *_NUMBERS, *_TEXTS)}


def _unreached(point: Point) -> Row:
    """In place of the figures of a point whose plan found nothing to run."""
    reason = f"Nothing that the plan tried reaches a target of {point.settings.target:g}."
    empty: Row = dict.fromkeys((*_DEFAULTS, *_NUMBERS, *_TEXTS), "") | dict.fromkeys(_NUMBERS)
    return empty | {"seed": point.settings.seed, "revision": REVISION, "warnings": reason}


def is_unreached(point: Point, row: Mapping[str, Any]) -> bool:
    """Whether the point was planned, and nothing reached its target."""
    return bool(point.request) and not row["planned_code"]


def reached(study: Study, rows: Mapping[str, Mapping[str, Any]]) -> Study:
    """The study, with the points whose plans reached nothing among those left out."""
    missed = {p.name: p for p in study.points if p.name in rows and is_unreached(p, rows[p.name])}
    notes = (f"Left out {study.label(p)}. {rows[name]['warnings']}" for name, p in missed.items())
    points = [point for point in study.points if point.name not in missed]
    return replace(study, points=points, left_out=(*study.left_out, *notes))


def _row(point: Point, measured: Row) -> Row:
    """The settings come first, as written, so that a row can be given back to `simulate`."""
    row: Row = {"version": VERSION}
    for key, text in point.typed.items():
        row["max_frames" if key == "frames" else key] = text
        if FLAGS[key].shape == "TIME" and isinstance(time := getattr(point.settings, key), float):
            row[f"{key}_s"] = time
    row |= {key: value for key, value in measured.items() if key not in row or key == "seed"}
    return row | {"point": point.name}


def table(rows: Iterable[Mapping[str, Any]], header: bool = True) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        if header:
            writer.writerow(row)
            header = False
        writer.writerow(map(_cell, row.values()))
    return text.getvalue()


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    if not isinstance(value, str):
        return value
    text = "\n".join(printable(line.replace("\t", " ")) for line in value.split("\n"))
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") else text


class Results:
    """The rows of `study` in `folder`, by the names of their points, and its baselines' `runs`."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.rows: dict[str, Row] = {}
        self.runs: dict[str, Row] = {}
        self.path = folder / RESULTS
        self._study, self._folder = study, folder
        self._optional = optional_columns([point.settings for point in study.points])

    @property
    def pending(self) -> list[Point]:
        return [point for point in self._study.points if point.name not in self.rows]

    def load(self) -> bool:
        """Take up the rows that are this study's. True if the folder has no other results."""
        if not self.path.exists():
            return not any((self._folder / name).exists() for name in _DERIVED)
        points = {point.name: point for point in self._study.points}
        csv.field_size_limit(_LONGEST_CELL)
        try:
            text = read_text(self.path, _MAX_BYTES)
            rows = list(csv.DictReader(io.StringIO(text)))
        except (InputError, csv.Error):
            return False
        if text and not (
            text.startswith("version,") and text.partition("\n")[0].endswith(",point")
        ):
            return False
        if rows and len(rows[-1]["point"] or "") < len(next(iter(points))):
            rows.pop()  # it was cut short, since the point's name comes last
        if any(row["point"] not in points for row in rows):
            points = {old.name: p for p in points.values() if (old := unturned(p))} | points
        for row in rows:
            with suppress(KeyError, ValueError, TypeError):
                point, whole = points[row["point"]], dict.fromkeys(_LATER, "") | row
                if row["version"] == str(VERSION) and _same_decoder(point, whole):
                    optional = {name: _number(row.get(name, "")) for name in self._optional}
                    figures = self._plan(row) | _measured(point, whole) | optional
                    self.rows[point.name] = _row(point, figures)
        return len(self.rows) == len(rows)

    def _plan(self, source: Mapping[str, Any]) -> Row:
        """The columns that say what a plan chose, from a summary or a stored row."""
        return {name: source.get(name, "") for name in _PLANNED if self._study.planned}

    def load_runs(self) -> None:
        """Any run may serve, since its name says all about it. A damaged line is dropped."""
        if not (path := self._folder / RUNS).exists():
            return
        whole = {*_DEFAULTS, *_NUMBERS, *_TEXTS, "version", "point"}
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError, AttributeError):
                row = json.loads(line)
                row.setdefault("revision", None)
                row.setdefault("bb84_yield", None)
                if row.keys() >= whole and row["version"] == VERSION:
                    self.runs[row["point"]] = row
        replace_file(path, "".join(json.dumps(row) + "\n" for row in self.runs.values()))

    def add_run(self, point: Point, summary: Summary) -> None:
        figures = _flatten(summary) | optional_figures(summary)
        row = self.runs[point.name] = {"version": VERSION, **figures, "point": point.name}
        append_to_file(self._folder / RUNS, json.dumps(row) + "\n")

    def set_aside(self) -> Path:
        """Copy what is in the folder to a new one inside it."""
        places = (self._folder / f"earlier-{number}" for number in count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir()
        try:
            for name in (RESULTS, *_DERIVED):
                if (self._folder / name).exists():
                    copy2(self._folder / name, place)
        except OSError:
            rmtree(place, ignore_errors=True)  # a copy that is cut short would pass for the results
            raise
        return place

    def save(self) -> None:
        """Write every row in the study's order, and remove any report of other rows."""
        for name in _DERIVED:
            (self._folder / name).unlink(missing_ok=True)
        names = (point.name for point in self._study.points)
        replace_file(self.path, table(self.rows[name] for name in names if name in self.rows))

    def add(self, point: Point, summary: Summary) -> Row:
        if is_unreached(point, summary):
            figures, found = _unreached(point), {}
        else:
            figures, found = _flatten(summary), optional_figures(summary)
        optional = {name: found.get(name) for name in self._optional}
        row = _row(point, self._plan(summary) | figures | optional)
        begun = self.path.exists() and self.path.stat().st_size > 0
        append_to_file(self.path, table([row], header=not begun))
        self.rows[point.name] = row
        return row


def _same_decoder(point: Point, row: Mapping[str, str]) -> bool:
    """A name does not tell viterbi from the default. A row from before the posterior decoder, which
    has no count of discards, ran the default of its day."""
    if point.request:
        return True
    ran = row["decoder"].lower()
    if point.settings.decoder:
        return bool(point.plug_in) or ran == point.decoder
    return not row["discarded_pairs"] or ran in ("", point.decoder)


def _number(text: str) -> float | None:
    return None if text == "" else int(text) if text.isdecimal() else float(text)


def _measured(point: Point, row: Mapping[str, str]) -> Row:
    numbers = {name: _number(row[name]) for name in _NUMBERS}
    if _is_early(numbers):  # fill in what needs no new run
        share, rate = numbers["yield"], numbers["pairs_per_second"]
        numbers["net_per_second"] = None if share is None or rate is None else share * rate
        numbers["hashing_yield"] = hardware_of(point.settings).hashing_yield
    return {name: row[name] for name in _DEFAULTS} | numbers | {name: row[name] for name in _TEXTS}


def _is_early(row: Mapping[str, Any]) -> bool:
    """Whether it counts bad pairs, but not by cause. A device's row counts neither."""
    return row["bad_decoding"] is None and row["bad_pairs"] is not None


def approximated(rows: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A warning, if any rows rest on the approximate treatment of decay."""
    count = sum(MISPLACED_DECAY in (row["warnings"] or "") for row in rows.values())
    warning = (
        f"In {count} of these rows, decay inside the decoding circuit is applied before the whole "
        "circuit, which can overstate the infidelity. To put it where it happens, as "
        "--gate-noise 0 does, add gate-noise = 0 to the study's [fixed] table."
    )
    return [warning] if count else []


def miscounted(rows: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A warning, if any rows date from before memory, ties and bandwidth were counted truly."""
    early = sum(map(_is_early, rows.values()))
    warning = (
        f"An earlier ebitflow wrote {early} of these rows. It miscounted qubits, the pairs that a "
        "cutoff drops and the waits for bandwidth, and did not look for a bottleneck. To redo "
        f"them, delete the rows of {RESULTS} whose bad_decoding is empty, or give --out a new "
        "folder."
    )
    return [warning] if early else []


def outdated(
    study: Study, rows: Mapping[str, Mapping[str, Any]], runs: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """A warning for any rows, and one for any baselines, that a later correction changes."""
    warnings = []
    if wrong := outdated_rows(study, rows):
        warnings.append(
            f"Some rows are from an earlier ebitflow, which got these wrong: {'; '.join(wrong)}. "
            f"To redo them, delete the rows of {RESULTS} whose revision is empty, or give --out a "
            "new folder."
        )
    if wrong := outdated_baselines(study, runs):
        warnings.append(
            "Some baselines are from an earlier ebitflow, which got these wrong: "
            f"{'; '.join(wrong)}. To redo them, delete {RUNS}."
        )
    return warnings


@contextmanager
def open_results(study: Study, folder: Path, tell: Callable[[str], None]) -> Iterator[Results]:
    """The folder is this process's alone until the block ends."""
    with ExitStack() as stack:
        results, shown = Results(study, folder), quoted(folder, 200)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, lock := open_folder(folder))
            if not claim(lock):
                raise InputError(
                    f"Another sweep is writing to {shown}. "
                    "Wait for it, or give --out another folder."
                )
            if not results.load():
                place = quoted(results.set_aside(), 200)
                tell(f"{shown} had results that are not this study's. They are kept in {place}.")
            results.save()
            results.load_runs()
            for warning in miscounted(results.rows) + outdated(study, results.rows, results.runs):
                tell(warning)
        except OSError as error:
            raise InputError(
                f"Cannot keep results in {shown}: {error.strerror}. "
                "Put that right, or give --out another folder."
            ) from None
        yield results
