"""A run by stretches against the roles, on random settings whose times are apt to tie."""

from random import Random

import pytest

from ebitflow import InputError
from ebitflow.channel.quantum.stretches import Stretches
from ebitflow.run import simulation
from ebitflow.settings.flags import SIMULATE, read_settings

CODES = ("forney", "third-d5", "half-d4", "five-qubit", "wkb-css", "dejmps", "half-d5-assisted")
STAGES = ("dejmps", "bbpssw", "double-selection", "forney@0.05", "forney", "five-qubit@0.05")


def flags_of(seed, chain):
    random = Random(seed)

    def one(*values):
        return random.choice(values)

    code = " then ".join(random.choices(STAGES, k=one(2, 2, 3))) if chain else one(*CODES)
    flags = {"code": code, "noise": 0.03, "seed": seed, "catalyst": "ideal"}
    flags |= {
        "frames": one(90, 300, 600),
        "rate": one(1000, 3000, 4000, 6000, 0 if seed % 2 else 9),
    }
    flags |= {"window": one(None, 0, 3, 8), "step": one(1, 1, 2, 5)}
    flags |= {"delay": one("0s", "1ms", "4ms", "0.9ms", "25ms"), "memory": one("0.3s", "5s", None)}
    paced = flags["rate"] > 0
    for chance, more in (
        (0.4 * paced, {"arrivals": "poisson"}),
        (0.3 * paced, {"overflow": "drop"}),
        (0.2, {"erasure": 0.1, "erased": one("keep", "discard")}),
        (0.3, {"target": 0.3}),
        (0.25, {"cutoff": one("5ms", "10ms", "30ms")}),
        (0.2, {"gate_noise": 1e-3, "readout": 1e-3}),
        (0.1, {"readout": 1e-2}),
        (0.1, {"burst_noise": 0.2, "burst_every": 100}),
        (0.15, {"batch": one(1, 3, 16)}),
        (0.15, {"decoder": one("viterbi", "posterior", "plain", "table")}),
        (0.3, {"gate_time": one("10us", "50us", "200us"), "readout_time": one("0s", "0.1ms")}),
        (0.4 if paced else 1, {"qubits": one(12, 20, 45, 80, 150)}),
        (0.15, {"in_flight": one(0, 2, 40)}),
        (0.3, {"jitter": one("2ms", "10ms")}),
        (0.3, {"loss": 0.1}),
        (0.35, {"bandwidth": one(4e3, 64e3, 1e6), "envelope": one(None, None, 0, 20)}),
        (0.2, {"outage": "3ms", "outage_every": one("10ms", "50ms")}),
        (0.3, {"decoder_time": one("0.5ms", "3ms", "0.4ms/frame", "1ms+0.2ms/frame")}),
    ):
        flags |= more if random.random() < chance else {}
    return flags


def assert_same(fast, slow, key=""):
    if isinstance(slow, dict):
        assert fast.keys() == slow.keys()
        for name in slow.keys() - {"trace", "interval"}:
            assert_same(fast[name], slow[name], f"{key}.{name}")
    elif isinstance(slow, list):
        for each in zip(fast, slow, strict=True):
            assert_same(*each, key)
    elif isinstance(slow, float):
        loose = key.endswith(("p50", "p99"))  # to the histogram's resolution
        assert fast == pytest.approx(slow, rel=4e-3 if loose else 1e-6, abs=2e-6), key
    else:
        assert fast == slow, key


def compare(flags, monkeypatch):
    """Returns whether the settings make a run."""
    settings, calls, by_stretches = read_settings(flags, SIMULATE), [], Stretches.run
    try:
        slow = simulation.run_simulation(settings, by_events=True)
    except InputError:
        return False
    with monkeypatch.context() as patch:
        patch.setattr(Stretches, "run", lambda *a: calls.append(by_stretches(*a)))
        fast = simulation.run_simulation(settings)
    assert calls
    assert_same(fast, slow)
    return True


def compare_all(cases, monkeypatch):
    """Returns how many of them make a run. A failure names its flags."""
    ran = 0
    for flags in cases:
        try:
            ran += compare(flags, monkeypatch)
        except Exception as error:
            error.add_note(f"with {flags}")
            raise
    return ran


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "seeds"),
    [
        (False, range(20)),
        (True, range(10)),
        pytest.param(False, range(20, 110), marks=pytest.mark.slow),
        pytest.param(True, range(10, 60), marks=pytest.mark.slow),
    ],
)
def test_stretches_give_what_the_roles_do(chain, seeds, monkeypatch):
    ran = compare_all((flags_of(seed, chain) for seed in seeds), monkeypatch)
    assert ran > len(seeds) / 2
