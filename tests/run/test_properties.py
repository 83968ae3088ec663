"""What must hold of any paced run, tried on random ones whose times are apt to tie."""

from fractions import Fraction
from random import Random

import pytest

from ebitflow import InputError, simulate
from ebitflow.settings.loading import load_code

CODES = ("forney", "third-d5", "half-d4", "five-qubit", "wkb-css", "half-d5-assisted")


def paced(seed):
    """Flags, with each time as a fraction of a second. A frame comes each millisecond."""
    random = Random(seed)
    code = load_code(name := random.choice(CODES))
    period = Fraction(1, 1000)
    spacing = period / code.n
    flags = {"code": name, "frames": 80, "seed": seed, "noise": 0.005, "rate": 1000 * code.n}
    flags |= {"window": random.choice([0, 2, 3, 8]), "step": random.choice([1, 1, 2, 5])}
    flags["delay"] = random.choice([0, 1, 4]) * period + random.choice(
        [0, 0, spacing, period * 9 / 10, period / 20]
    )
    for chance, more in (
        (0.25, {"arrivals": "poisson"}),
        (0.2, {"jitter": period * 2}),
        (0.2, {"decoder_time": period * random.choice([Fraction(1, 2), 1, 3])}),
        (0.15, {"outage": 3 * period, "outage_every": 10 * period}),
        (0.15, {"erasure": 0.1, "erased": "discard"}),
        (0.2, {"target": 0.01}),
        (0.15, {"gate_noise": 1e-4}),
        (0.3, {"gate_time": period / random.choice([5, 20, 100]), "readout_time": period / 10}),
        (code.catalysts and 0.4, {"catalyst": "ideal"}),
    ):
        flags |= more if random.random() < chance else {}
    if flags["window"] < 3 or name == "wkb-css":  # risks are then too high for the target
        flags.pop("target", None)
    return flags


def run(flags, scale=1):
    typed = {k: f"{float(v * scale)!r}s" for k, v in flags.items() if isinstance(v, Fraction)}
    if "bandwidth" in flags:
        typed["bandwidth"] = float(flags["bandwidth"] / Fraction(scale))
    return simulate(**flags | typed | {"rate": float(flags["rate"] / Fraction(scale))})


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_the_peak_is_the_least_memory_that_never_stalls(seed):
    flags = paced(seed)
    free = run(flags)
    peak = free["buffers"]["qubits"]["peak"]
    assert free["buffers"]["qubits"]["mean"] <= peak
    enough = run(flags | {"qubits": peak})
    assert enough["stalls"]["memory"]["count"] == 0
    assert (enough["digest"], enough["seconds"]) == (free["digest"], free["seconds"])
    try:
        short = run(flags | {"qubits": peak - 1})
    except InputError as refusal:
        assert f"--qubits {peak} or more" in str(refusal)  # noqa: PT017
    else:
        pair_by_pair = any("runs pair by pair" in warning for warning in short["warnings"])
        assert short["stalls"]["memory"]["count"] > 0 or pair_by_pair
        assert short["buffers"]["qubits"]["peak"] < peak


def counts(summary):
    stalls = {why: stall["count"] for why, stall in summary["stalls"].items()}
    peaks = {name: buffer["peak"] for name, buffer in summary["buffers"].items()}
    slow = summary["bottleneck"] and summary["bottleneck"]["what"]
    return summary["books"], summary["catalysts"], summary["digest"], stalls, peaks, slow


@pytest.mark.parametrize("seed", range(100, 140))
@pytest.mark.slow
def test_no_count_depends_on_the_unit_of_time(seed):
    flags, random = paced(seed), Random(-seed)
    if random.random() < 0.4:
        wait = flags["window"] + random.choice([1, 2, 3])
        flags["cutoff"] = flags["delay"] + Fraction(wait, 1000)
        flags["catalyst"] = "ideal"
    if random.random() < 0.25:
        flags |= {"bandwidth": random.choice([2000, 4000, 64_000]), "envelope": random.randrange(2)}
    if random.random() < 0.4:
        flags["overflow"] = random.choice(["pause", "drop"])
        flags["qubits"] = run(flags | {"delay": Fraction(0)})["buffers"]["qubits"]["peak"]
        flags["catalyst"] = "ideal"
    usual = run(flags)
    for scale in (Fraction(1, 10), 3, 1000):
        scaled = run(flags, scale)
        assert counts(scaled) == counts(usual)
        assert scaled["seconds"] == pytest.approx(usual["seconds"] * scale, rel=1e-9)
