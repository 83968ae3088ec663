"""/healthz and Prometheus /metrics. Both are read from the role when asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from ebitflow import __version__
from ebitflow.protocol.estimate import GATE_NOISE, NOISE, READOUT, Estimate
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import BOB, SOURCE
from ebitflow.protocol.wire.role import Role
from ebitflow.run.summary import Summary, summarise

if TYPE_CHECKING:
    from ebitflow.channel.quantum.source import Source

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_COUNTS = {
    "noisy_pairs": "Noisy pairs used.",
    "released_pairs": "Distilled pairs handed to the user.",
    "bad_pairs": "Released pairs that have an error.",
    "dropped_pairs": "Pairs that were withheld, expired or found no room.",
}
_REQUEST_COUNTS = {
    "made": "Requests for pairs from the buffer.",
    "served": "Requests that got their pairs.",
    "failed": "Requests that timed out, were cancelled or were turned away.",
}
_STAGE_COUNTS = {
    "pairs_in": "Pairs that have reached each stage of the chain.",
    "pairs_out": "Pairs that each stage has kept.",
    "bad_pairs": "Pairs that each stage has kept, and that have an error.",
}


def monitoring_routes(role: Role) -> list[Route]:
    registry = CollectorRegistry()
    registry.register(_RoleCollector(role))
    ProcessCollector(registry=registry)

    async def health(request: Request) -> Response:
        """A role that waits for a peer is healthy: restarting it would not bring the peer back."""
        peers = _peers(role)
        status = "ok" if all(peers.values()) else "waiting"
        return JSONResponse({"status": status, "role": role.name, "run": role.run, "peers": peers})

    async def metrics(request: Request) -> Response:
        return Response(generate_latest(registry), media_type=_TEXT_FORMAT)

    return [Route("/healthz", health), Route("/metrics", metrics)]


def _peers(role: Role) -> dict[str, bool]:
    return {peer: peer in role.linked for peer in (*role.calls, *role.hosts)}


class _RoleCollector(Collector):
    def __init__(self, role: Role) -> None:
        self._role = role

    def collect(self) -> Iterator[Metric]:
        role: Any = self._role
        labels = {"role": role.name, "run": role.run, "version": __version__}
        info = GaugeMetricFamily("ebitflow_info", "Which role, run and release.", labels=[*labels])
        info.add_metric([*labels.values()], 1)
        yield info
        yield _gauge("peer_connected", "Whether each peer is connected.", "peer", _peers(role))
        yield _counter(
            "frames", "Frames emitted (source), sent (Alice) or released (Bob).", role.frames
        )
        if role.name == SOURCE:
            yield from _refereed(role)
        elif role.name == BOB:
            levels = {name: meter.level for name, meter in role.meters.items()}
            yield _gauge("waiting_frames", "Frames, by what they wait for.", "stage", levels)


def _refereed(source: Source) -> Iterator[Metric]:
    run = source.report()
    summary, meters = summarise(run), run.meters
    for name, text in _COUNTS.items():
        if summary[name] is not None:  # a device counts no bad pairs
            yield _counter(name, text, summary[name])
    if run.chained:
        yield from _staged(summary["stages"])
    if run.usage:
        yield from _requested(summary["requests"], run.usage.level)
    if summary["audit"]:
        yield from _audited(summary["audit"])
    if run.estimate:
        yield from _learned(run.estimate, run.true_noise)
    stalls = CounterMetricFamily(
        "ebitflow_stall_seconds", "Time that emission was held up.", labels=["reason"]
    )
    for reason, stall in summary["stalls"].items():
        stalls.add_metric([reason], stall["seconds"])
    yield stalls
    yield _seconds("latency", "Emission to release, over the run.", summary["latency_ms"])
    for name, key, text in (
        ("in_flight_frames", "frames", "The first stage's frames, emitted and not yet released."),
        ("held_qubits", "qubits", "Qubits that each party holds."),
        ("pooled_catalysts", "pool", "Pairs in the catalyst pool."),
    ):
        if key in meters:
            yield GaugeMetricFamily(f"ebitflow_{name}", text, meters[key].level)


def _staged(stages: list[Summary]) -> Iterator[Metric]:
    counter, gauge = CounterMetricFamily, GaugeMetricFamily
    readings = [stage | {"waiting_pairs": stage["books"]["held"]} for stage in stages]
    for kind, name, text in (
        *((counter, name, text) for name, text in _STAGE_COUNTS.items()),
        (gauge, "waiting_pairs", "Pairs that wait for each stage's round, or for Bob's word."),
        (gauge, "expected_infidelity", "The mean risk of the kept pairs, by Bob's model."),
    ):
        family = kind(f"ebitflow_stage_{name}", text, labels=["stage", "code"])
        for number, stage in enumerate(readings, 1):
            if stage[name] is not None:
                family.add_metric([str(number), stage["code"]], stage[name])
        yield family


def _requested(requests: Summary, level: int) -> Iterator[Metric]:
    for name, text in _REQUEST_COUNTS.items():
        yield _counter(f"requests_{name}", text, requests[name])
    yield GaugeMetricFamily("ebitflow_buffered_pairs", "Pairs that wait for a request.", level)
    yield _seconds("request_wait", "Of the served requests, over the run.", requests["wait_ms"])
    for name, key, text in (
        ("availability", "availability", "The share of the requests that were served."),
        ("infidelity_at_use", "infidelity", "The counted share of the used pairs that were bad."),
    ):
        yield _gauge(name, text, "bound", _bounds(requests, key))
    text = "The mean risk of the used pairs, by Bob's model."
    bounds = _bounds(requests, "expected_infidelity", interval="expected_interval")
    yield _gauge("expected_infidelity_at_use", text, "bound", bounds)


def _audited(audit: Summary) -> Iterator[Metric]:
    yield _counter("audited_pairs", "Distilled pairs that the audit has measured.", audit["pairs"])
    text = "The infidelity that the audit finds, with no model and no referee."
    yield _gauge("audit_infidelity", text, "bound", _bounds(audit, "infidelity"))


def _learned(estimate: Estimate, truth: Noise | None) -> Iterator[Metric]:
    """The `truth` is not known on an outside device."""
    text = "Bob's estimate of each chance that his syndromes show."
    family = GaugeMetricFamily("ebitflow_estimate", text, labels=["figure", "bound"])
    paulis = () if NOISE in estimate.unseen else ("x", "y", "z")
    local = (name for name in (GATE_NOISE, READOUT) if name not in estimate.unseen)
    for name in ("error_rate", *paulis, *local):
        for bound, value in asdict(getattr(estimate, name)).items():
            family.add_metric([name, bound], value)
    yield family
    if truth:
        chances = {"error_rate": truth.error_rate, **asdict(truth)}
        yield _gauge("true_noise", "The simulator's chances of an error now.", "figure", chances)


def _bounds(figures: Summary, key: str, interval: str = "") -> dict[str, float]:
    """A figure and the ends of its 95% interval, or nothing while there is no figure."""
    if figures[key] is None:
        return {}
    low, high = figures[interval or f"{key}_interval"]
    return {"value": figures[key], "low": low, "high": high}


def _seconds(name: str, text: str, milliseconds: Summary) -> Metric:
    seconds = {statistic: ms / 1000 for statistic, ms in milliseconds.items() if ms is not None}
    return _gauge(f"{name}_seconds", text, "statistic", seconds)


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"ebitflow_{name}", text, value)


def _gauge(name: str, text: str, label: str, values: dict[str, Any]) -> Metric:
    family = GaugeMetricFamily(f"ebitflow_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
