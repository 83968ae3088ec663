"""A plan, as `plan` prints it."""

import shlex
from collections.abc import Iterator
from math import inf

from ebitflow.cli.datasheet import columns
from ebitflow.planning.planner import Plan
from ebitflow.planning.request import Request

_LIMITS = {
    "source": "The best keeps up with the source, so only its yield and the rate limit it.",
    "memory": "The memory limits the best: it fills while pairs wait for a word or a gate.",
    "gates": "The rounds limit the best: its gates, measurements and words take too long.",
    "link": "The link's bandwidth limits the best.",
    "decoder": "The decoder's time limits the best.",
}


def lines(found: Plan, request: Request) -> Iterator[str]:
    """A table of the chains, what its figures mean, and the command that runs each chain."""
    return _demand_lines(found, request) if request.demand else _rate_lines(found, request)


def _rate_lines(found: Plan, request: Request) -> Iterator[str]:
    best, recurrence = found["best"], found["recurrence"]
    bound = f"No protocol can yield more than {found['upper_bound']:.3g} from these pairs."
    if not best:
        yield f"Nothing reaches a target of {found['target']:g} here. {_obstacle(found, request)}"
        if found["upper_bound"]:
            yield bound
        yield from _what_if_lines(found)
        return
    rows = _rows(found)
    rates = f"{'Pairs/s':<10}" if request.paced else ""
    times = f"{'Latency':>11}{'Age':>11}"
    yield f"{'':<13}{rates}{'Yield':<9}{'Mean risk':<11}{'Qubits':>7}{times}  Chain"
    for label, x in rows:
        rates = f"{_rate(x['per_second']):<10}" if request.paced else ""
        figures = f"{x['yield']:<#9.3g}{x['expected_infidelity']:<11.1e}{x['qubits']:>7,}"
        times = f"{_time(x['latency_ms']):>11}{_time(x['age_ms']):>11}"
        yield f"{label:<13}{rates}{figures}{times}  {_chain(x)}"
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
    yield from _commands(rows)
    yield from _what_if_lines(found)


def _demand_lines(found: Plan, request: Request) -> Iterator[str]:
    best, rows, asked = found["best"], _rows(found), _rate(found["demand"]["per_second"])
    if not best:
        yield (
            f"The demand cannot be met: nothing served a request at a target of "
            f"{found['target']:g}. {_obstacle(found, request)}"
        )
        return
    if not found["demand"]["can_be_met"]:
        supply = f"The best protocol makes {_rate(best['per_second'])}"
        if best["per_second"] >= found["demand"]["per_second"]:
            supply += " with no buffer, but too few last until they are used"
        yield f"The demand cannot be met: it asks for {asked} pairs/s. {supply}."
        yield f"{_obstacle(found, request)} These come closest:"
        yield ""
    patient = request.demand is not None and request.demand.deadline == inf
    heading = ("", "Available", "Mean wait", "Risk at use", "Pairs/s", "Qubits", "Buffer", "Chain")
    yield from columns([heading, *((label, *_offer_cells(x, patient)) for label, x in rows)])
    yield ""
    yield "Available is the share of requests that a run served, with its 95% interval."
    yield "Risk at use is what Bob expects of those pairs. Pairs/s is the supply with no buffer."
    yield "Each buffer is the smallest that serves as well as a larger one, within a run's error."
    if patient and not all(x["keeps_up"] for _, x in rows):
        yield "Where requests come faster than pairs, their wait grows with the length of the run."
    yield from _commands(rows)


def _offer_cells(entry: Plan, patient: bool) -> tuple[str, ...]:
    """`patient` requests have no deadline."""
    requests = entry["requests"]
    (low, high), risk = requests["availability_interval"], requests["expected_infidelity"]
    return (
        f"{requests['availability']:.1%} ({low:.1%} to {high:.1%})",
        "grows" if patient and not entry["keeps_up"] else _time(requests["wait_ms"]["mean"]),
        "unknown" if risk is None else f"{risk:.1e}",
        _rate(entry["per_second"]),
        f"{entry['qubits']:,}",
        f"{entry['buffer']:,}, {entry['when_full']}, {entry['take']}",
        _chain(entry),
    )


def _rows(found: Plan) -> list[tuple[str, Plan]]:
    """Each chain that is shown, with its label."""
    others = ((f"Runner-up {place}", x) for place, x in enumerate(found["others"], 1))
    rows = [("Best", found["best"]), *others]
    if found["recurrence"] and not found["recurrence_wins"]:
        rows.append(("Recurrence", found["recurrence"]))
    return rows


def _chain(entry: Plan) -> str:
    window = "" if entry["window"] is None else f", window {entry['window']}"
    return f"{entry['code']}{window}"


def _commands(rows: list[tuple[str, Plan]]) -> Iterator[str]:
    yield ""
    for label, x in rows:
        yield f"{label:<13}ebitflow simulate {shlex.join(x['arguments'])} --frames {x['frames']}"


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
        (hardware.decays or request.latency or request.age or request.demand, "a higher --rate"),
        (request.demand, "a lower --demand"),
    )
    return f"Try {', '.join(text for apt, text in remedies if apt)}, or less noise."


def _time(milliseconds: float) -> str:
    return f"{milliseconds:.3g} ms" if milliseconds < 999 else f"{milliseconds / 1000:,.1f} s"


def _rate(per_second: float) -> str:
    return f"{per_second:.3g}" if per_second < 999 else f"{per_second:,.0f}"
