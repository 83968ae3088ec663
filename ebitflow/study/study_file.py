"""Study files."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, cached_property
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ebitflow.plugins.given import Given
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.settings.chains import load_chain, what_was_read
from ebitflow.settings.flags import FLAGS, NOISES, SIMULATE, read_settings
from ebitflow.settings.loading import read_text, within
from ebitflow.settings.readings import marks
from ebitflow.settings.remarks import idle
from ebitflow.settings.toml_text import parse_toml
from ebitflow.settings.typed_text import flag_name, is_list_of, typed_text
from ebitflow.settings.units import whole
from ebitflow.study import MAX_POINTS
from ebitflow.study.measures import MEASURES, REQUEST_MEASURES
from ebitflow.study.objective import Objective
from ebitflow.study.planned import PLANNED
from ebitflow.study.point import Point, Reader, check, out_of_reach
from ebitflow.study.progress import counted

VERSION = 1
BUFFERING = ("buffer", "when_full", "take")
CHOICES = (
    *("code", "construction", "catalyst", "pool", "first_pool", "decoder", "window", "step"),
    *("qubits", "overflow", "cutoff", "wait_cutoff", "batch", "in_flight", "target"),
    *BUFFERING,
)
"""What a user is free to pick. Every other setting is a condition that they must live with."""
_MAX_TOLD = 6
_NO_FILE = Path("study")
_TABLES = ("fixed", "sweep", "stop", "aim")
_MEASURES = {**{name: name for name in MEASURES}, "released_per_second": "net_per_second"}
"""An aim on the rate is judged net of clean catalysts, by either name."""


@dataclass(frozen=True)
class Study:
    """`axes` holds the swept values as they were written. `points` are every combination, but
    for those that cannot meet their targets, which `left_out` explains. `readings` are those
    of its stop rule and its aim."""

    path: Path
    text: str
    axes: Mapping[str, list[str]]
    objective: Objective
    points: list[Point]
    left_out: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()

    @property
    def varied(self) -> list[str]:
        return [key for key, values in self.axes.items() if len(values) > 1]

    @property
    def choices(self) -> list[str]:
        """The varied keys that its user is free to pick."""
        return [key for key in self.varied if key in CHOICES]

    @property
    def conditions(self) -> list[str]:
        """The other varied keys."""
        return [key for key in self.varied if key not in CHOICES]

    @property
    def has_demand(self) -> bool:
        """Whether its points serve requests. If one does, all do: a buffer needs a demand."""
        return any(point.settings.demand for point in self.points[:1])

    @cached_property
    def planned(self) -> bool:
        """Whether any point leaves its code to the planner."""
        return any(point.request for point in self.points)

    @cached_property
    def target(self) -> float:
        """The one that it sets for every point, or 0."""
        targets = {point.settings.target for point in self.points}
        return 0.0 if "target" in self.varied or len(targets) > 1 else targets.pop()

    @property
    def notes(self) -> list[str]:
        more = len(self.left_out) - _MAX_TOLD
        rest = [f"Left out {more} more for their targets. The report lists them."] * (more > 0)
        return [*self.remarks, *self.code_notes, *self.left_out[:_MAX_TOLD], *rest]

    @property
    def codes_read(self) -> list[str]:
        """A line for each code that is not built in."""
        codes = {
            (p.settings.code, p.settings.construction): p for p in self.points if not p.request
        }
        return [
            f"With {describe(point.typed, ['code'])}: {line}"
            for code, point in codes.items()
            for line in what_was_read(
                code[0], *_codes(*code), noisy_gates=point.settings.noisy_gates
            )
        ]

    @cached_property
    def remarks(self) -> list[str]:
        """Each once. A flag has no effect only if it has none at any point."""
        code, every = cache(_codes), [point.settings for point in self.points]
        first, *rest = (idle(s, *code(s.code, s.construction)) for s in every)
        readings = dict.fromkeys(reading for s in every for reading in s.readings)
        unused = (text for name, text in first.items() if all(name in other for other in rest))
        return [*readings, *self.readings, *unused]

    @property
    def code_notes(self) -> list[str]:
        """Changes that were made to its codes as they were read."""
        codes = {(p.settings.code, p.settings.construction): p.typed for p in self.points}
        return [
            f"With {describe(typed, ['code'])}: {note}"
            for code, typed in codes.items()
            for stage in _codes(*code)
            for note in stage.notes
            if "code" in typed
        ]

    def label(self, point: Point) -> str:
        return describe(point.typed, self.axes) or "the fixed settings"

    def check(self) -> None:
        """Refuse the study if any point could not start."""
        for point in counted(self.points, "Checking the points"):
            with within(f"{_place(self.path)}, at {self.label(point)}"):
                check(point)


def _codes(text: str, construction: str) -> list[Code]:
    return [] if text == PLANNED else [stage.code for stage in load_chain(text, construction)]


def describe(typed: Mapping[str, Any], keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {brief(typed[key], _longest(key, typed[key]))}" for key in keys)


def _longest(key: str, value: object) -> int:
    """Chains may differ in any one stage."""
    return 160 if key == "code" and " then " in str(value) else 40


def brief(value: object, limit: int = 40) -> str:
    text = printable(" ".join(str(value).split()))
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"


def read_study(path: Path) -> Study:
    text = read_text(path)
    with within(_place(path)):
        document = parse_toml(text)
    return replace(study_of(document, path), text=text)


def study_of(document: dict[str, Any], path: Path = _NO_FILE) -> Study:
    """From the tables of a file."""
    with within(_place(path)):
        tables = _tables(document)
        fixed = {k: _fixed(k, v) for k, v in _table(tables, "fixed", SIMULATE).items()}
        axes = {k: _axis(k, v) for k, v in _table(tables, "sweep", SIMULATE).items()}
        if not fixed and not axes:
            raise InputError(
                "There is nothing to run. Add a table such as [sweep] window = [4, 8]."
            )
        if both := [key for key in axes if key in fixed]:
            raise InputError(f"{both[0]} is under both [fixed] and [sweep]. Remove one of them.")
        if (count := prod(map(len, axes.values()))) > MAX_POINTS:
            raise InputError(
                f"The lists under [sweep] make {count:,} points; the limit is {MAX_POINTS:,}. "
                "Shorten them, or split the study."
            )
        aim = _table(tables, "aim", ("minimize", "maximize", "at_most", "at_least"))
        demands = axes.get("demand", [fixed.get("demand", "0")])
        objective = _objective(aim, has_demand=any(map(FLAGS["demand"].read, demands)))
        stop = _table(tables, "stop", ("failures",))
        reader = Reader(path.parent, _failures(stop))
        points: dict[str, Point] = {}
        turned = []
        for values in counted([*product(*axes.values())], "Reading the points"):
            point = reader.point(dict(zip(axes, values, strict=True)) | fixed)
            if (twin := points.setdefault(point.name, point)) is not point:
                turned.append(_repeated(twin, point, axes))
    numbers = [*stop.items(), *aim.get("at_most", {}).items(), *aim.get("at_least", {}).items()]
    readings = tuple(turned[:1]) + tuple(
        f"In {brief(key)} = {brief(value)}, {doubt}"
        for key, value in numbers
        for doubt in marks(str(value), whole=True)
    )
    text = json.dumps(document, indent=2, ensure_ascii=False, default=str)
    return _within_reach(Study(path, text, axes, objective, [*points.values()], (), readings))


def _repeated(first: Point, second: Point, axes: dict[str, Any]) -> str:
    """A note, if the two differ only in their pairs' Bell state. Any other repeat is a mistake."""
    both = f"The points ({describe(first.typed, axes)}) and ({describe(second.typed, axes)})"
    differing = {key for key in axes if first.typed[key] != second.typed[key]}
    if differing <= set(NOISES) and first.settings.readings != second.settings.readings:
        return f"{both} are the same once turned into Φ+ pairs, so only the first is run."
    raise InputError(
        f"{both} are the same as they are run. Remove the repeated value, or sweep seed to repeat "
        "a run."
    )


def _within_reach(study: Study) -> Study:
    """If no point can meet its target, all stay, for `check` to refuse."""
    points = counted(study.points, "Checking the targets")
    reasons = [(point, out_of_reach(point)) for point in points]
    able = [point for point, reason in reasons if not reason]
    notes = (f"Left out {study.label(point)}. {reason}" for point, reason in reasons if reason)
    return replace(study, points=able, left_out=tuple(notes)) if able else study


def _place(path: Path) -> str:
    return "In the study" if path is _NO_FILE else f"In {quoted(path, 200)}"


def _tables(document: dict[str, Any]) -> dict[str, Any]:
    if stray := [key for key in document if flag_name(key) in SIMULATE]:
        raise InputError(f"Put {flag_name(stray[0])} under a heading, [fixed] or [sweep].")
    tables = _known(document, (*_TABLES, "version"), "table")
    if (version := tables.get("version", VERSION)) != VERSION:
        raise InputError(
            f"This ebitflow reads study files of version {VERSION}, not {quoted(version)}. "
            "Upgrade it."
        )
    return tables


def _name(key: str, names: Iterable[str], kind: str) -> str:
    if (name := flag_name(key)) in (names := list(names)):
        return name
    close = get_close_matches(name[:100], names, 1)
    hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
    if name == "failures":
        hint = "Put it under [stop]."
    elif name in SIMULATE:
        hint = "Put it under [fixed] or [sweep]."
    raise InputError(f"There is no {kind} {quoted(key)}. {hint}")


def _known(table: Mapping[str, Any], names: Iterable[str], kind: str) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for key, value in table.items():
        if (name := _name(key, names, kind)) in known:
            raise InputError(f"The {kind} {name} is given twice. Remove one.")
        known[name] = value
    return known


def _table(tables: Mapping[str, Any], name: str, keys: Iterable[str]) -> dict[str, Any]:
    if not isinstance(table := tables.get(name, {}), dict):
        raise InputError(f"{name} must be a table, with a key = value on each line.")
    return _known(table, keys, f"[{name}] key")


def _fixed(key: str, value: object) -> str:
    """Any list here but Bell weights or a matrix was more likely meant for [sweep]."""
    if isinstance(value, list) and not (key in NOISES and len(value) == 4):
        two = ' Put those of a 0 and a 1 in quotes: "0.01, 0.03".' if key == "readout" else ""
        raise InputError(f"{key} has a list in place of one value. Only [sweep] takes lists.{two}")
    return _value(key, value)


def _value(key: str, value: object) -> str:
    if is_list_of(key, value):
        value = typed_text(value)
    if not isinstance(value, str | int | float):
        raise InputError(f"{key} must be a number or text in quotes, not {quoted(value)}.")
    if key not in ("hardware", "drift", *NOISES):  # its file may lie beside the study
        read_settings({key: value}, SIMULATE)
    return value if isinstance(value, Given) else typed_text(value).strip()


def _axis(key: str, values: object) -> list[str]:
    if not isinstance(values, list) or not values:
        raise InputError(
            f"Under [sweep], {key} must be a list of values in square brackets, not "
            f"{quoted(values)}. A single value belongs under [fixed]."
        )
    if len(values) > MAX_POINTS:
        raise InputError(f"{key} has {len(values):,} values; the limit is {MAX_POINTS:,} points.")
    return [_value(key, value) for value in values]


def _failures(stop: Mapping[str, Any]) -> int:
    try:
        return whole(0, 10**15)(str(stop.get("failures", 0)))
    except ValueError as wanted:
        raise InputError(f"failures must be {wanted}, not {quoted(stop['failures'])}.") from None


def _objective(table: Mapping[str, Any], has_demand: bool) -> Objective:
    maximize = "maximize" in table
    if maximize and "minimize" in table:
        raise InputError("[aim] has both minimize and maximize. Make one of them a limit.")
    usual = "infidelity_at_use" if has_demand else Objective.measure
    measure = str(table.get("maximize", table.get("minimize", usual)))
    most, least = _limits(table, "at_most"), _limits(table, "at_least")
    objective = Objective(_MEASURES[_name(measure, _MEASURES, "measure")], maximize, most, least)
    if not has_demand and (named := [n for n in objective.measures if n in REQUEST_MEASURES]):
        raise InputError(
            f"The aim names {named[0]}, but this study makes no requests. Give it a buffer and a "
            "demand, as in buffer = 4 and demand = 100."
        )
    return objective


def _limits(objective: Mapping[str, Any], kind: str) -> tuple[tuple[str, float], ...]:
    table = objective.get(kind, {})
    if not isinstance(table, dict) or not all(
        (type(value) is int or isinstance(value, float)) and 0 <= value < 1e300
        for value in table.values()
    ):
        raise InputError(
            f"{kind} must give measures plain numbers, as in {kind} = {{ yield = 0.3 }}, "
            f"not {quoted(table)}."
        )
    return tuple((_MEASURES[k], v) for k, v in _known(table, _MEASURES, "measure").items())
