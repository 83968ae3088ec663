"""One point of a study: its settings, its name in the results, and its measurement."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Any

from ebitflow import __version__
from ebitflow.bob.catalysts import with_catalyst_errors
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.pipeline import usual_decoder
from ebitflow.bob.risks import check_target
from ebitflow.channel.quantum.schedule.schedule import check_room
from ebitflow.channel.quantum.source import Source
from ebitflow.planning.request import Request
from ebitflow.plugins.device import is_ready
from ebitflow.plugins.given import Given
from ebitflow.plugins.kinds import DECODER, DEVICE, Kind
from ebitflow.plugins.lookup import BUILT_IN, find_decoder, find_own, load_decoder
from ebitflow.protocol.circuits.protocols import STANDARD
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.errors import InputError, RunError, TargetError, quoted
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Terms
from ebitflow.run.assembly import chain_of, hardware_of, in_memory, link_of
from ebitflow.run.devices import check_device
from ebitflow.run.requests import require_demand
from ebitflow.run.simulation import run_simulation
from ebitflow.run.summary import Summary
from ebitflow.settings.chains import load_chain, split_chain
from ebitflow.settings.flags import (
    BELIEFS,
    FLAGS,
    NOISES,
    REQUESTS,
    SIMULATE,
    Settings,
    read_settings,
)
from ebitflow.settings.hardware_files import preset_name
from ebitflow.settings.loading import built_in, inlined, read_text
from ebitflow.study import MAX_POINTS
from ebitflow.study.planned import (
    PLANNED,
    assumed,
    choose,
    flags_text,
    read_flags,
    request_of,
    with_flags,
)

_LATER = (
    "hardware",
    "gate_noise",
    "gate_time",
    "readout_time",
    "target",
    "erased",
    "envelope",
    "device",
    "attempt_time",
    "attempt_success",
    "attenuation",
    "memory_attempts",
    "parallel_gates",
    "wait_cutoff",
    *REQUESTS,
    *BELIEFS,
    "learn",
)
"""Flags that results.csv 1 began without. Left at their defaults, they keep a point's name."""


@dataclass(frozen=True)
class Point:
    """Attributes:

    typed: Every setting that the study gives, as it was written.
    settings: The same, in a form that means as much in another process and folder.
    failures: The count at which to stop before the last frame, or 0.
    plug_in: A hash of the decoder or of its file, unless it is built in.
    device_hash: The same of the device, if there is one.
    request: What to ask of the planner, if the code is left to it.
    """

    typed: Mapping[str, str]
    settings: Settings
    failures: int
    plug_in: str
    version: str = __version__
    device_hash: str = ""
    request: Request | None = None

    @cached_property
    def name(self) -> str:
        """A hash of all that decides the result. Its letter keeps it from passing for a number."""
        decoder = self.settings.decoder.rpartition("/")[2]  # a study's folder may be moved
        device = self.settings.device.rpartition("/")[2] + self.device_hash
        # Stored rows have names with this word for the default, whichever decoder really ran.
        unnamed = "posterior" if self.settings.noisy_gates or self.settings.target else "viterbi"
        settings = replace(self.settings, decoder=decoder or unnamed, hardware="", device=device)
        given = [
            f"{name}={value!a}"
            for name in FLAGS
            if (value := getattr(settings, name)) != getattr(Settings, name) or name not in _LATER
        ]
        facts = (
            f"(Settings({', '.join(given)}), {self.failures}, {self.plug_in!a}, {self.version!a})"
        )
        return "p" + sha256(facts.encode()).hexdigest()[:16]

    @property
    def decoder(self) -> str:
        """The one that runs."""
        return self.settings.decoder or usual_decoder(_chain(self.settings)[0])

    @property
    def recurrence(self) -> bool:
        """Whether its stages are all standard protocols."""
        return all(stage.code.name in STANDARD for stage in _stages_of(self.settings))

    def as_run(self, row: Mapping[str, Any]) -> "Point":
        """With any code and flags that a plan chose for its `row`, as if the study gave them."""
        if not self.request:
            return self
        chosen = {"code": row["planned_code"], **read_flags(row["planned_flags"])}
        settings = with_flags(self.settings, chosen)
        return replace(self, typed={**self.typed, **chosen}, settings=settings, request=None)


def _chain(settings: Settings) -> list[Terms]:
    """The terms of each stage, which do not depend on the seed.

    They are copies, since terms hold on to the large tables that are worked out from them.
    """
    return [replace(terms) for terms in _forecast_chain(replace(settings, seed=0))]


@lru_cache(maxsize=MAX_POINTS)
def _forecast_chain(settings: Settings) -> list[Terms]:
    """A chain's terms come from a forecast, which is slow enough to do only once for a point."""
    chain = chain_of(settings, hardware_of(settings), in_memory(_stages_of(settings), settings))
    return [replace(terms) for terms in chain]


def _stages_of(settings: Settings) -> list[Stage]:
    return _loaded_chain(settings.code, settings.construction, settings.target)


_loaded_chain = lru_cache(maxsize=256)(load_chain)
"""A point's code names no file, and many points share it."""


class Reader:
    """Makes the points of a study that is kept in `folder`, and reads each of its files once."""

    def __init__(self, folder: Path, failures: int) -> None:
        self._folder, self._failures = folder, failures
        self._code, self._decoder = cache(self._read_code), cache(self._read_decoder)
        self._device = cache(self._read_device)

    def point(self, typed: Mapping[str, str]) -> Point:
        hardware = typed.get("hardware", "")
        beside = None if preset_name(hardware) else self._file(hardware)
        settings = read_settings({**typed, "hardware": beside or hardware}, SIMULATE, self._folder)
        if settings.frames == 0:
            raise InputError(
                "A point cannot run for ever. Set frames to the most that it may take."
            )
        planned = settings.code.strip().lower() == PLANNED and not self._file(settings.code)
        request = request_of(self._located(typed), settings) if planned else None
        if request:  # the baselines must have the rate and the gates that the plan assumes
            settings = with_flags(settings, assumed(request))
        code = PLANNED if planned else self._code(settings.code, settings.construction)
        decoder, plug_in = self._decoder(settings.decoder)
        settings = replace(settings, code=code, decoder=decoder, seed=settings.seed or 0)
        device, device_hash = self._device(settings.device)
        settings = replace(settings, device=device)
        return Point(
            typed, settings, self._failures, plug_in, device_hash=device_hash, request=request
        )

    def _located(self, typed: Mapping[str, str]) -> dict[str, str]:
        """With the full path of any file of hardware or noise."""
        keys = NOISES if preset_name(typed.get("hardware", "")) else ("hardware", *NOISES)
        files = {key: self._file(typed[key].strip()) for key in keys if key in typed}
        return {key: files.get(key) or text for key, text in typed.items()}

    def _file(self, name: str) -> str | None:
        """Beside the study, or else in the current folder."""
        places = self._folder / os.path.expanduser(name), Path(name)  # noqa: PTH111
        # Unlike Path.is_file, this does not raise on a spec too long to be a file's name.
        return next((str(p.resolve()) for p in places if os.path.isfile(p)), None)  # noqa: PTH113

    def _read_code(self, text: str, construction: str) -> str:
        """With the text of each file in place of its name."""
        parts = [(text, "")] if self._file(text) else split_chain(text)
        found = [(self._stage(part), target) for part, target in parts]
        load_chain(_joined([(stage, target) for (stage, _), target in found]), construction)
        alone = len(found) == 1 and not found[0][1]
        return _joined([(_spec(s, alone) if file else s, target) for (s, file), target in found])

    def _stage(self, text: str) -> tuple[str, bool]:
        """Its usual name or its full path, and whether it is a file."""
        if name := built_in(text):
            return name, False
        return (
            (file, True)
            if (file := self._file(text))
            else (inlined(text, self._file) or text, False)
        )

    def _read_decoder(self, name: str) -> tuple[str, str]:
        if not name or name.lower() in BUILT_IN:
            return name.lower(), ""
        return self._read_plug_in(name, DECODER)

    def _read_device(self, name: str) -> tuple[str, str]:
        if not name:
            return "", ""
        if self._failures:
            raise InputError(
                "A device counts no failures, so a point cannot stop on them. Remove failures "
                "from [stop], and set frames."
            )
        if isinstance(name, Given) and is_ready(name.build):
            raise InputError(
                f"Each point of a study needs a new device. In place of {quoted(name)} itself, "
                f"give {DEVICE.maker}."
            )
        return self._read_plug_in(name, DEVICE)

    def _read_plug_in(self, name: str, kind: Kind) -> tuple[str, str]:
        """Its name, with the full path of any file, and its hash."""
        if isinstance(name, Given):
            return name, name.fingerprint()
        where, _, attribute = (part.strip() for part in name.rpartition(":"))
        if where and (file := self._file(where.removesuffix(".py") + ".py")):
            name = f"{file}:{attribute}"
        return name, _hash_of(name, kind)


def _joined(parts: list[tuple[str, str]]) -> str:
    return " then ".join(f"{stage}@{target}" if target else stage for stage, target in parts)


def _spec(file: str, alone: bool) -> str:
    """Within a chain, a comment would swallow the stages that follow it."""
    text, stim = read_text(file), file.lower().endswith(".stim")
    return "stim:" * stim + (text if alone and not stim else re.sub("#.*", "", text)).strip()


def _hash_of(name: str, kind: Kind) -> str:
    build = find_decoder(name) if kind == DECODER else find_own(name, kind)
    where = name.rpartition(":")[0]
    file = where if where.endswith(".py") else getattr(inspect.getmodule(build), "__file__", "")
    return sha256(Path(file).read_bytes() if file else b"").hexdigest()


_hash_when_loaded = cache(_hash_of)
"""A worker imports a plug-in once, and goes on with it after the file has changed."""


def check(point: Point) -> None:
    """Raise what the run would raise as it starts."""
    require_demand(point.settings)
    if point.request:  # its chain is not known yet
        hardware_of(point.settings)
        link_of(point.settings)
        return
    settings, chain = point.settings, _chain(point.settings)
    check_device(settings, chain)
    check_room(chain, hardware_of(settings), settings.window, settings.step)
    if reason := out_of_reach(point):
        raise TargetError(reason)
    for terms in chain:
        # A decoder refuses a problem for its size, so one noise can stand for all.
        noise, readout = Noise.depolarizing(0.01), 0.01 * bool(terms.readout)
        problem = Problem.of(terms, *terms.decoding(settings.window, settings.step))
        problem = replace(problem, noise=noise, readout=readout, pair_priors=terms.stage > 0)
        _build(point.decoder, problem)


def out_of_reach(point: Point) -> str:
    """Why no pair could meet some stage's target, or "". Any other fault is for `check` to name."""
    settings = point.settings
    if point.request or not (settings.target or "@" in settings.code):
        return ""
    try:
        terms = _chain(settings)[0]
        problem = Problem.of(terms, *terms.decoding(settings.window, settings.step))
        if terms.catalyst == "recycled":
            problem = with_catalyst_errors(problem, terms)
        check_target(terms, problem)
    except InputError as error:
        return str(error) if isinstance(error, TargetError) else ""
    return ""


@lru_cache(maxsize=1024)
def _build(decoder: str, problem: Problem) -> None:
    load_decoder(decoder)(problem)


def measure(point: Point, abandoned: Callable[[], bool] = lambda: False) -> Summary:
    """What `simulate` gives for these settings and the number of frames in the answer.

    A planned point's summary also has `planned_code` and `planned_flags`. If nothing reaches its
    target, it has only those, and they are empty.
    """
    _check_worker(point)
    if not point.request:
        return _simulated(point, abandoned)
    if not (choice := choose(point.request, abandoned)):
        return {"planned_code": "", "planned_flags": ""}
    chosen = {"planned_code": choice.code, "planned_flags": flags_text(choice.flags)}
    point = point.as_run(chosen)
    if point.settings.frames is None:  # a length would otherwise change the default rate
        rate = hardware_of(point.settings).rate
        point = replace(point, settings=replace(point.settings, frames=choice.frames, rate=rate))
    return _simulated(point, abandoned) | chosen


def _simulated(point: Point, abandoned: Callable[[], bool]) -> Summary:
    settings = replace(point.settings, typed=frozenset(), readings=())  # the study tells these

    def enough(source: Source, failures: float = point.failures or inf) -> bool:
        if abandoned():
            raise RunError("The sweep was stopped.")
        counted = source.report().last.counted
        return counted is not None and counted.tally.failures >= failures

    summary = run_simulation(settings, enough)
    pooled = summary["catalysts"] and summary["catalysts"]["mode"] != "ideal"
    # Knowing the stream's length changes the last recycling, message sizes, the last requests,
    # and a chain's end.
    length_matters = pooled or settings.bandwidth or settings.buffer or summary["stages"][1:]
    if summary["complete"] or not length_matters:
        return summary
    settings = replace(settings, frames=summary["frames"], rate=summary["rate"])
    return run_simulation(settings, lambda source: enough(source, inf))


def _check_worker(point: Point) -> None:
    if point.version != __version__:
        raise RunError(
            f"A worker has ebitflow {__version__}, and the study was started with {point.version}. "
            "Install the same version everywhere."
        )
    _check_plug_in(point.settings.decoder, point.plug_in, DECODER)
    _check_plug_in(point.settings.device, point.device_hash, DEVICE)


def _check_plug_in(name: str, wanted_hash: str, kind: Kind) -> None:
    if isinstance(name, Given) or not wanted_hash:
        return
    try:
        same = wanted_hash == _hash_when_loaded(name, kind)
    except InputError as error:
        raise RunError(
            f"A worker cannot load the {kind.noun}. Install it on every worker, or keep its file "
            f"at the same path there. The worker said: {error}"
        ) from None
    if not same:
        raise RunError(
            f"A worker has another version of the {kind.noun} {quoted(name, 200)}. "
            "Bring its file up to date there, and restart the workers."
        )
