"""The source's metrics, against its summary."""

import pytest

from ebitflow.run.summary import summarise
from ebitflow.view.web.monitoring import _RoleCollector
from tests.steerable import rehearsal


def metrics_and_summary(seconds, **flags):
    with rehearsal(frames=0, **flags) as run:
        run.wait(seconds)
        families, summary = _RoleCollector(run.source).collect(), summarise(run.source.report())
        samples = [sample for family in families for sample in family.samples]
    names = ((s.name.removeprefix("ebitflow_"), *s.labels.values()) for s in samples)
    return dict(zip(names, (sample.value for sample in samples), strict=True)), summary


def test_requests_and_the_audit_have_metrics():
    flags = {"buffer": 4, "demand": 8, "deadline": "50ms", "audit": "20%", "target": 0.1}
    told, summary = metrics_and_summary(20, code="forney", noise="8%", **flags)
    requests, audit = summary["requests"], summary["audit"]
    for name in ("made", "served", "failed"):
        assert told[f"requests_{name}_total",] == requests[name] > 0
    assert told["availability", "value"] == requests["served"] / requests["made"]
    assert told["request_wait_seconds", "mean"] == requests["wait_ms"]["mean"] / 1000 > 0
    assert told["buffered_pairs",] == requests["pairs"]["left"]
    assert told["infidelity_at_use", "high"] == requests["infidelity_interval"][1]
    assert told["expected_infidelity_at_use", "value"] == requests["expected_infidelity"] > 0
    assert told["audited_pairs_total",] == audit["pairs"] > 0
    assert told["audit_infidelity", "high"] == audit["infidelity_interval"][1]


def test_a_figure_that_is_not_yet_known_has_no_sample():
    told, _ = metrics_and_summary(0, buffer=4, demand=8, audit="20%")
    assert told["requests_made_total",] == 0
    assert not {name for name, *_ in told} & {
        "availability",
        "infidelity_at_use",
        "audit_infidelity",
    }


def test_bobs_estimate_has_only_what_he_can_see_and_stands_beside_the_truth():
    told, summary = metrics_and_summary(10, code="dejmps", assumed_noise="1%", learn=True)
    learned = summary["learned"]
    assert told["estimate", "error_rate", "value"] == learned["error_rate"]
    assert told["estimate", "error_rate", "high"] == learned["error_rate_interval"][1]
    assert told["true_noise", "error_rate"] == pytest.approx(0.04)
    assert {labels[0] for name, *labels in told if name == "estimate"} == {"error_rate"}
