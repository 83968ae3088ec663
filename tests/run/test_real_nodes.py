"""Limits of real nodes: how many gates run at once, and how long a pair may wait."""

from math import exp, expm1, sqrt
from random import Random

import pytest

from ebitflow import InputError, simulate
from tests.run.test_devices import StimDevice, on_stim
from tests.run.test_stretches import compare

RANDOM = {"rate": 1000, "arrivals": "poisson"}


def test_a_wait_cutoff_keeps_the_closed_form_share_and_decay():
    """A partner comes within c with chance p = 1 - exp(-λc), so a frame takes 1 + 1/p pairs."""
    flags = RANDOM | {"code": "stim: CX 0 1; M 1", "noise": 0, "t2": "20ms", "frames": 60_000}
    s, p = simulate(**flags, wait_cutoff="0.5ms"), -expm1(-0.5)
    assert s["noisy_pairs"] / s["frames"] == pytest.approx(1 + 1 / p, rel=0.01)
    assert s["books"]["expired"] == s["noisy_pairs"] - 2 * s["frames"]
    assert s["age_ms"]["max"] <= 0.5
    # The mean of exp(-2t/T2) over the waits that are kept, with t in ms.
    coherence = (1 - exp(-1.1 * 0.5)) / 1.1 / p
    assert s["expected_infidelity"] == pytest.approx((1 - coherence) / 2, rel=0.01)
    assert s["infidelity"] == pytest.approx(s["expected_infidelity"], rel=0.15)


def test_a_wait_cutoff_drops_survivors_too():
    """Survivors come every 2 ms, each with chance q. One is kept only if the very next passes."""
    s = simulate(code="dejmps then dejmps", noise=0.3, rate=1000, wait_cutoff="2ms", frames=60_000)
    first, second = s["stages"]
    q = first["pairs_out"] / s["frames"]
    assert not first["books"]["expired"]
    assert second["books"]["expired"] / second["pairs_in"] == pytest.approx(
        (1 - q) / (1 + q), rel=0.04
    )
    assert s["age_ms"]["max"] == pytest.approx(3)
    assert 2 * s["noisy_pairs"] == sum(s["books"].values())


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"code": "forney"}, "is for recurrence and block codes"),
        ({"code": "pumping"}, "is for recurrence and block codes"),
        ({"code": "XXXX, ZZZZ then dejmps"}, "interleaver"),
        ({"code": "five-qubit", "wait_cutoff": "3.9ms"}, "takes 0.004 s on average"),
    ],
)
def test_a_wait_cutoff_that_cannot_be_kept_is_refused(flags, reason):
    with pytest.raises(InputError, match=reason):
        simulate(**{"rate": 1000, "wait_cutoff": "1s", "frames": 100} | flags)


@pytest.mark.parametrize(("parallel", "layers"), [(0, 3), (4, 3), (2, 4), (1, 7)])
def test_a_round_takes_a_layer_for_each_few_gates(parallel, layers):
    """The seven gates form a tree, of four gates, then two, then one."""
    tree = "stim: CX 0 1 2 3 4 5 6 7; CX 0 2 4 6; CX 0 4; M 1 2 3 4 5 6 7"
    s = simulate(code=tree, gate_time="1ms", parallel_gates=parallel, frames=20)
    assert s["waits_ms"]["gates"]["mean"] == pytest.approx(layers)
    assert s["seconds"] == pytest.approx(20 * layers / 1000)


def test_stages_share_the_gates():
    """With no noise, four pairs take three gates."""
    flags = {"code": "dejmps then dejmps", "noise": 0, "gate_time": "1ms", "frames": 400}
    assert simulate(**flags)["seconds"] == pytest.approx(0.401)
    assert simulate(**flags, parallel_gates=1)["seconds"] == pytest.approx(0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {"code": "dejmps then steane", "parallel_gates": 2, "frames": 3000},
        {"code": "pumping then forney", "parallel_gates": 1, "frames": 1500},
        {"code": "dejmps then dejmps", "wait_cutoff": "2ms", "qubits": 4, "frames": 3000},
    ],
    ids=lambda flags: flags["code"],
)
def test_the_stim_device_agrees_and_sees_the_limits_kept(flags, monkeypatch):
    gates, gate = [], StimDevice.gate

    def noted(device, name, qubits, time):
        gates.extend([time] * (len(qubits) == 2))
        gate(device, name, qubits, time)

    monkeypatch.setattr(StimDevice, "gate", noted)
    flags = (
        RANDOM | {"noise": 0.08, "memory": "0.2s", "gate_time": "0.3ms", "delay": "0.2ms"} | flags
    )
    theirs, device = on_stim(**flags)
    ours = simulate(**flags | {"frames": 60_000})
    assert (device.arrived, device.released) == (theirs["noisy_pairs"], theirs["released_pairs"])
    assert device.most_qubits <= theirs["buffers"]["qubits"]["peak"]
    for infidelity in (ours["infidelity"], ours["expected_infidelity"]):
        bad = infidelity * device.released
        assert abs(device.bad - bad) < 4 * sqrt(2 * bad)
    assert theirs["yield"] == pytest.approx(ours["yield"], rel=4 * sqrt(2 / device.released))
    if most := flags.get("parallel_gates"):
        gates.sort()
        assert min(b - a for a, b in zip(gates, gates[most:], strict=False)) > 0.3e-3 - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
def test_stretches_give_what_the_roles_do(seed, monkeypatch):
    one = Random(seed).choice
    flags = {
        "code": one(["dejmps", "dejmps then double-selection", "dejmps then dejmps then dejmps"])
    }
    flags |= {
        "noise": 0.15,
        "seed": seed,
        "frames": 200,
        "rate": 1000,
        "memory": one([None, "0.1s"]),
    }
    flags |= {"arrivals": one(["periodic", "poisson"]), "delay": one(["0s", "1ms", "0.3ms"])}
    flags |= {"wait_cutoff": one(["0s", "2ms", "4ms"]), "qubits": one([0, 4, 6])}
    flags |= {"gate_time": one(["0.2ms", "1ms"]), "parallel_gates": one([0, 1, 2])}
    assert compare(flags, monkeypatch)


def test_the_last_release_takes_no_room_of_its_own():
    """This circuit looks three frames ahead, so the last six outputs never leave it."""
    flags = {"code": "half-d7", "window": 3, "noise": 0, "gate_noise": 0, "rate": 1000}
    one_way, two_way = (simulate(**flags, frames=60, target=target) for target in (None, 0.5))
    assert two_way["buffers"]["qubits"]["peak"] == one_way["buffers"]["qubits"]["peak"]


@pytest.mark.parametrize("code", ["dejmps", "program: restart Z0X1 MZ1 OUT0"])
def test_a_target_that_only_short_waits_meet_is_not_refused(code):
    """Fresh pairs leave an infidelity of 0.035, and those that wait for the mean time 0.045."""
    flags = RANDOM | {"noise": "F=0.95", "gate_noise": 0, "memory": "50ms", "frames": 5000}
    assert 0.1 < simulate(code=code, target=0.042, **flags)["yield"] < 0.4
    with pytest.raises(InputError, match=r"least risk .* is 3\.5.e-02"):
        simulate(code=code, target=0.03, **flags)


def test_a_refusal_names_the_least_memory_that_runs():
    flags = {"code": "forney", "gate_noise": 1e-3, "frames": 50}
    with pytest.raises(InputError, match="it runs on 4"):
        simulate(**flags, qubits=3)
    assert simulate(**flags, qubits=4)["released_pairs"]


def test_a_later_program_whose_rounds_together_are_too_slow_has_no_steady_state():
    """Pumping takes the survivors of six noisy pairs through two gates and one round trip."""
    flags = {"code": "dejmps then pumping", "noise": 0, "gate_time": "5ms", "frames": 600}
    assert simulate(**flags, rate=390)["bottleneck"] is None
    slow = simulate(**flags, rate=390, delay="5ms")["bottleneck"]
    assert slow == {"what": "gates", "pairs_per_second": pytest.approx(300, 0.01)}
