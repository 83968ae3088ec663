"""Everything that the page shows at one moment."""

from dataclasses import replace
from math import inf
from typing import Any

from ebitflow.channel.quantum.report import Report
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.steering import Steering, starting_values
from ebitflow.protocol.circuits.parity import transposed_signs
from ebitflow.protocol.wire.messages import ALICE, BOB
from ebitflow.run.advice import STEERED
from ebitflow.run.model_check import untold
from ebitflow.run.summary import Summary, summarise
from ebitflow.view.web.columns import Columns
from ebitflow.view.web.least_risk import LeastRisk
from ebitflow.view.web.picture import Pictures
from ebitflow.view.web.program_qubits import ProgramQubits
from ebitflow.view.web.since_change import SinceChange

VERSION = 1


class Scene:
    """Make it before the source streams."""

    def __init__(self, source: Source, steering: Steering) -> None:
        self.restarting = False
        self.least_risk = LeastRisk(source)
        self._source, self._steering = source, steering
        self._columns, self._pictures = Columns(source), Pictures(source)
        self._qubits, self._since = ProgramQubits.of(source), SinceChange(source, steering)

    def read(self) -> dict[str, Any]:
        """`summary` is of the whole run, and `recent` of the part since the setting `changed`."""
        source, bob = self._source, self._steering.glimpse
        run = source.report()
        lately, summary = self._since.report(run), _summary(run)
        recent = summary if lately is run else _summary(lately)
        started = starting_values(source)
        return {
            "version": VERSION,
            "run": source.run,
            "phase": self._phase(),
            "absent": [party for party in (ALICE, BOB) if party not in source.listening],
            "linked": not bob or bob.linked,
            "filling": bool(run.pool and run.pool.wanted > run.pool.decided),
            "code": _code(run),
            "hardware": _hardware(run),
            "buffer": run.usage and {"level": run.usage.level, "size": run.hardware.buffer.size},
            "started": started | {"noise": started["noise"].error_rate},
            "settings": self._settings(run),
            "stream": self._columns.read(bob),
            "program": self._qubits and self._qubits.read(),
            "pictures": self._pictures.read(),
            "summary": summary,
            "changed": self._since.setting,
            "recent": recent,
            "warnings": [warning for warning in recent["warnings"] if warning != STEERED],
            "no_expectation": _why_no_expectation(lately, recent),
        }

    def _settings(self, run: Report) -> dict[str, Any]:
        steering = self._steering
        return {
            "rate": steering.rate,
            "noise": steering.noise.error_rate,
            "delay": steering.delay,
            "target": steering.target,
            "detecting": run.last.terms.scheme.code.detecting,
            "least_risk": self.least_risk.value,
            "gate_time": run.hardware.gate_time,
            "hashing_yield": replace(run.hardware, noise=steering.noise).hashing_yield,
        }

    def _phase(self) -> str:
        source = self._source
        for phase, holds in (
            ("restarting", self.restarting),
            ("finished", source.done),
            ("ending", source.stopped or source.complete),
            ("starting", source.began is None),
            ("paused", self._steering.paused),
        ):
            if holds:
                return phase
        return "streaming"


def _summary(run: Report) -> Summary:
    """With each buffer's present level, and without the long lists."""
    summary = summarise(run)
    del summary["history"], summary["over_time"]
    for name, buffer in summary["buffers"].items():
        buffer["level"] = run.meters[name].level
        del buffer["trace"]
    return summary


def _code(run: Report) -> dict[str, Any]:
    scheme = run.first.terms.scheme
    code = scheme.code
    return {
        "n": code.n,
        "m": code.m,
        "width": code.width,
        "outputs": code.outputs,
        "distance": scheme.distance,
        "detecting": code.detecting,
        "signs": transposed_signs(code).tolist(),
    }


def _hardware(run: Report) -> dict[str, Any]:
    """A lifetime or a memory with no limit is None."""
    hardware = run.hardware
    t1, t2 = (lifetime if lifetime < inf else None for lifetime in hardware.lifetimes)
    return {"name": hardware.name, "qubits": hardware.qubits or None, "t1": t1, "t2": t2}


def _why_no_expectation(run: Report, summary: Summary) -> str:
    """The end of a sentence, or "" if the summary has an expectation or no pairs."""
    if summary["expected_infidelity"] is not None or not run.last.expectation.pairs:
        return ""
    if left_out := untold(run):
        return f"Bob's model leaves out {left_out}"
    return "Bob's model does not fit this run, as the warning says"
