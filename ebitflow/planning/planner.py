"""From a request to a plan, as `plan --json` prints it."""

from collections.abc import Iterator
from math import ceil, log2, log10
from typing import Any

from ebitflow.channel.statistics.tally import gamma_interval
from ebitflow.planning import trial
from ebitflow.planning.choice import SHOWN, choose, delivered, with_last_run
from ebitflow.planning.demand import best_offers
from ebitflow.planning.finalists import FINAL, Progress
from ebitflow.planning.improvements import improvements
from ebitflow.planning.offers import Offer
from ebitflow.planning.options import Judge, Option
from ebitflow.planning.request import Request
from ebitflow.planning.single_codes import left_out
from ebitflow.planning.wait_cutoffs import with_wait_cutoff
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.errors import InputError
from ebitflow.settings.chains import chain_text

Plan = dict[str, Any]

_NOTHING: Plan = {"code": None, "yield": 0.0, "per_second": None}


def make_plan(
    request: Request, progress: Progress = lambda what, done: None, what_if: bool = False
) -> Plan:
    """The best chains; or with a demand, the best chains with their buffers."""
    if what_if and request.demand:
        raise InputError(
            "--what-if compares pairs a second, and not the requests that they serve. Plan once "
            "with --what-if, and once with --demand."
        )
    if request.demand:
        chains = _for_demand(request, progress)
    else:
        chains = _for_rate(request, progress, what_if)
    return {
        "target": request.settings.target,
        "noise": str(request.hardware.noise),
        "rate": request.hardware.rate,
        "upper_bound": _upper_bound(request),
        **chains,
        "left_out": list(left_out(request)),
        "warnings": list(_warnings(request)),
    }


def _for_rate(request: Request, progress: Progress, what_if: bool) -> Plan:
    best, recurrence, others, _ = choose(request, progress)
    best_entry = best and _entry(request, best)
    wins = best is not None and best is recurrence
    # What gains next to nothing, for more memory, is no runner-up.
    others = [with_last_run(request, option) for option in others[: SHOWN - 1]]
    others = [x for x in others if best and x.delivered <= best.delivered]
    plan: Plan = {
        "best": best_entry,
        "recurrence": best_entry if wins else recurrence and _entry(request, recurrence),
        "others": [_entry(request, x) for x in sorted(others, key=delivered, reverse=True)],
        "recurrence_wins": wins,
    }
    return plan | {"what_if": _what_if(request, best, progress)} if what_if else plan


def _for_demand(request: Request, progress: Progress) -> Plan:
    assert request.demand
    offers = best_offers(request, progress)
    entries = [_offer_entry(offer) for offer in offers]
    nests = [entry for entry, x in zip(entries, offers, strict=True) if x.option.chain.recurrence]
    recurrence = nests[0] if nests else None
    return {
        "best": entries[0] if entries else None,
        "recurrence": recurrence,
        "others": [entry for entry in entries[1:] if entry is not recurrence],
        "recurrence_wins": bool(offers) and offers[0].option.chain.recurrence,
        "demand": {
            "per_second": request.demand.pairs_a_second,
            "can_be_met": bool(offers) and offers[0].keeps_up,
        },
    }


def _offer_entry(offer: Offer) -> Plan:
    """The yield, risk and rate are the chain's with no buffer. The rest is from a run with one."""
    entry, (size, when_full, take) = _entry(offer.request, offer.option), offer.policy
    policy = ["--buffer", str(size), "--when-full", when_full, "--take", take]
    return entry | {
        "buffer": size,
        "when_full": when_full,
        "take": take,
        "keeps_up": offer.keeps_up,
        "requests": offer.run["requests"],
        "qubits": offer.run["buffers"]["qubits"]["peak"],
        "latency_ms": offer.run["latency_ms"]["p99"],
        "age_ms": offer.run["age_ms"]["p99"],
        "frames": offer.frames,
        "arguments": [*entry["arguments"], *policy, *offer.demand.arguments],
    }


def _what_if(request: Request, now: Option | None, progress: Progress) -> list[Plan]:
    """Each improvement, planned anew, the best first. The best chain as of `now` competes too."""
    changes, rows = list(improvements(request)), []
    for number, (change, better) in enumerate(changes):
        progress("Planning for better hardware", number / len(changes))
        best = choose(better, lambda what, done: None).best
        same = now and Judge(better, FINAL).option(now.chain)
        if same := now and trial.tried(better, same or now, long=True):
            best = max(filter(None, (best, with_wait_cutoff(same))), key=delivered)
        entry = _entry(better, best) if best else _NOTHING
        rows.append({"change": change} | {key: entry[key] for key in _NOTHING})
        rows[-1]["per_second"] = (entry["per_second"] or 0.0) if request.paced else None
    return sorted(rows, key=lambda row: -row["per_second" if request.paced else "yield"])


def _entry(request: Request, option: Option) -> Plan:
    """Its memory and times are a run's, or else estimates."""
    run = option.trial
    request = run.request if run else request
    *earlier, (last, _) = option.chain.stages
    code, window, costs = chain_text([*earlier, Stage(last)]), option.chain.window, option.costs
    frames = max(100 * costs.ends, 2000 / option.net_yield, 50_000) / option.chain.codes[0].n
    unit = 10 ** int(log10(frames))
    return {
        "code": code,
        "yield": option.net_yield,
        "yield_interval": _interval(option) if request.hardware.decays else None,
        "per_second": option.delivered * request.hardware.rate if request.paced else None,
        "limited_by": run.limit if run and request.paced else None,
        "expected_infidelity": option.expected_infidelity,
        "window": window,
        "qubits": run.qubits if run else costs.least_qubits,
        "latency_ms": round(1000 * (run or costs).latency, 6),
        "age_ms": round(1000 * (run or costs).age, 6),
        "simulated": bool(run),
        "frames": ceil(frames / unit) * unit,
        "arguments": [
            "--code",
            code,
            *([] if window is None else ["--window", str(window)]),
            *request.arguments,
        ],
    }


def _interval(option: Option) -> list[float] | None:
    """At 95%, if the yield was counted from few pairs."""
    if not option.trial or (released := option.trial.released) >= trial.ENOUGH:
        return None
    counts = gamma_interval(total=released, variance=released, burst=1)
    return [option.net_yield * count / released for count in counts]


def _upper_bound(request: Request) -> float:
    """The relative entropy of entanglement, 1 - h(F), of the pairs that are not lost."""
    hardware = request.hardware
    noises = [(1.0, hardware.noise)]
    if bursts := hardware.bursts:
        noises = [
            (1 - (part := bursts.length / bursts.every), hardware.noise),
            (part, bursts.noise),
        ]
    bound = 0.0
    for weight, noise in noises:
        if (fidelity := max(noise.probabilities)) > 0.5:
            bound += weight * (1 + sum(p * log2(p) for p in (fidelity, 1 - fidelity) if p))
    return bound * (1 - hardware.erasure - hardware.loss)


def _warnings(request: Request) -> Iterator[str]:
    hardware = request.hardware
    yield from request.settings.readings
    if hardware.noise.error_rate <= request.settings.target and not hardware.erasure:
        yield "The noisy pairs meet this target as they come, with no distillation."
    if hardware.bursts:
        yield "Bob's risks leave out bursts, so pairs released in one may miss the target."
