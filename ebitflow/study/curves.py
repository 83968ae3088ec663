"""The plots that show measures against a study's first swept key."""

from collections.abc import Mapping
from typing import NamedTuple

from ebitflow.study.measures import INFIDELITIES


class Curve(NamedTuple):
    """A plot of measures that share a unit, with the legend's word for each.

    It draws those that the aim names and, if they are fewer than two, the first others.
    """

    name: str
    title: str
    label: str
    columns: Mapping[str, str]


INFIDELITY_AT_RELEASE = Curve(
    "infidelity",
    "Infidelity",
    "infidelity (bad pairs per released pair)",
    dict.fromkeys(INFIDELITIES, ""),
)
INFIDELITY_AT_USE = Curve(
    name="infidelity_at_use",
    title="Infidelity at the moment of use",
    label="infidelity at use (bad pairs per used pair)",
    columns={"infidelity_at_use": "", "expected_infidelity_at_use": ""},
)
AVAILABILITY = Curve(
    "availability", "Availability", "availability (share of requests served)", {"availability": ""}
)
REQUEST_WAIT = Curve(
    name="request_wait",
    title="The wait of a served request",
    label="wait (ms)",
    columns={
        "request_wait_mean_ms": "mean",
        "request_wait_p99_ms": "99th percentile",
        "request_wait_p50_ms": "median",
        "request_wait_max_ms": "longest",
    },
)
YIELD = Curve("yield", "Yield", "yield (distilled pairs per noisy pair)", {"yield": ""})
TIMED_CURVES = (
    Curve("rate", "Rate", "net distilled pairs per second", {"net_per_second": ""}),
    Curve(
        name="latency",
        title="Latency",
        label="latency (ms)",
        columns={
            "latency_p50_ms": "median",
            "latency_p99_ms": "99th percentile",
            "latency_mean_ms": "mean",
            "latency_max_ms": "longest",
        },
    ),
    Curve(
        "qubits", "Memory", "qubits held per party", {"qubits_mean": "mean", "qubits_peak": "peak"}
    ),
)
KEY_CURVES = (
    Curve("key", "Six-state key", "six-state key (bits per noisy pair)", {"secret_yield": ""}),
    Curve("bb84", "BB84 key", "BB84 key (bits per noisy pair)", {"bb84_yield": ""}),
)
