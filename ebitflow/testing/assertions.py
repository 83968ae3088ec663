"""`ebitflow check` as assertions. A failure's message is the whole report."""

from typing import Any

from ebitflow.run.assembly import problem_of
from ebitflow.settings.flags import read_settings
from ebitflow.testing.decoder.conformance import Conformance
from ebitflow.testing.decoder.in_memory import PROBLEM, Build, name_of
from ebitflow.testing.findings import CheckReport
from ebitflow.testing.party.blackbox import BlackBox
from ebitflow.testing.party.process import Command

_DEFAULTS: dict[str, object] = {"noise": "3%", "frames": 20_000, "seed": 0}
_GATES = ("gate_noise", "readout")
_PARTY = ("code", "construction", "noise", *_GATES, "frames", "seed", "rate", "wait")


def assert_decoder_conforms(
    decoder: Build, *, tolerance: float = 2.0, **settings: object
) -> dict[str, Any]:
    """Run `check --decoder`, and return what `--json` would print. No file is written."""
    __tracebackhide__ = True
    given = read_settings(_DEFAULTS | settings, (*PROBLEM, *_GATES, "rate"))
    suite = Conformance(
        build=decoder,
        name=name_of(decoder),
        problem=problem_of(given),
        frames=given.frames or 0,
        seed=given.seed or 0,
        tolerance=tolerance,
        rate=given.rate or 0,
    )
    return _passed(suite.run())


def assert_party_conforms(
    party: str, command: Command, *, tolerance: float = 2.0, **settings: object
) -> dict[str, Any]:
    """Run `check --party PARTY --run COMMAND`, and return what `--json` would print.

    It runs an event loop of its own, so call it from a plain test, or in a thread.
    """
    __tracebackhide__ = True
    given = read_settings(_DEFAULTS | settings, _PARTY)
    return _passed(BlackBox(party, given, command, tolerance).run())


def _passed(report: CheckReport) -> dict[str, Any]:
    __tracebackhide__ = True
    if not report.passed:
        raise AssertionError(report.text())
    return report.json()
