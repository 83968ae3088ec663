"""Chains of stages: against stim, their own risks, the clock and the books."""

from random import Random

import numpy as np
import pytest
import stim

from ebitflow import InputError, simulate
from ebitflow.protocol.circuits import stim_export
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.chain import Interleaver
from ebitflow.protocol.wire.terms import Fate
from ebitflow.scoring.calibration import Calibration
from ebitflow.settings.loading import load_code
from tests.runs import run


def stages_of(**flags):
    """The run, and for each stage its syndromes, flips, errors, fates and risks."""
    seen = []

    def watch(source):
        for stage in range(len(source.chain)):
            seen.append(parts := ([], []))
            source.watch_rounds(lambda _, e, to=parts[0]: to.append(e.syndromes.copy()), stage)
            source.watch_verdicts(
                lambda v, to=parts[1]: to.append((v.flips, v.errors, v.fates, v.risks)), stage
            )

    result = run(watch, **flags)
    return result, [
        (np.concatenate(syndromes), *map(np.concatenate, zip(*verdicts, strict=True)))
        for syndromes, verdicts in seen
    ]


def errors_on(pairs, paulis):
    both = zip(pairs.ravel(), paulis.ravel(), strict=True)
    return stim.Circuit("\n".join(f"{'IXYZ'[p]}_ERROR(1) {2 * k + 1}" for k, p in both if p))


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_agrees_with_stim_shot_by_shot(seed):
    """stim is given the first stage's errors and Bob's decisions, and runs both parties' gates."""
    code = "forney@0.3 then rotate ZXY then dejmps then forney"
    result, stages = stages_of(
        code=code, noise=0.16, gate_noise=0, frames=2400, seed=seed, batch=77
    )
    kept = np.arange(result.errors.size)
    circuit = stim_export.creation(kept) + errors_on(kept, result.errors)
    expected = []
    for terms, (syndromes, flips, errors, fates, _) in zip(
        result.source.chain, stages, strict=True
    ):
        scheme, order, frames = terms.scheme, terms.interleaver, len(syndromes)
        code = load_code(scheme.code.name)
        places = np.arange(frames * code.n)
        pairs = kept[places + places % order.branches * order.stride].reshape(frames, code.n)
        if scheme.code.preparation:
            for gate, side in (("H", 0), ("S", 0), ("H", 1), ("S_DAG", 1)):
                circuit.append(gate, 2 * pairs.ravel() + side)
        checks = stim_export.detectors(scheme, frames)
        circuit += stim_export.decoding(code, pairs, 0) + stim_export.spent(
            scheme, pairs, checks, 0
        )
        protected = scheme.protected(frames)
        outputs, released = stim_export.released(code, pairs, True), fates[protected] == 0
        circuit += errors_on(outputs, flips[protected])
        kept, left = outputs[released], errors[protected][released]
        expected.append(syndromes.ravel()[checks])
    sampler = (circuit + stim_export.verdicts(kept)).compile_detector_sampler()
    [events], [flipped] = sampler.sample(1, separate_observables=True)
    assert np.array_equal(events, np.concatenate(expected))
    assert np.array_equal(flipped.reshape(-1, 2), np.c_[left >= 2, np.isin(left, (1, 2))])
    assert all(part.any() for part in expected)
    assert len(kept) == result.summary["released_pairs"] > 50


def calibration(**flags):
    result, stages = stages_of(**flags)
    *_, errors, fates, risks = stages[-1]
    found = Calibration(result.source.report().last.counted.tally.burst)
    found.add(risks[fates != Fate.UNPROTECTED], errors[fates != Fate.UNPROTECTED])
    return found


@pytest.mark.parametrize(
    "flags",
    [
        {"code": "forney then forney", "noise": 0.08, "frames": 600_000},
        {"code": "half-d4@0.3 then double-selection", "noise": 0.05, "frames": 200_000},
        {"code": "dejmps then forney@0.1 then forney", "noise": 0.2, "gate_noise": 0.01}
        | {"readout": 0.01, "erasure": 0.02, "frames": 600_000},
        {"code": "bbpssw then forney", "noise": "pauli:0.08,0.01,0.03", "frames": 3000}
        | {"rate": 2000, "delay": "20ms", "t1": "3s", "t2": "1s", "gate_noise": 0},
    ],
    ids=lambda flags: flags["code"],
)
@pytest.mark.slow
def test_the_last_stages_risks_are_true(flags):
    found = calibration(**flags)
    assert len(found.judged) >= 3
    assert found.miss is None


@pytest.mark.parametrize(
    ("code", "noise", "target"),
    [
        ("XXXX, ZZZZ@0.3 then six-to-four", 0.1, 0.03),
        ("XXXX, ZZZZ@0.3 then forney", 0.1, 0.1),
        ("forney then forney", 0.07, 0.1),
    ],
)
@pytest.mark.slow
def test_risks_are_true_with_codes_whose_lightest_failures_are_short(code, noise, target):
    """Those of six-to-four lie in one frame, and those of forney in three."""
    s = simulate(code=code, noise=noise, target=target, frames=1_000_000)
    assert s["warnings"] == []
    assert s["infidelity"] == pytest.approx(s["expected_infidelity"], rel=0.2)


def test_with_no_interleaving_they_would_not_be(monkeypatch):
    monkeypatch.setattr(Scheme, "failure_frames", 1)
    monkeypatch.setattr(Interleaver, "parting", lambda near, far: Interleaver())
    miss = calibration(code="half-d4 then forney", noise=0.03, frames=200_000).miss
    assert miss.found > 10 * miss.predicted


@pytest.mark.parametrize(("name", "noise"), [("forney", 0.06), ("half-d4", 0.03)])
def test_outputs_further_apart_than_one_failure_are_as_good_as_independent(name, noise):
    _, [(*_, errors, _, risks)] = stages_of(
        code=name, noise=noise, decoder="posterior", frames=1_000_000
    )
    bad, risks = errors[99:-99].ravel() > 0, risks[99:-99].ravel()

    def excess(*gaps):
        both = sum(np.count_nonzero(bad[gap:] & bad[:-gap]) for gap in gaps)
        return both / sum(risks[gap:] @ risks[:-gap] for gap in gaps)

    scheme = scheme_of(load_code(name))
    near = scheme.code.outputs * scheme.failure_frames
    assert excess(1) > 1.3
    assert excess(*range(near, near + 4)) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(("near", "far"), [(1, 9), (3, 10), (10, 3), (7, 7), (12, 40)])
def test_the_interleaver_parts_neighbours_and_uses_each_pair_once(near, far):
    order, inputs = Interleaver.parting(near, far), np.arange(3000)
    survivors = inputs + inputs % order.branches * order.stride
    assert len(set(survivors)) == len(inputs)
    assert all(abs(survivors[gap:] - survivors[:-gap]).min() >= near for gap in range(1, far))
    for count in range(1500):
        assert order.inputs(count) == np.argmax(survivors >= count)


def test_each_stage_waits_for_bobs_word_over_the_link():
    """A frame each millisecond. Two make the next stage's, and each stage needs a trip to Bob."""
    s = simulate(code="dejmps then dejmps", noise=0, rate=2000, delay="10ms", frames=1000)
    assert s["latency_ms"]["mean"] == s["latency_ms"]["max"] == pytest.approx(1 + 3 * 10)
    assert s["waits_ms"]["earlier"]["mean"] == pytest.approx(1 + 2 * 10)
    # A pair waits 0.5 ms in half the frames, 20.5 ms between the stages, and 20 ms after them:
    # 10 until Bob releases it, and 10 more until Alice has heard.
    assert s["buffers"]["qubits"]["mean"] == pytest.approx(0.5 + 20.5 + 10, rel=0.04)
    assert [(x["pairs_in"], x["pairs_out"]) for x in s["stages"]] == [(2000, 1000), (1000, 500)]


def test_pairs_decay_between_stages():
    """With dephasing alone, a pair of the second stage is flipped if just one of its two was."""
    flags = {"noise": 0, "t2": "1s", "delay": "20ms", "frames": 60_000, "rate": 0}
    s = simulate(code="stim: CX 0 1\nM 1 then stim: CX 0 1\nM 1", **flags)
    seconds = 2 * 0.04 + 0.04  # a round trip for each of its two pairs, and then for itself
    assert s["expected_infidelity"] == pytest.approx(-np.expm1(-2 * seconds) / 2, rel=1e-4)
    assert s["infidelity"] == pytest.approx(s["expected_infidelity"], rel=0.05)


def test_what_is_released_does_not_depend_on_batches_or_timing():
    flags = {"code": "bbpssw then forney@0.01 then forney", "noise": 0.1, "frames": 1500}
    ways = [{}, {"batch": 7, "in_flight": 0}, {"rate": 900, "delay": "3ms", "jitter": "9ms"}]
    summaries = [simulate(**flags | way) for way in ways]
    assert len({s["digest"] for s in summaries}) == 1
    for books in (summaries[0]["books"], *(stage["books"] for stage in summaries[0]["stages"])):
        assert 2 * books["noisy"] == sum(books.values())
        assert not books["held"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_peak_is_the_least_memory_that_never_stalls(seed):
    random = Random(seed)
    stages = random.choices(["dejmps", "forney", "double-selection", "five-qubit@0.05"], k=2)
    flags = {"code": " then ".join(stages), "noise": 0.04, "rate": 3000, "frames": 200}
    flags |= {"delay": random.choice(["0s", "1ms", "4.5ms"]), "seed": seed}
    flags |= random.choice([{}, {"arrivals": "poisson"}, {"gate_time": "50us"}])
    free = simulate(**flags)
    peak = free["buffers"]["qubits"]["peak"]
    enough = simulate(**flags, qubits=peak)
    assert (enough["stalls"]["memory"]["count"], enough["digest"]) == (0, free["digest"])
    try:
        short = simulate(**flags, qubits=peak - 1)
    except InputError as refusal:
        assert f"--qubits {peak} or more" in str(refusal)  # noqa: PT017
    else:
        pair_by_pair = any("runs pair by pair" in warning for warning in short["warnings"])
        assert short["stalls"]["memory"]["count"] or pair_by_pair
        assert short["buffers"]["qubits"]["peak"] < peak


def test_a_later_stage_whose_gates_are_too_slow_has_no_steady_state():
    flags = {"code": "dejmps then half-d4", "noise": 0, "rate": 2000, "frames": 600}
    depth = scheme_of(load_code("half-d4"), True).round.depth
    assert simulate(**flags, gate_time="1ms")["bottleneck"] == {
        "what": "gates",
        "pairs_per_second": pytest.approx(2 * 4 / (depth * 1e-3), rel=1e-5),
    }


def test_a_stream_too_short_for_its_interleaver_says_so():
    s = simulate(code="half-d4 then third-d5", frames=100)
    assert not s["released_pairs"]
    assert any("The stream is short" in warning for warning in s["warnings"])
