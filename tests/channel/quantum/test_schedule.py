"""The schedule against a plain model of its rules, and against real messages."""

import ast
import re
from collections import Counter
from fractions import Fraction
from functools import partial
from itertools import count, product, repeat
from math import log
from pathlib import Path
from random import Random

import numba
import numpy as np
import pytest

import ebitflow
from ebitflow.channel.quantum.noise.draws import key, uniform
from ebitflow.channel.quantum.schedule.envelopes import fates_envelope, outcomes_envelope
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import Fates, Outcomes
from ebitflow.protocol.wire.terms import Fate
from tests.channel.quantum.plain_model import PlainModel, Stage
from tests.runs import run

RECURRENCE = ("dejmps", "bbpssw", "double-selection")
CODES = ("forney", "third-d5", "five-qubit", "XXXX, ZZZZ", "dejmps")


def exact(seconds):
    return Fraction(seconds).limit_denominator(10**9)


def gaps_of(flags):
    """The seconds before each noisy pair. Random ones are the run's own draws."""
    mean = 1 / Fraction(flags["rate"])
    if flags.get("arrivals") != "poisson":
        return repeat(mean)
    random = np.random.default_rng(key(flags["seed"], "arrivals"))
    return (mean * Fraction(random.standard_gamma(1.0)) for _ in count())


def fresh_gap(flags, pair):
    chance = uniform(key(flags["seed"], "restarts"), pair)
    return Fraction(-log(chance)) / Fraction(flags["rate"])


def modelled(flags):
    """The summary of a run, and the plain model once it has been given that run's fates."""
    kept = [[] for _ in flags["code"].split(" then ")]

    def watch(source):
        for number, rows in enumerate(kept):
            source.watch_verdicts(
                lambda verdict, rows=rows: rows.extend((verdict.fates == Fate.RELEASED).tolist()),
                stage=number,
            )

    watched, summary = run(watch, quick=True, **flags), ebitflow.simulate(**flags)
    assert summary["digest"] == watched.summary["digest"]
    report, stages = watched.source.report(), []
    for stage, rows in zip(report.stages, kept, strict=True):
        scheme, bob = stage.terms.scheme, stage.bobs[-1]
        stages.append(
            Stage(
                n=scheme.code.n,
                kept=rows,
                window=bob.window,
                step=bob.step,
                lookahead=scheme.lookahead,
                lag=scheme.lag,
                tail=scheme.tail,
                stay=len(scheme.round.held) if scheme.round else 0,
                round_time=exact(report.hardware.local.round_time(scheme)),
            )
        )
    model = PlainModel(
        stages,
        frames=flags["frames"],
        gaps=gaps_of(flags),
        delay=exact(report.first.terms.link.delay),
        two_way="target" in flags or any(name in flags["code"] for name in RECURRENCE),
        qubits=flags.get("qubits", 0),
        drop=flags.get("overflow") == "drop",
        fresh_gap=partial(fresh_gap, flags) if "arrivals" in flags else None,
    )
    return summary, model.run()


def least_qubits(flags):
    """The least memory that the run accepts, from its refusal of a smaller one."""
    with pytest.raises(ebitflow.InputError, match="no pair can be released") as refusal:
        ebitflow.simulate(**flags | {"qubits": 1})
    return int(re.search(r"Use --qubits (\d+) or more", str(refusal.value))[1])


def random_flags(seed, chain):
    """Round numbers, so that events often fall at the same time."""
    random = Random(seed)

    def one(*values):
        return random.choice(values)

    stages = [one(*RECURRENCE) for _ in range(one(1, 1, 2) if chain else 0)] + [one(*CODES)]
    flags = {"code": " then ".join(stages), "noise": 0.04, "seed": seed}
    flags |= {"frames": 200 if chain else 60, "rate": one(1000, 2000, 4000)}
    flags |= {"window": one(0, 2, 5), "step": one(1, 1, 3)}
    flags |= {"delay": one("0s", "0.3ms", "1ms", "4ms", "9ms")}
    for chance, more in (
        (0.5, {"arrivals": "poisson"}),
        (0.4, {"overflow": "drop"}),
        (0.5, {"target": 0.3}),
        (0.5, {"gate_time": one("50us", "250us", "1ms"), "readout_time": one("0s", "0.5ms")}),
    ):
        flags |= more if random.random() < chance else {}
    if flags.keys() >= {"arrivals", "overflow"}:
        # After its first few thousand pairs, a run may count dropped ones with no draw for each.
        flags["rate"] = 1000
    return flags, one(None, 0, 0, 1, 3)


def assert_agrees(summary, model, least):
    def close(value):
        return pytest.approx(float(value), rel=1e-6, abs=2e-6)

    assert summary["released_pairs"] == len(model.latencies) > 0
    assert summary["seconds"] == close(model.last_release)
    assert summary["books"]["overflow"] == model.overflow
    for reason, stalls in summary["stalls"].items():
        expected = {"count": model.stalls[reason], "seconds": close(model.stall_seconds[reason])}
        assert stalls == expected, reason
    for name, times in (("latency_ms", model.latencies), ("age_ms", model.ages)):
        assert summary[name]["mean"] == close(1000 * sum(times) / len(times)), name
        assert summary[name]["max"] == close(1000 * max(times)), name
    assert summary["buffers"]["qubits"]["mean"] == close(model.mean_qubits)
    assert summary["buffers"]["qubits"]["peak"] == max(model.room_needed, least)


@pytest.mark.slow
@pytest.mark.parametrize("chain", [False, True])
def test_simulate_follows_the_plain_model(chain):
    met = Counter()
    for seed in range(30):
        flags, spare = random_flags(seed, chain)
        least = least_qubits(flags)
        flags |= {} if spare is None else {"qubits": least + spare}
        try:
            summary, model = modelled(flags)
            assert_agrees(summary, model, least)
        except Exception as error:
            error.add_note(f"with {flags}")
            raise
        met.update([*model.stalls, "drops" if model.overflow else "no drops"])
    assert min(met[case] for case in ("memory", "gates", "drops", "no drops")) >= 3


def test_alice_holds_no_more_than_the_memory_while_she_waits_for_bob():
    flags = {"code": "XXXX, ZZZZ", "noise": "F=0.97", "target": 1e-2, "rate": 100_000}
    flags |= {"fibre": 100, "frames": 300, "seed": 0}
    summary, model = modelled(flags | {"qubits": 12})
    assert_agrees(summary, model, least=4)
    assert model.most_held["alice"] == summary["buffers"]["qubits"]["peak"] == 12
    # Five frames fit, and each holds its two outputs for a round trip.
    assert summary["pairs_per_second"] < 5 * 4 / (2 * model.delay)

    summary, model = modelled(flags)
    assert summary["buffers"]["qubits"]["peak"] >= model.most_held["alice"]
    assert model.most_held["alice"] > 1.8 * model.most_held["bob"]


@pytest.mark.parametrize("code", ["dejmps", "dejmps then dejmps"])
def test_risks_allow_for_decay_until_alice_has_heard(code):
    flags = {"code": code, "noise": 0.01, "gate_noise": 0, "rate": 100_000, "frames": 100_000}
    summary = ebitflow.simulate(**flags, memory="1s", delay="20ms")
    expected = summary["expected_infidelity"] * summary["released_pairs"]
    assert abs(summary["bad_pairs"] - expected) < 4 * expected**0.5
    # A perfect pair that waits for Alice's bits, and then for Bob's word, is bad this often.
    assert summary["infidelity"] > 3 / 4 * (1 - np.exp(-2 * 0.040))


@pytest.mark.parametrize(("two_way", "delays"), [({}, 1), ({"target": 0.5}, 2)])
def test_a_perfect_pair_decays_until_both_parties_can_use_it(two_way, delays):
    flags = {"code": "XXXX, ZZZZ", "noise": 1e-9, "window": 0, "rate": 1e7, "frames": 50_000}
    summary = ebitflow.simulate(**flags, **two_way, decoder="posterior", memory="1s", delay="20ms")
    closed_form = 3 / 4 * (1 - np.exp(-2 * 0.020 * delays))
    assert summary["expected_infidelity"] == pytest.approx(closed_form, rel=1e-3)
    assert summary["infidelity"] == pytest.approx(closed_form, rel=0.08)
    assert summary["latency_ms"]["max"] == pytest.approx(20)


NUMBERS = (0, 127, 128, 255, 256, 65_535, 65_536, 2**32 - 1, 2**32)
SIZES = (0, 1, 255, 256, 65_535, 65_536)
"""Each side of every place where MessagePack takes more bytes."""


def plain(function):
    """A compiled subroutine can be called only from compiled code."""
    return numba.njit(lambda arguments: function(*arguments))


def test_the_envelope_of_outcomes_is_that_of_the_real_message():
    envelope, random = plain(outcomes_envelope), Random(0)
    for size, heralds, stage in product(SIZES, SIZES, (0, 1, 15)):
        batch, start, frames = random.choices(NUMBERS, k=3)
        total = random.choice((-1, *NUMBERS))
        message = Outcomes(batch, start, frames, bytes(size), total, bytes(heralds), stage=stage)
        bits = max(8 * size - random.randrange(8), 0)
        around = envelope((batch, start, frames, total, stage, bits, 8 * heralds))
        assert around + size + heralds == len(encode(message))


def test_the_envelope_of_fates_is_that_of_the_real_message():
    envelope = plain(fates_envelope)
    for number, start, stage, pairs in product(NUMBERS, NUMBERS, (0, 15), SIZES):
        message = Fates(number, start, bytes(pairs), stage=stage)
        assert envelope((number, start, stage, pairs)) + pairs == len(encode(message))


def test_nothing_outside_the_channel_reaches_into_the_source():
    root = Path(__file__).parents[3]

    def reaching(*folders):
        return {
            f"{path.relative_to(root)}:{node.lineno}"
            for folder in folders
            for path in (root / folder).rglob("*.py")
            if path.relative_to(root).parts[:2] != ("ebitflow", "channel")
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Attribute)
            and node.attr in ("nodes", "exchanges")
            and "trellis" not in f"{path.stem} {ast.unparse(node.value)}"  # it has nodes too
        }

    assert reaching("channel")
    assert not reaching("alice", "bob", "protocol", "ebitflow", "examples", "benchmarks")
