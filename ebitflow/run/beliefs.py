"""The summary's account of what Bob does not know: what he is told, the drift, and the audit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ebitflow.protocol.estimate import GATE_NOISE, READOUT, Estimate
from ebitflow.run.model_check import mistold, unfollowed

if TYPE_CHECKING:
    from ebitflow.channel.quantum.hardware import Drift
    from ebitflow.channel.quantum.report import Report
    from ebitflow.channel.statistics.audit import Audit


def over_time(run: Report) -> list[dict[str, Any]] | None:
    """The referee's count beside Bob's expectation, if the truth is set apart from his belief."""
    return [span._asdict() for span in run.timeline.spans] if run.hardware.assumed else None


def audit(run: Report) -> dict[str, Any] | None:
    """Its figures, if the run has one."""
    if not (found := run.audit):
        return None
    return {
        "pairs": found.pairs,
        "disagreements": found.disagreements,
        "misreadings": found.misreadings,
        "infidelity": found.infidelity,
        "infidelity_interval": list(found.interval),
        "expected_infidelity": found.expected_infidelity,
    }


def models(run: Report) -> Iterator[str]:
    """For the summary's list of what was switched on."""
    if drift := run.hardware.drift:
        rates = sorted({noise.error_rate for noise in drift.noises})
        span = f"{rates[0]:.3g} to {rates[-1]:.3g}" if rates[1:] else f"{rates[0]:.3g}"
        yield f"from {_first_row(drift)} on, a drift with an error rate of {span}"
    if told := mistold(run.hardware):
        yield f"Bob is told {told}"
    if share := run.last.terms.audit:
        yield f"an audit of {100 * share:g}% of the distilled pairs"


def warnings(run: Report) -> Iterator[str]:
    """Of a drift that never began, of what a chain cannot learn, and of doubts about an audit."""
    if (drift := run.hardware.drift) and run.complete:
        reached = run.seconds if drift.by_time else run.first.entered
        if reached < drift.starts[0]:
            yield (
                f"The run ended before the first row of --drift, at {_first_row(drift)}, so that "
                "had no effect. Count from the start of the stream, or run for longer."
            )
    if run.audit and run.audit.conflicts:
        yield _conflict(run.audit)
    if run.estimate:
        yield from _on_learning(run, run.estimate)


def _on_learning(run: Report, estimate: Estimate) -> Iterator[str]:
    later_codes = any(terms.scheme.code.memory for terms in run.chain[1:])
    if later_codes and GATE_NOISE in estimate.unseen and run.first.terms.scheme.gates_first:
        yield (
            "Only a chain's first stage learns, and this one cannot show the gate noise, so every "
            "stage takes it as told. To measure it, run --code forney with --learn."
        )
    found, told = estimate.readout, run.hardware.believed.readout
    refuted = abs(found.value - told) > 2 * (found.high - found.value)
    if run.audit and refuted and READOUT not in estimate.unseen and not unfollowed(run):
        yield (
            f"Bob finds a readout error of {found.value:.2g} where he was told {told:g}, and the "
            "audit cannot tell misreadings from bad pairs. Its infidelity takes the lower of the "
            "two, and so may be too high. Measure the readout error, and tell him that."
        )


def _first_row(drift: Drift) -> str:
    return f"{drift.starts[0]:g} s" if drift.by_time else f"pair {drift.starts[0]:,.0f}"


def _conflict(found: Audit) -> str:
    (low, high), expected = found.interval, found.expected_infidelity or 0.0
    if (found.infidelity or 0.0) > expected:
        cause = "The pairs are worse than he believes, or the readout is worse than he thinks"
    else:
        cause = "The pairs are better than he believes, or the readout is better than he thinks"
    return (
        f"The audit and Bob's risks disagree: it finds an infidelity of {low:.1e} to {high:.1e} "
        f"(95%) in {found.pairs:,} pairs, where he expects {expected:.1e}. {cause}."
    )
