"""Which stored rows and baseline runs have results that ebitflow has since corrected."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.chain import Stage, interleavers, interleavers_for_spans
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Link
from ebitflow.run.assembly import chain_of, hardware_of, link_of, stages_of
from ebitflow.settings.flags import NOISES, Settings
from ebitflow.study.baselines import Conditions
from ebitflow.study.point import Point
from ebitflow.study.study_file import Study

Rows = Mapping[str, Mapping[str, Any]]
REVISION = 1
"""Of the simulator's results. Rows from before the corrections that are known here have none."""
_MOST_NAMED = 4


def outdated_rows(study: Study, rows: Rows) -> list[str]:
    """For each correction that changes any of the rows, what it changes and in which."""
    labels: dict[str, list[str]] = defaultdict(list)
    for point in study.points:
        if _is_old(point, rows):
            for correction in _corrections(point):
                labels[correction].append(study.label(point))
    return [f"{correction}, in {_named(each)}" for correction, each in labels.items()]


def outdated_baselines(study: Study, runs: Rows) -> list[str]:
    """For each correction that changes any of this study's baselines, what and in how many."""
    if all(run["revision"] for run in runs.values()):
        return []
    names: dict[str, set[str]] = defaultdict(set)
    for conditions in dict.fromkeys(Conditions.of(study, point) for point in study.points):
        for point in conditions.points.values():
            if _is_old(point, runs):
                for correction in _corrections(point):
                    names[correction].add(point.name)
    return [f"{correction}, in {len(each)} of them" for correction, each in names.items()]


def unturned(point: Point) -> Point | None:
    """The point as it ran when pairs around another Bell state were taken for very bad Φ+ pairs.

    None unless the study itself gives such pairs. Its name is the one that its old row has.
    """
    try:
        noises: dict[str, Any] = {
            key: Noise.parse(point.typed[key]) for key in NOISES if key in point.typed
        }
    except InputError:  # a density matrix, which no old row can have
        return None
    settings = replace(point.settings, **noises)
    return replace(point, settings=settings) if settings != point.settings else None


def _is_old(point: Point, rows: Rows) -> bool:
    return point.name in rows and not rows[point.name]["revision"]


def _corrections(point: Point) -> Iterator[str]:
    settings, stages = point.settings, stages_of(point.settings)
    if link_of(settings) != Link() and _is_two_way(settings, stages):
        yield "the qubits and the decay of pairs that wait for Bob's word"
    if settings.gate_time or settings.readout_time:
        yield "the peak qubits, and all figures if memory is tight, where gates take time"
    if settings.arrivals == "poisson" and settings.qubits and settings.overflow == "pause":
        yield "the rate of a random source that pauses for memory"
    if hardware_of(settings).uneven_waits and _is_two_way(settings, stages):
        yield "the risks of pairs whose waits differ"
    if _was_interleaved_less(settings, stages):
        yield "all figures of a chain whose interleaver was too narrow"
    if unturned(point):
        yield "all figures of pairs around a Bell state other than Φ+"


def _is_two_way(settings: Settings, stages: list[Stage]) -> bool:
    return len(stages) > 1 or chain_of(settings, hardware_of(settings), stages)[0].two_way


def _was_interleaved_less(settings: Settings, stages: list[Stage]) -> bool:
    """A stage's span used to be that of its failures, however short."""
    codes = [stage.code for stage in stages]
    if len(codes) == 1:
        return False
    frames = [scheme_of(code, settings.noisy_gates).failure_frames for code in codes]
    return interleavers(codes, frames) != interleavers_for_spans(codes, frames)


def _named(labels: list[str]) -> str:
    """Such as "2 rows (window 1 | window 5)"."""
    if len(labels) == 1:
        return f"1 row ({labels[0]})"
    more = f" | and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return f"{len(labels)} rows ({' | '.join(labels[:_MOST_NAMED])}{more})"
