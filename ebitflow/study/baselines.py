"""Other ways to use the same noisy pairs, run with a point's own source, gates, memory and link."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from typing import Any

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.run.assembly import hardware_of
from ebitflow.settings.flags import BELIEFS, Settings
from ebitflow.study.key import bb84_bits
from ebitflow.study.measures import KEYS, Figures
from ebitflow.study.optional_columns import REQUEST_COLUMNS
from ebitflow.study.point import Point, check
from ebitflow.study.progress import counted
from ebitflow.study.study_file import Study

Runs = Mapping[str, Figures]
"""The baselines' finished runs, as rows of results.csv, by the names of their points."""

NONE, BLOCK, BBPSSW, DEJMPS = "no distillation", "five-qubit block code", "BBPSSW", "DEJMPS"
_UNDISTILLED = {(NONE, 0): "none"}
_CODES = {
    (BLOCK, 1): "five-qubit",
    **{(p, n): " then ".join([p.lower()] * n) for p in (BBPSSW, DEJMPS) for n in range(1, 5)},
}
_FRAMES = 100_000
_OUTAGES, _BURSTS = 3, 10
"""A run is long enough for so many, unless the points' own runs are not."""
_OF_THE_CODE = (
    *("code", "construction", "catalyst", "pool", "first_pool", "window", "step", "target"),
    *("decoder_time", "batch", "in_flight", "hardware", "typed", "readings"),
    *(name for name in BELIEFS if name != "drift"),
)
_LIMITS = ("qubits", "overflow", "cutoff", "wait_cutoff")
_LATENCIES = tuple(f"latency_{which}_ms" for which in ("mean", "p50", "p99", "max"))


@dataclass(frozen=True)
class Conditions:
    """All that the baselines depend on. `spared` names what hampers the point and not them."""

    settings: Settings
    spared: tuple[str, ...] = field(compare=False)

    @classmethod
    def of(cls, study: Study, point: Point) -> Conditions:
        """A limit that the study sweeps is a choice made for its codes, so no baseline has it."""
        own, rate = point.settings.simulated, hardware_of(point.settings).rate
        chosen = [name for name in _LIMITS if name in study.varied]
        defaults = {name: getattr(Settings, name) for name in (*_OF_THE_CODE, *chosen)}
        s = replace(own, **defaults, decoder="posterior", erased="discard", rate=rate, seed=0)
        outages = ceil(_OUTAGES * s.outage_every * rate / 2) * bool(s.outage)
        rare = max(outages, _BURSTS * s.burst_every * bool(s.burst_noise))
        rare = min(rare, own.frames or rare)
        spared = [name for name in chosen if name != "overflow" and getattr(own, name)]
        spared += ["decoder_time"] * any(own.decoder_time)
        frames = max(_FRAMES, rare)
        if s.demand:  # every request is simulated, and there may be many for each pair
            frames = min(frames, own.frames or frames)
        return cls(replace(s, frames=frames), tuple(spared))

    @property
    def steady(self) -> bool:
        """Otherwise there are no baselines: each would meet another part of the drift."""
        return not self.settings.drift

    @property
    def hashing_yield(self) -> float:
        """Only if they are `steady`."""
        return hardware_of(self.settings).hashing_yield

    @cached_property
    def points(self) -> dict[tuple[str, int], Point]:
        """By the baseline's name and its rounds. With a demand, there is only no distillation."""
        if not self.steady:
            return {}
        codes = _UNDISTILLED if self.settings.demand else _CODES
        return {
            (name, n): Point({"code": code}, replace(self.settings, code=code), 0, "")
            for (name, n), code in codes.items()
        }

    def baselines(self, runs: Runs) -> Iterator[dict[str, Any]]:
        """As in baselines.csv. One that has no run, as when it needs more qubits, is left out."""
        if self.steady and not self.settings.demand:
            yield self._figures(NONE, 0, self._undistilled(), "exact")
        for (name, rounds), point in self.points.items():
            if not (row := runs.get(point.name)):
                continue
            if row["expected_infidelity"] is None:
                yield self._figures(name, rounds, row, "counted")
            else:  # these runs are too short for a count to be as sharp
                ends = {f"infidelity_{end}": row[f"expected_{end}"] for end in ("low", "high")}
                expected = {**row, **ends, "infidelity": row["expected_infidelity"]}
                yield self._figures(name, rounds, expected, "expected")

    def _undistilled(self) -> Figures:
        s = self.settings
        noise, kept = s.noise, 1 - s.erasure
        if s.burst_noise:
            share = s.burst_length / s.burst_every
            errors = zip(noise.probabilities[1:], s.burst_noise.probabilities[1:], strict=True)
            noise = Noise(*(usual + (burst - usual) * share for usual, burst in errors))
        return {
            "yield": kept,
            "secret_yield": kept * noise.hashing_yield,
            "bb84_yield": kept * bb84_bits(noise.probabilities),
            **dict.fromkeys(("infidelity", "infidelity_low", "infidelity_high"), noise.error_rate),
            **dict.fromkeys(("released_per_second", "net_per_second"), kept * (s.rate or 0)),
            **dict.fromkeys((*_LATENCIES, "qubits_mean", "qubits_peak"), 0.0),
        }

    def _figures(self, name: str, rounds: int, row: Figures, basis: str) -> dict[str, Any]:
        def paced(*keys: str) -> Figures:
            """Flat out, these tell only of the size of a batch."""
            return {key: row[key] if self.settings.rate else None for key in keys}

        later = "infidelity_low", "infidelity_high", "released_pairs", "bad_pairs", "bottleneck"
        return {
            "baseline": name,
            "rounds": rounds,
            "yield": row["yield"],
            "infidelity": row["infidelity"],
            **paced("released_per_second"),
            **{key: row[key] for key in _LATENCIES},
            **paced("qubits_mean", "net_per_second"),
            "hashing_yield": self.hashing_yield,
            **paced("qubits_peak"),
            "basis": basis,
            **{key: row.get(key) for key in (*later, *KEYS)},
            **{key: row.get(key) for key in REQUEST_COLUMNS if self.settings.demand},
        }


def code_of(baseline: Figures) -> str:
    """What `--code` would take to run this baseline."""
    return (_UNDISTILLED | _CODES)[baseline["baseline"], baseline["rounds"]]


def pending_baselines(study: Study, runs: Runs) -> list[Point]:
    """Those that can start and have no run: each once, however many points share it."""
    distinct = dict.fromkeys(Conditions.of(study, point) for point in study.points)
    return [
        point
        for conditions in counted(distinct, "Finding the baselines of each condition")
        for point in conditions.points.values()
        if point.name not in runs and _can_start(point)
    ]


def _can_start(point: Point) -> bool:
    try:
        check(point)
    except InputError:
        return False
    return True
