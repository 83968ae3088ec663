"""A summary in words."""

from collections.abc import Iterator

from ebitflow.protocol.errors import printable
from ebitflow.run.advice import LEAST_RISK
from ebitflow.run.summary import Summary

_CAUSES = {
    "decoding": "failed decoding",
    "decay_before": "decay before or in the circuit",
    "decay_after": "decay after it",
    "gates": "gates",
}
_MOST_SPANS = 4
_IN_A_SPAN = {
    "released_pairs": "{:,} out",
    "bad_pairs": "{:,} bad",
    "expected_bad_pairs": "Bob expected {:,.4g}",
}


def report(summary: Summary) -> str:
    return table([*headline(summary), *_details(summary)])


def table(rows: list[tuple[str, str]]) -> str:
    """Each row is a label and its text."""
    return "\n".join(f"{label:<11}{printable(text)}" for label, text in rows)


def progress_line(summary: Summary) -> str:
    total = f" of {summary['total']:,}" if summary["total"] > 0 else ""
    return (
        f"frame {summary['scored']:,}{total}: {summary['noisy_pairs']:,} noisy pairs in, "
        f"{summary['released_pairs']:,} ebits out{_bad(summary)}"
    )


def headline(s: Summary) -> Iterator[tuple[str, str]]:
    """The figures that a live view shows too, each with its label."""
    yield "In", f"{s['noisy_pairs']:,} noisy pairs{_fidelity(s['input_infidelity'])}"
    bad = _bad(s) if s["released_pairs"] else ""
    yield "Out", f"{s['released_pairs']:,} ebits{bad}{_fidelity(s['infidelity'] or None)}"
    if s["released_pairs"]:
        yield "Infidelity", _counted_infidelity(s)
    if (expected := s["expected_infidelity"]) is not None:
        low, high = s["expected_interval"]
        figure = f"{expected:.2e} (95%: {low:.2e} to {high:.2e})"
        if expected < LEAST_RISK:
            figure = f"below {high:.1e} (95%)"
        yield "Expected", f"{figure} by Bob's model, not counted"
    if audit := s["audit"]:
        yield "Audit", _audit(audit)
    if learned := s["learned"]:
        yield from learned_rows(learned, gates=s["gate_noise"] is not None)
        if not learned["followed"]:
            yield "", "not to be trusted: he could not follow the noise"
        elif learned["steps"]:
            yield "", f"as it was at the end; steps noticed: {learned['steps']:,}"
    whose = "chain" if s["stages"][1:] else "code"
    bounds = f"the {whose}'s limit {s['code_yield']:.4f}, hashing bound {s['hashing_yield']:.4f}"
    yield "Yield", f"{s['yield']:.4f} ({bounds})"
    yield from _stages(s)
    if (latency := s["latency_ms"])["max"]:
        parts = (f"{name} {_milliseconds(value)}" for name, value in latency.items())
        yield "Latency", ", ".join(parts)
    if s["pairs_per_second"]:
        rates = (
            f"{_rate(s['pairs_per_second'])} noisy pairs/s in, {_rate(s['released_per_second'])}"
        )
        net = s["net_per_second"]
        less = f" ({_rate(net)} net of clean catalysts)" if net < s["released_per_second"] else ""
        yield "Speed", f"{rates} ebits/s out{less}, for {s['seconds']:,.3g} s"
    if requests := s.get("requests"):
        yield from _requests(requests)
    if pool := s["catalysts"]:
        text = f"{pool['mode']}: {pool['supplied']:,} supplied from outside"
        if pool["mode"] != "ideal":
            text += f", {pool['recycled']:,} recycled, {pool['pooled']:,} pooled"
        yield "Catalysts", text
    # Flat out, waiting for the parties is simply what sets the pace.
    stalls = [(why, x) for why, x in s["stalls"].items() if s["rate"] or why != "backpressure"]
    if stalls := [(why, x) for why, x in stalls if x["count"]]:
        parts = (f"{x['count']:,} for {why} ({x['seconds']:,.3g} s)" for why, x in stalls)
        yield "Stalls", ", ".join(parts)


def _bad(figures: Summary) -> str:
    return "" if figures["bad_pairs"] is None else f", {figures['bad_pairs']:,} bad"


def _counted_infidelity(s: Summary) -> str:
    if s["bad_pairs"] is None:
        return "not counted: a device does not tell which pairs are bad"
    low, high = s["infidelity_interval"]
    if not s["bad_pairs"]:
        return f"below {high:.1e} (95%); no bad pair was seen"
    # At a fidelity of 1/2 or less, a pair is of no use however much the figure has moved.
    gain = (s["input_infidelity"] or 0) / s["infidelity"] * (s["infidelity"] < 0.5)
    better = f", {gain:,.{int(gain < 10)}f} times lower than the input's" if gain > 1.05 else ""
    return f"{s['infidelity']:.2e} (95%: {low:.1e} to {high:.1e}){better}"


def _audit(audit: Summary) -> str:
    if not audit["pairs"]:
        return "no pair has been measured"
    (low, high), found = audit["infidelity_interval"], audit["infidelity"]
    figure = f"{found:.2e} (95%: {low:.1e} to {high:.1e})" if found else f"below {high:.1e} (95%)"
    counts = f"{audit['disagreements']:,} of {audit['pairs']:,} measured pairs disagreed"
    misread = f", about {audit['misreadings']:,.1f} by misreading" if audit["misreadings"] else ""
    return f"infidelity {figure}: {counts}{misread}"


def _over_time(spans: list[Summary]) -> Iterator[tuple[str, str]]:
    """The spans are joined into a few, with a line each."""
    each = max(-(-len(spans) // _MOST_SPANS), 1)
    for first in range(0, len(spans), each):
        joined = spans[first : first + each]
        frame, seconds = joined[-1]["frame"], joined[-1]["seconds"]
        parts = [
            text.format(sum(span[key] for span in joined))
            for key, text in _IN_A_SPAN.items()
            if joined[0][key] is not None
        ]
        when = f"to frame {frame:,}" + (f" ({seconds:,.3g} s)" if seconds else "")
        yield "" if first else "Over time", f"{when}: {', '.join(parts)}"


def _requests(requests: Summary) -> Iterator[tuple[str, str]]:
    text = f"{requests['served']:,} served of {requests['made']:,}"
    if requests["made"]:
        low, high = requests["availability_interval"]
        text += f", availability {requests['availability']:.4f} (95%: {low:.4f} to {high:.4f})"
    if (wait := requests["wait_ms"])["max"]:
        text += f", mean wait {_milliseconds(wait['mean'])}"
    yield "Requests", text
    at_use = []
    if requests["infidelity"] is not None:
        low, high = requests["infidelity_interval"]
        at_use.append(f"{requests['infidelity']:.2e} counted (95%: {low:.1e} to {high:.1e})")
    if (expected := requests["expected_infidelity"]) is not None:
        at_use.append(f"{expected:.2e} by Bob's model")
    if at_use:
        yield "At use", f"infidelity {', '.join(at_use)}"
    if endings := [f"{count:,} {ending}" for ending, count in requests["pairs"].items() if count]:
        yield "Buffer", ", ".join(endings)


def learned_rows(learned: Summary, gates: bool) -> Iterator[tuple[str, str]]:
    """An estimate of the noise. With no `gates` in the run, there is no gate noise to speak of."""

    def figure(name: str) -> str:
        low, high = learned[f"{name}_interval"]
        return f"{learned[name]:.3g} (95%: {low:.3g} to {high:.3g})"

    unseen = learned["unseen"]
    paulis = (f"{name} {chance:.3g}" for name, chance in zip("XYZ", learned["noise"], strict=True))
    bias = ", ".join(paulis)
    if "noise" in unseen:
        bias = "if what is unseen of its split into X, Y and Z is as told"
    yield "Learned", f"noise {figure('error_rate')}; {bias}"
    parts = (
        f"{name.replace('_', ' ')} "
        + (f"unseen, so {learned[name]:g} as told" if name in unseen else figure(name))
        for name in ("gate_noise", "readout")
        if gates or name == "readout"
    )
    yield "", "; ".join(parts)


def _stages(s: Summary) -> Iterator[tuple[str, str]]:
    for number, stage in enumerate(s["stages"] if s["stages"][1:] else (), 1):
        name = stage["code"] + (f"@{stage['target']:g}" if stage["target"] else "")
        text = f"{name}: {stage['pairs_in']:,} in, {stage['pairs_out']:,} out"
        text += _bad(stage)
        if (expected := stage["expected_infidelity"]) is not None:
            bound = f"below {stage['expected_interval'][1]:.1e}"
            text += f", {bound if expected < LEAST_RISK else format(expected, '.2e')} expected"
        if held := stage["books"]["held"]:
            text += f", {held:,} waiting"
        if stage["interleaved"]:
            text += f"; interleaving holds {stage['interleaved']:,}"
        yield f"Stage {number}", text


def _details(s: Summary) -> Iterator[tuple[str, str]]:
    if s["bad_pairs"]:
        good, *errors = s["bell_weights"]
        shares = (f"{pauli} {share:.2e}" for pauli, share in zip("XYZ", errors, strict=True))
        yield "Weights", f"I {_near_one(1 - good)}, {', '.join(shares)}, as counted"
    yield from _over_time(s["over_time"] or [])
    if s["released_pairs"] and s["secret_yield"] is not None:
        keys = s["secret_yield"], s["raw_secret_yield"]
        yield (
            "Secret key",
            "{:.4f} bits a noisy pair, in the limit; undistilled, {:.4f}".format(*keys),
        )
    if (pool := s["catalysts"]) and pool["mode"] != "ideal":
        size = f"{pool['pool_size']:,} pairs (the paper counts {pool['paper_count']})"
        yield "Pool", f"{size}, rebuilt {pool['rebuilds']:,} times"
    if s["latency_ms"]["max"]:
        parts = ((part, x["mean"]) for part, x in s["waits_ms"].items())
        waits = (f"{part} {_milliseconds(mean)}" for part, mean in parts if mean or part != "gates")
        yield "Mean waits", ", ".join(waits)
    if (qubits := s["buffers"]["qubits"])["mean"]:
        peak = "at peak, which is too few" if s["stalls"]["memory"]["count"] else "needed at peak"
        yield (
            "Memory",
            f"{qubits['mean']:,.1f} qubits a party on average, {qubits['peak']:,} {peak}",
        )
    if s["bad_pairs"] and s["bad_pairs"] > s["causes"]["decoding"]:
        causes = (f"{count:,} {_CAUSES[cause]}" for cause, count in s["causes"].items() if count)
        yield "Bad from", ", ".join(causes)
    books = (f"{count:,} {fate}" for fate, count in s["books"].items() if count and fate != "noisy")
    yield "Pairs", ", ".join(books) or "none"
    yield "Model", "; ".join(s["models"])
    decoder = f", {s['decoder']} with window {s['window']}" if s["decoder"] is not None else ""
    ended = "" if s["complete"] else " (stopped)"
    yield "Run", f"{s['code']}{decoder}, {s['frames']:,} frames{ended}, seed {s['seed']}"
    yield "Digest", s["digest"]


def _fidelity(infidelity: float | None) -> str:
    return "" if infidelity is None else f", fidelity {_near_one(infidelity)}"


def _near_one(infidelity: float) -> str:
    """The fidelity, with enough digits to tell it from 1."""
    digits = 9 if 0 < infidelity < 1e-5 else 6 if infidelity < 1e-3 else 4
    return f"{1 - infidelity:.{digits}f}"


def _milliseconds(value: float) -> str:
    return f"{value:,.0f} ms" if value >= 100 else f"{value:.3g} ms"


def _rate(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
