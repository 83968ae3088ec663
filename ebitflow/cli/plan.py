"""`plan`: which protocol to run on a hardware, for a target."""

from __future__ import annotations

import json
import shlex
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ebitflow.cli.options import takes, warn
from ebitflow.planning.request import PLAN, Request, read_request
from ebitflow.protocol.errors import printable
from ebitflow.settings.flags import Settings

if TYPE_CHECKING:
    from ebitflow.planning.planner import Plan

_LATENCY = "The most that 99% of released pairs may take, from their first round, as in 50ms."


@takes(*PLAN, "json")
def plan(
    settings: Settings,
    context: typer.Context,
    latency: Annotated[str | None, typer.Option(metavar="TIME", help=_LATENCY)] = None,
) -> None:
    """Find the chain of protocols with the best yield on a hardware, for a --target."""
    request = read_request({name: context.params[name] for name in PLAN} | {"latency": latency})
    from ebitflow.planning.planner import make_plan

    found = make_plan(request, _Progress())
    print(json.dumps(found) if settings.json else "\n".join(map(printable, _lines(found, request))))
    warn(found["warnings"])


class _Progress:
    """A line for each part of the work, and for each further quarter of it."""

    def __init__(self) -> None:
        self._told: dict[str, int] = {}

    def __call__(self, what: str, done: float) -> None:
        if (quarters := min(int(4 * done), 3)) > self._told.get(what, -1):
            self._told[what] = quarters
            print(f"{what}{f': {quarters / 4:.0%}' if quarters else '...'}", file=sys.stderr)


def _lines(found: Plan, request: Request) -> Iterator[str]:
    best, recurrence = found["best"], found["recurrence"]
    bound = f"No protocol can yield more than {found['upper_bound']:.3g} from these pairs."
    if not best:
        yield f"Nothing reaches a target of {found['target']:g} here. {_obstacle(found, request)}"
        if found["upper_bound"]:
            yield bound
        return
    rows = [("Best", best), *((f"Runner-up {i}", x) for i, x in enumerate(found["others"], 1))]
    if recurrence and not found["recurrence_wins"]:
        rows.append(("Recurrence", recurrence))
    yield f"{'':<13}{'Yield':<9}{'Mean risk':<11}{'Qubits':>7}{'Latency':>11}  Chain"
    for label, x in rows:
        window = "" if x["window"] is None else f", window {x['window']}"
        figures = f"{x['yield']:<#9.3g}{x['expected_infidelity']:<11.1e}{x['qubits']:>7,}"
        yield f"{label:<13}{figures}{_time(x['latency_ms']):>11}  {x['code']}{window}"
    yield ""
    if found["recurrence_wins"]:
        yield "Recurrence wins: no code that was tried does better than the standard protocols."
    elif recurrence:
        gain = best["yield"] / recurrence["yield"]
        yield f"The best yields {gain:.2f} times what recurrence does."
    else:
        yield "Recurrence alone does not reach this target."
    yield bound
    pace = f"at {found['rate']:,g} noisy pairs/s" if found["rate"] else "flat out"
    yield "Yield and risk are expected of a long stream, unless a short run clearly differed."
    yield f"Each party's qubits and the latency (its 99th percentile) are that run's, {pace}."
    if unchecked := [label for label, x in rows if not x["simulated"]]:
        yield f"That run released nothing, so these have only estimates: {', '.join(unchecked)}."
    yield ""
    for label, x in rows:
        yield f"{label:<13}ebitflow simulate {shlex.join(x['arguments'])} --frames {x['frames']}"


def _obstacle(found: Plan, request: Request) -> str:
    s, hardware = request.settings, request.hardware
    if not found["upper_bound"]:
        return "These pairs are not entangled: that needs a fidelity above 1/2."
    if s.target < 0.6 * hardware.gate_noise:
        return (
            f"Faults of the last gates, which no check sees, spoil {0.4 * hardware.gate_noise:.1e} "
            "of the pairs or more. Raise --target, or lower --gate-noise."
        )
    remedies = (
        (True, "a higher --target"),
        (s.qubits, "more --qubits"),
        (request.latency, "a longer --latency"),
        (s.cutoff, "a longer --cutoff"),
        (hardware.decays, "a longer-lived memory"),
        (hardware.decays or request.latency, "a higher --rate"),
    )
    return f"Try {', '.join(text for apt, text in remedies if apt)}, or less noise."


def _time(milliseconds: float) -> str:
    return f"{milliseconds:.3g} ms" if milliseconds < 999 else f"{milliseconds / 1000:,.1f} s"
