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
_AGE = "The same, from when the oldest of their noisy pairs came."
_WHAT_IF = "Also plan for one more qubit, and for each figure of the hardware twice as good."
_LIMITS = {
    "source": "The best keeps up with the source, so only its yield and the rate limit it.",
    "memory": "The memory limits the best: it fills while pairs wait for a word or a gate.",
    "gates": "The rounds limit the best: its gates, measurements and words take too long.",
    "link": "The link's bandwidth limits the best.",
    "decoder": "The decoder's time limits the best.",
}


@takes(*PLAN, "json")
def plan(
    settings: Settings,
    context: typer.Context,
    latency: Annotated[str | None, typer.Option(metavar="TIME", help=_LATENCY)] = None,
    age: Annotated[str | None, typer.Option(metavar="TIME", help=_AGE)] = None,
    what_if: Annotated[bool, typer.Option("--what-if", help=_WHAT_IF)] = False,
) -> None:
    """Find the protocols that give most pairs a second, or the best yield, for a --target."""
    flags = {name: context.params[name] for name in PLAN}
    request = read_request(flags | {"latency": latency, "age": age})
    from ebitflow.planning.planner import make_plan

    found = make_plan(request, _Progress(), what_if)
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
        yield from _what_if_lines(found)
        return
    rows = [("Best", best), *((f"Runner-up {i}", x) for i, x in enumerate(found["others"], 1))]
    if recurrence and not found["recurrence_wins"]:
        rows.append(("Recurrence", recurrence))
    rates = f"{'Pairs/s':<10}" if request.paced else ""
    times = f"{'Latency':>11}{'Age':>11}"
    yield f"{'':<13}{rates}{'Yield':<9}{'Mean risk':<11}{'Qubits':>7}{times}  Chain"
    for label, x in rows:
        window = "" if x["window"] is None else f", window {x['window']}"
        rates = f"{_rate(x['per_second']):<10}" if request.paced else ""
        figures = f"{x['yield']:<#9.3g}{x['expected_infidelity']:<11.1e}{x['qubits']:>7,}"
        times = f"{_time(x['latency_ms']):>11}{_time(x['age_ms']):>11}"
        yield f"{label:<13}{rates}{figures}{times}  {x['code']}{window}"
    yield ""
    if limit := _LIMITS.get(best["limited_by"]):
        taken = best["per_second"] / best["yield"]
        stalls = f" It takes {_rate(taken)} of the source's {_rate(found['rate'])} noisy pairs/s."
        yield limit + (stalls if taken < 0.99 * found["rate"] else "")
    for label, x in rows:
        if interval := x["yield_interval"]:
            low, high = interval
            yield f"{label}: few pairs were counted, so the yield is {low:.2g} to {high:.2g} (95%)."
    if found["recurrence_wins"]:
        yield "Recurrence wins: no code that was tried does better than the standard protocols."
    elif recurrence:
        aim, verb = ("per_second", "delivers") if request.paced else ("yield", "yields")
        yield f"The best {verb} {best[aim] / recurrence[aim]:.2f} times what recurrence does."
    else:
        yield "Recurrence alone does not reach this target."
    yield bound
    pace = f"at {found['rate']:,g} noisy pairs/s" if found["rate"] else "flat out"
    yield "Yield and risk are expected of a long stream, unless a short run clearly differed."
    yield f"Each party's qubits and the times (their 99th percentiles) are that run's, {pace}."
    yield "Latency leaves out the wait for a frame's pairs to come. Age includes it."
    for group in found["left_out"]:
        yield f"{group['reason']}: {', '.join(group['codes'])}."
    if not request.settings.qubits:
        yield "Programs, which take pairs one at a time and may do better, are tried with --qubits."
    if unchecked := [label for label, x in rows if not x["simulated"]]:
        yield f"That run released nothing, so these have only estimates: {', '.join(unchecked)}."
    yield ""
    for label, x in rows:
        yield f"{label:<13}ebitflow simulate {shlex.join(x['arguments'])} --frames {x['frames']}"
    yield from _what_if_lines(found)


def _what_if_lines(found: Plan) -> Iterator[str]:
    if not (rows := found.get("what_if")):
        return
    aim = "yield" if rows[0]["per_second"] is None else "per_second"
    now, width = found["best"] and found["best"][aim], max(len(row["change"]) for row in rows) + 2
    yield ""
    yield f"{'What if':<{width}}{'Yield' if aim == 'yield' else 'Pairs/s':<10}{'Gain':<8}Chain"
    for row in rows:
        gain = f"{row[aim] / now - 1:+.0%}" if now else ""
        chain = row["code"] or "Nothing reaches the target."
        yield f"{row['change']:<{width}}{_rate(row[aim]):<10}{gain:<8}{chain}"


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
        (request.age, "a longer --age"),
        (s.cutoff, "a longer --cutoff"),
        (hardware.decays, "a longer-lived memory"),
        (hardware.decays or request.latency or request.age, "a higher --rate"),
    )
    return f"Try {', '.join(text for apt, text in remedies if apt)}, or less noise."


def _time(milliseconds: float) -> str:
    return f"{milliseconds:.3g} ms" if milliseconds < 999 else f"{milliseconds / 1000:,.1f} s"


def _rate(per_second: float) -> str:
    return f"{per_second:.3g}" if per_second < 999 else f"{per_second:,.0f}"
