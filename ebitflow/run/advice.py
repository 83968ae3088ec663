"""A summary's warnings: what is wrong with the run or misleading in it, and what to try."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.run import beliefs

if TYPE_CHECKING:
    from ebitflow.channel.quantum.report import Report, StageReport

Summary = dict[str, Any]
_REMEDIES = {
    "link": "raise --bandwidth",
    "decoder": "use a faster decoder",
    "gates": "use faster gates",
}
MISPLACED_DECAY = (
    "Decay inside the decoding circuit is applied before the whole circuit. Here that "
    "approximation matters, and can overstate the infidelity. Give --gate-noise 0 to run "
    "perfect gates one by one, with each pair decaying where it waits."
)
STEERED = "The run was steered from the live page, so its figures mix several settings."
LEAST_RISK = 1e-37
"""Risks are held in single precision, which rounds smaller ones towards 0."""
_FEW_KEPT = 0.01
"""A target that a smaller share of the pairs meet is barely in reach."""
_NOTICEABLE = 0.05
"""The share of a figure by which an approximation may move it with no warning."""


def warnings(run: Report, summary: Summary) -> Iterator[str]:
    yield from run.remarks
    yield from _on_the_output(run, summary)
    yield from _on_pauses(run, summary)
    yield from _on_the_risks(run, summary)
    yield from beliefs.warnings(run)
    yield from _on_halts(run)
    yield from _on_the_pace(run, summary)
    yield from _on_the_attempts(run, summary)
    yield from _on_the_chain(run, summary)
    if any(map(_decay_is_misplaced, run.stages, summary["stages"])):
        yield MISPLACED_DECAY
    if any(len(stage.bobs) > 1 for stage in run.stages):
        yield "Bob came back with another window, step or decoder, so these figures mix them."
    if run.steered:
        yield STEERED


def _on_the_output(run: Report, summary: Summary) -> Iterator[str]:
    hardware, books, catalysts = run.hardware, summary["books"], summary["catalysts"]
    infidelity, before = summary["infidelity"], summary["input_infidelity"]
    if summary["bad_pairs"] and 0.5 <= infidelity < before:
        yield f"With a fidelity of {1 - infidelity:.3g}, the output is of no use as ebits."
    elif summary["bad_pairs"] and infidelity >= before and run.first.terms.uses_link:
        yield (
            f"The output is no better than the input: infidelity {infidelity:.3g} against "
            f"{before:.3g}. Try {_remedy_for_no_gain(run, summary)}."
        )
    if run.complete and not summary["released_pairs"]:
        why, stage = "", next(s for s in run.stages if not s.pairs_out)
        if (least := stage.least_risk) < inf and 0 < stage.terms.target < least:
            why = (
                f" The least risk was {least:.2e}, above the target of {stage.terms.target:g}. "
                f"Raise {'--target' if stage.terms.last else 'it'}, or run for longer."
            )
        elif books["audited"]:
            why = " The audit took them all. Lower --audit."
        elif books["expired"]:
            why = (
                " The pairs were older than --cutoff. Raise it, or shorten the window or the link."
                if run.first.terms.cutoff
                else " The pairs waited longer than --wait-cutoff. Raise it."
            )
        yield f"No pair was released, so there is no infidelity to report.{why}"
    lost = catalysts and books["withheld"] + catalysts["refill_pairs"] * summary["code_yield"]
    starved = catalysts and catalysts["rebuilds"] > 1
    if (
        starved
        and books["expired"] > catalysts["used"] / 10
        and books["expired"] > books["released"] / 10
    ):
        yield (
            f"--cutoff starves the catalyst loop: {books['expired']:,} pairs expired, and the pool "
            f"was rebuilt {catalysts['rebuilds']} times. Raise --cutoff, or shorten the window."
        )
    elif starved and lost > books["released"] / 2:
        noise = (
            "a longer-lived memory" if hardware.decays and hardware.perfect_pairs else "less noise"
        )
        yield (
            f"This code cannot sustain its catalyst loop at this noise: the pool was rebuilt "
            f"{catalysts['rebuilds']} times, at a heavy cost in yield. Try {noise}, a code "
            "of greater distance, or an unassisted one (ebitflow code list)."
        )
    if hardware.gate_noise and summary["decoder"] in ("viterbi", "table", "plain"):
        yield (
            f"The {summary['decoder']} decoder knows nothing of gates, and takes their faults for "
            "errors on the noisy pairs. --decoder posterior does know."
        )


def _on_pauses(run: Report, summary: Summary) -> Iterator[str]:
    """Pairs in a window, or between two stages, can move on only when the source does."""
    holds_pairs = len(run.chain) > 1 or run.first.terms.scheme.code.memory
    paused, causes = run.stalls["buffer"].seconds, summary["causes"]
    if not (holds_pairs and summary["bad_pairs"] and paused > summary["seconds"] / 2):
        return
    if causes["decay_before"] + causes["decay_after"] > summary["bad_pairs"] / 2:
        yield (
            "Most bad pairs are due to decay, and the source is mostly paused for a full buffer. "
            "The pairs that are still being distilled wait out each pause. With --when-full "
            "replace they would not."
        )


def _remedy_for_no_gain(run: Report, summary: Summary) -> str:
    hardware, causes, last = run.hardware, summary["causes"], run.last.terms
    windowed = any(terms.scheme.code.memory for terms in run.chain)
    if run.first.terms.catalyst == "naive":
        return "--catalyst recycled"
    decayed = causes["decay_before"] + causes["decay_after"]
    if hardware.gate_noise and causes["gates"] >= decayed:
        if last.scheme.program:  # it has no fault model, and so no floor to give
            return "better gates" if last.scheme.code.detecting else "better gates, or a --target"
        floor = replace(_model(run.last), local=hardware.local).floor  # of the true gates
        # Recurrence keeps only pairs whose checks all agree, so a target cannot tell them apart.
        alike = all(terms.scheme.code.detecting for terms in run.chain)
        if floor >= summary["input_infidelity"] or (alike and causes["gates"]):
            return f"better gates: their unseen faults alone give {floor:.2e}"
        if not (alike or last.target):
            target = 2 * max(hardware.gate_noise, floor)
            return f"a --target such as {target:.2g}, to keep only the good pairs"
    if hardware.decays and (
        hardware.perfect_pairs or 3 * causes["decoding"] < 2 * summary["bad_pairs"]
    ):
        return f"a shorter {'window or link' if windowed else 'link'}, or a longer-lived memory"
    return f"less noise, a stronger code or {'a longer window' if windowed else 'another stage'}"


def _on_the_risks(run: Report, summary: Summary) -> Iterator[str]:
    for number, stage in enumerate(summary["stages"], 1):
        kept = stage["pairs_out"] + stage["books"]["audited"]
        judged = kept + stage["books"]["discarded"]
        if stage["target"] and 0 < kept < _FEW_KEPT * judged:
            where = f" in stage {number}" if run.chained else ""
            yield (
                f"The target of {stage['target']:g}{where} is barely in reach: {kept:,} of "
                f"{judged:,} pairs met it. Raise it, or let `ebitflow plan` choose the protocol."
            )
    expected = summary["expected_infidelity"]
    if expected is not None and expected < LEAST_RISK and not run.hardware.perfect_pairs:
        yield (
            "The released pairs' risks are too small to compute. The true infidelity is not 0: it "
            "comes from events too rare for this run, so quote only the upper end of the interval."
        )


def _on_halts(run: Report) -> Iterator[str]:
    for number, stage in enumerate(run.stages, 1):
        if not (run.estimate and stage.learned and stage.learned.halted_pairs):
            continue
        where = f" in stage {number}" if run.chained else ""
        now = "He has since gone on."
        if stage.learned.halted:
            now = (
                f"That is still so, with a noise of {run.estimate.error_rate.value:.3g} by his "
                "estimate. Raise the target, or use a stronger code."
            )
        yield (
            f"Bob stopped releasing{where}, and discarded {stage.learned.halted_pairs:,} pairs, "
            f"since none met the target of {stage.terms.target:g} at the noise that he had to "
            f"allow for. {now}"
        )


def _decay_is_misplaced(stage: StageReport, figures: Summary) -> bool:
    """Whether a run that measures first owes much to the decay of pairs inside the circuit.

    That decay adds to the errors that the code must correct, and where no check is left to see it,
    it spoils outputs directly.
    """
    terms = stage.terms
    if terms.scheme.circuit or not (terms.scheme.lookahead and terms.local.spacing):
        return False
    model, code = _model(stage), terms.scheme.code
    faults = model.faults(model.between_rounds)
    added = sum(fault.chance for fault in faults) / code.width
    unseen = sum(f.chance * len(f.outputs) for f in faults if not f.checks) / code.outputs
    infidelity = (
        figures["expected_infidelity"] or figures["infidelity"] or figures["infidelity_interval"][1]
    )
    return bool(added > _NOTICEABLE * terms.noise.error_rate or unseen > _NOTICEABLE * infidelity)


def _model(stage: StageReport) -> FaultModel:
    terms = stage.terms
    return FaultModel(terms.scheme, terms.noise, terms.readout, terms.local)


def _on_the_pace(run: Report, summary: Summary) -> Iterator[str]:
    hardware, books = run.hardware, summary["books"]
    pace = "the attempts' rate" if hardware.attempt_success else "--rate"
    if slow := summary["bottleneck"]:
        remedy = _REMEDIES[slow["what"]]
        yield (
            f"There is no steady state: the {slow['what']} can carry {slow['pairs_per_second']:,g} "
            f"pairs a second, and {pace} is {hardware.rate:,g}. Latency, memory and decay grow "
            f"with the length of the run. Lower {pace}, {remedy}, or bound it with --qubits."
        )
    seconds, n = hardware.local.round_time(run.first.terms.scheme), run.first.terms.scheme.code.n
    if seconds * hardware.kept_rate > n * (1 + 1e-9):
        yield (
            f"The gates cannot keep up with {pace} {hardware.rate:g}, and stall the source: a "
            f"frame's gates and measurements take {seconds:g} s, so they carry {n / seconds:.4g} "
            "pairs a second at most."
        )
    if hardware.decays and not hardware.rate:
        yield "With --rate 0 the window fills in no time. Give --rate to study decay."
    if run.live and hardware.rate and not run.steered:
        waited = sum(stall["seconds"] for stall in summary["stalls"].values())
        running = summary["seconds"] - waited - (summary["latency_ms"]["max"] or 0) / 1000
        if (
            running > 1
            and books["noisy"] + 5 * books["noisy"] ** 0.5 < 0.9 * hardware.rate * running
        ):
            yield (
                f"This machine could not keep up with {pace} {hardware.rate:g}, so the waits "
                "include its own slowness. Use a lower rate, a larger --batch, or simulate."
            )


def _on_the_attempts(run: Report, summary: Summary) -> Iterator[str]:
    """T2 counts the dephasing by attempts at all times, though a stalled source makes none."""
    hardware, qubits = run.hardware, summary["buffers"]["qubits"]
    if not (hardware.memory_attempts and qubits["mean"] and run.seconds):
        return
    period = hardware.attempt_success / hardware.rate
    by_attempts = hardware.t2 / (hardware.memory_attempts * period)
    stalled = min(sum(stall.seconds for stall in run.stalls.values()) / run.seconds, 1)
    # The memory is fullest in a stall, so stalls have more than their share of the storage.
    stored_in_stalls = min(stalled * qubits["peak"] / qubits["mean"], 1)
    if (excess := by_attempts * stored_in_stalls) > _NOTICEABLE:
        yield (
            f"The source was stalled for {stalled:.0%} of the run and made no attempts then, but "
            f"--memory-attempts dephases the qubits all the time. Up to {excess:.0%} of the "
            "dephasing would not happen, so the infidelity may be overstated. A run without that "
            "flag bounds it from the other side."
        )


def _on_the_chain(run: Report, summary: Summary) -> Iterator[str]:
    for number, stage in enumerate(summary["stages"][1:], 2):
        pairs, unused = stage["pairs_in"], stage["books"]["unprotected"]
        if summary["complete"] and unused > pairs / 30:
            lost = 2 * stage["interleaved"] if unused == pairs else unused
            frames = float(f"{100 * summary['frames'] * max(lost, unused) / pairs:.1g}")
            yield (
                f"The stream is short for this chain: its ends cost stage {number} "
                f"{unused / pairs:.0%} of its pairs. For the yield of a long run, give --frames "
                f"{frames:.0f}."
            )
            return
