"""The live source against stim, gate by gate, with and without a real catalyst loop."""

from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np
import pytest
import stim

from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.protocol.circuits import stim_export
from ebitflow.protocol.circuits.scheme import circuit_of, scheme_of
from ebitflow.protocol.frames import unpack
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, Outcomes, Release
from ebitflow.protocol.wire.terms import REFILL_CODE, Fate
from tests.runs import run
from tests.strategies import random_code


def on_bobs_half(paulis, pairs):
    places = zip(paulis.ravel(), np.ravel(pairs), strict=True)
    return "\n".join(f"{'IXYZ'[pauli]} {2 * pair + 1}" for pauli, pair in places if pauli)


def operations(code, frames):
    """Every check, correction and gate of a stream, in an order that is right for each place."""
    for start in range(frames):
        for i, row in enumerate(code.stabilizer):
            if start + row.degree < frames:
                yield "check", (start + row.degree, i), [(start + t, q) for t, q, _ in row.terms()]
    for frame in range(frames):
        yield "fix", frame, [(frame, qubit) for qubit in range(code.n)]
    for name, a, b, shift in circuit_of(code).gates:
        for frame in range(frames):
            places = [(frame, a), (frame + shift, b)] if name in ("CX", "CZ") else [(frame, a)]
            if 0 <= places[-1][0] < frames:
                yield "gate", name, places


def flips(result, code):
    """A soft decoder corrects the outputs after the circuit, not the noisy pairs before it."""
    outputs = circuit_of(code).outputs
    for release in result.sent[BOB, SOURCE]:
        for index, pauli in enumerate(release.flips if isinstance(release, Release) else b""):
            frame, slot = divmod(index, code.outputs)
            if pauli and result.fates[release.start + frame, slot] != Fate.UNPROTECTED:
                yield "flip", pauli, [(release.start + frame + outputs[slot][0], outputs[slot][1])]


def catalyst_origins(result, code):
    """In the pool's order: an output's place, or the number of a refill block."""
    outputs, origins = circuit_of(code).outputs, []
    for release in result.sent[BOB, SOURCE]:
        if isinstance(release, Release) and release.pool:
            for index, fate in enumerate(release.fates):
                frame, slot = divmod(index, code.outputs)
                if fate == Fate.RECYCLED:
                    origins.append((release.start + frame + outputs[slot][0], outputs[slot][1]))
            first = release.pool.blocks - len(release.pool.kept)
            origins += [
                b for b, fate in enumerate(release.pool.kept, first) if fate == Fate.RECYCLED
            ]
    return origins


def in_stim(result):
    """The raw XOR of the parties' outcomes, and the error on each released pair.

    A recycled catalyst is the very pair of qubits that an earlier frame put out.
    """
    source, frames = result.source, len(result.errors)
    code, pool = source.terms.scheme.code, source.report().pool
    fresh = np.arange(frames * code.width).reshape(frames, code.width)
    blocks = fresh.size + np.arange(5 * (pool.blocks if pool else 0)).reshape(-1, 5)
    circuit = stim_export.creation(np.concatenate([fresh.ravel(), blocks.ravel()]))
    circuit += stim.Circuit(on_bobs_half(result.errors[:, : code.n], fresh[:, : code.n]))
    origin = {}
    if pool:
        refills = Stream(scheme_of(REFILL_CODE), source.hardware, "refill").emit(len(blocks))
        circuit += stim.Circuit(on_bobs_half(refills.errors, blocks))
        circuit += stim_export.measurement(REFILL_CODE, blocks) + stim_export.decoding(
            REFILL_CODE, blocks
        )
        slots = [(t, q) for t in range(frames) for q in range(code.n, code.width)]
        origin = dict(zip(slots, catalyst_origins(result, code), strict=False))
        assert len(origin) == len(slots)

    def pair(place):
        if isinstance(place, int):
            return stim_export.released(REFILL_CODE, blocks)[place, 0]
        return pair(origin[place]) if place in origin else fresh[place]

    steps, history = [*operations(code, frames), *flips(result, code)], defaultdict(list)
    order = TopologicalSorter()
    for index, (_, _, places) in enumerate(steps):
        order.add(index, *(history[place][-1] for place in places if history[place]))
        for place in places:
            history[place].append(index)
    for slot, earlier in origin.items():
        if history[slot] and history[earlier]:
            order.add(history[slot][0], history[earlier][-1])

    lines, checks = [], []
    for kind, what, places in (steps[index] for index in order.static_order()):
        pairs = [pair(place) for place in places]
        if kind in ("fix", "flip"):
            paulis = result.corrections[what] if kind == "fix" else np.array(what)
            lines.append(on_bobs_half(paulis, pairs))
            continue
        for side in (0, 1):
            qubits = [2 * p + side for p in pairs]
            if kind == "gate":
                name = "S_DAG" if side and what == "S" else what
                lines.append(f"{name} {' '.join(map(str, qubits))}")
            else:
                letters = ["IXYZ"[p] for _, _, p in code.stabilizer[what[1]].terms()]
                lines.append("MPP " + "*".join(map("{}{}".format, letters, qubits)))
        checks += [what] * (kind == "check")
    outputs = circuit_of(code).outputs
    for frame, slot in np.argwhere(result.fates == Fate.RELEASED).tolist():
        a = 2 * pair((frame + outputs[slot][0], outputs[slot][1]))
        lines.append(f"MPP X{a}*X{a + 1} Z{a}*Z{a + 1}")

    before = circuit.num_measurements
    bits = (circuit + stim.Circuit("\n".join(lines))).compile_sampler(seed=0).sample(1)[0]
    first, second = bits[before:].reshape(-1, 2).astype(np.uint8).T
    differences = np.zeros((frames, code.m), np.uint8)
    differences[tuple(np.array(checks).T)] = (first ^ second)[: len(checks)]
    return differences, (3 * first ^ second)[len(checks) :]


def heard(result, party):
    m = result.source.terms.scheme.code.m
    batches = [x for x in result.sent[SOURCE, party] if isinstance(x, Outcomes) and not x.refill]
    return np.concatenate([unpack(batch.bits, batch.count, m) for batch in batches])


def agree(result):
    differences, verdicts = in_stim(result)
    assert np.array_equal(differences, heard(result, ALICE) ^ heard(result, BOB))
    assert np.array_equal(verdicts, result.outputs[result.fates == Fate.RELEASED])
    assert np.count_nonzero(verdicts) == result.summary["bad_pairs"] > 0


@pytest.mark.parametrize(
    "code", ["forney", "third-d5", "five-qubit", "wkb-css", "half-d5-assisted"]
)
def test_outcomes_and_verdicts_are_stims(code):
    agree(run(code=code, noise=0.15, frames=70, batch=9, catalyst="ideal"))


@pytest.mark.parametrize("seed", range(8))
def test_for_random_codes_too(seed):
    code = random_code(seed)
    spec = ", ".join(row.text() for row in code.generators)
    agree(run(code=spec, noise=0.3, frames=60, seed=seed, catalyst="ideal"))


@pytest.mark.parametrize(
    ("code", "catalyst"),
    [("half-d5-assisted", "naive"), ("wkb-single", "naive"), ("wkb-quaternary", "recycled")],
)
@pytest.mark.slow
def test_with_real_recycling(code, catalyst):
    def telling(result):
        """Flawed outputs came back as catalysts, and the circuit is small enough to be quick."""
        used = result.errors[:, result.source.terms.scheme.code.n :]
        flawed = result.outputs[result.fates == Fate.RECYCLED]
        pool, bad = result.summary["catalysts"], result.summary["bad_pairs"]
        return used.any() and flawed.any() and bad and pool["refill_pairs"] < 500

    flags = {"code": code, "catalyst": catalyst, "noise": 0.05, "window": 6, "pool": 50}
    agree(next(filter(telling, (run(**flags, frames=100, seed=seed) for seed in range(200)))))


def test_alices_messages_do_not_depend_on_the_error():
    quiet, noisy = (run(noise=noise, frames=500) for noise in (0, 0.3))
    assert np.array_equal(heard(quiet, ALICE), heard(noisy, ALICE))
    assert not np.array_equal(heard(quiet, BOB), heard(noisy, BOB))


@pytest.mark.parametrize("party", [ALICE, BOB])
def test_a_partys_outcomes_are_uniform_whatever_the_syndrome(party):
    result = run(code="forney", noise=0.1, frames=60_000, batch=1001)
    bits, syndromes = heard(result, party)[1:], result.syndromes[1:]
    # Two frames of outcomes against the syndrome: a table of 16 by 4, with 60 degrees of freedom.
    table = np.zeros((16, 4))
    np.add.at(table, (bits[1:] @ [1, 2] + bits[:-1] @ [4, 8], syndromes[1:] @ [1, 2]), 1)
    expected = table.sum(axis=0) / 16
    assert 30 < ((table - expected) ** 2 / expected).sum() < 100
