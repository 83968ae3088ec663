"""Alice's and Bob's own figures in a hardware file."""

from dataclasses import replace
from math import exp, inf, sqrt
from pathlib import Path

import pytest

from ebitflow import InputError, simulate
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.run.assembly import hardware_of
from ebitflow.settings.flags import SIMULATE, read_settings

FILE = """
noise = "F=0.98"
rate = 1000
readout = 0.002
t2 = "5s"

[alice]
gate-noise = 0.06
memory = "20ms"

[bob]
gate-noise = 0.004
readout = 0.1
t1 = "1s"
t2 = "50ms"
"""
ALICE = {"gate_noise": 0.06, "readout": 0.002, "t1": 0.02, "t2": 0.02}
BOB = {"gate_noise": 0.004, "readout": 0.1, "t1": 1.0, "t2": 0.05}
SIGMAS = 4


@pytest.fixture
def lab(tmp_path):
    def write(text=FILE):
        (tmp_path / "lab.toml").write_text(text)
        return tmp_path / "lab.toml"

    return write


def read(path, **typed):
    return read_settings({"hardware": path, **typed}, SIMULATE)


def test_equal_nodes_give_a_pair_the_same_chance_of_each_fault(lab):
    both = hardware_of(read(lab()))

    def no_net_fault(a, b):
        """Neither gate fails, or both fail in the same one of 15 ways."""
        return (1 - a) * (1 - b) + a * b / 15

    assert no_net_fault(both.gate_noise, both.gate_noise) == pytest.approx(
        no_net_fault(0.06, 0.004), rel=1e-12
    )
    assert both.misread == pytest.approx(0.002 * 0.9 + 0.1 * 0.998, rel=1e-12)
    for name in ("t1", "t2"):
        kept = exp(-0.01 / ALICE[name]) * exp(-0.01 / BOB[name])
        assert exp(-0.01 / getattr(both, name)) ** 2 == pytest.approx(kept, rel=1e-12)


def test_a_node_with_no_figure_is_perfect_and_the_note_shows_it(lab):
    settings = read(lab('[Bob]\ngate-noise = 2e-15\nt1 = "1s"'))
    assert settings.gate_noise == pytest.approx(1e-15, rel=1e-9, abs=0)
    assert hardware_of(settings).lifetimes == (2, 4)
    (note,) = settings.readings
    assert "gate noise 1e-15 (Alice 0, Bob 2e-15); T1 2 s (Alice infinite, Bob 1 s)" in note


def test_tables_that_agree_are_the_plain_flags(lab):
    own = 'readout = 0.01\nmemory = "2s"\n'
    tables = read(lab(f't2 = "1s"\n[alice]\n{own}[bob]\n{own}'))
    assert tables == read(lab(own))
    assert not tables.readings


def test_typed_flags_win_at_both_nodes(lab):
    settings = read(lab(), gate_noise=0.01, readout=0, memory="3s")
    both = hardware_of(settings)
    assert (both.gate_noise, both.readout, both.lifetimes) == (0.01, 0, (3, 3))
    assert not settings.readings
    assert hardware_of(read(lab(), t1="inf")).lifetimes == (inf, pytest.approx(2 / (50 + 20)))


def test_a_doubtful_value_in_a_table_is_remarked_on(lab):
    assert "their mean of 0.02" in read(lab("[bob]\nreadout = [0.01, 0.03]")).readings[0]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[bob]\nreadout = 0.01\nrate = 5", r"\[bob\] cannot have 'rate'.*above the first table"),
        ("[bob]\nt2 = 5", r"Under \[bob\], --t2 must be a time"),
        ('[alice]\nt1 = "1s"\nt2 = "3s"\n[bob]\nt2 = "1ms"', "Alice's node.*at most twice T1"),
        ("[bob]\nreadout = 0\n[Bob]\nreadout = 0.1", r"two \[bob\] tables"),
        ("[alice]\n[bob]", "gives no flag"),
        ("[charlie]\nreadout = 0", r"under \[alice\] or \[bob\]"),
        ("[bob.memory]\nt1 = 1", "not a flag with one value"),
    ],
)
def test_a_bad_table_is_named_with_its_fault(text, told, lab):
    with pytest.raises(InputError, match=rf"lab\.toml.*{told}"):
        read(lab(text))


def unequal_device():
    """The stim device, with each half's faults drawn from its own node's figures."""
    name = f"{Path(__file__).parents[2]}/examples/stim_device.py:StimDevice"

    class Unequal(find_own(name, DEVICE)):
        def __init__(self, stated):
            super().__init__(replace(stated, gate_noise=0, readout=0, t1=inf, t2=inf))

        def gate(self, name, qubits, time):
            super().gate(name, qubits, time)
            for party, node in enumerate((ALICE, BOB)):
                if len(qubits) == 2 and self.random.random() < node["gate_noise"]:
                    paulis = divmod(self.random.randrange(1, 16), 4)
                    for qubit, pauli in zip(qubits, paulis, strict=True):
                        self._flip(2 * qubit + party, "IXYZ"[pauli])

        def measure(self, qubit, time):
            bits = zip(super().measure(qubit, time), (ALICE, BOB), strict=True)
            return tuple(bit ^ (self.random.random() < node["readout"]) for bit, node in bits)

        def _wait(self, qubit, time):
            seconds = self._advance(qubit, time)
            for party, node in enumerate((ALICE, BOB)):
                x = (1 - exp(-seconds / node["t1"])) / 4
                z = (1 - exp(-seconds / node["t2"])) / 2 - x
                self._maybe_flip(2 * qubit + party, x, x, z)

    return Unequal


@pytest.mark.slow
def test_a_stim_device_with_unequal_nodes_agrees_with_the_simulator(lab):
    pytest.importorskip("stim")
    flags, devices = {"hardware": lab(), "code": "dejmps", "delay": "1ms"}, []

    def build(stated):
        devices.append(unequal_device()(stated))
        return devices[-1]

    ours = simulate(frames=100_000, **flags)
    theirs = simulate(frames=6000, device=build, **flags)
    (device,) = devices
    assert any("Alice's and Bob's own figures" in line for line in ours["warnings"])
    passed = 2 * ours["yield"]
    assert abs(2 * theirs["yield"] - passed) < SIGMAS * sqrt(passed * (1 - passed) / 6000)
    for counted, weight in zip(device.bell_weights.values(), ours["bell_weights"], strict=True):
        assert abs(counted - weight) < SIGMAS * sqrt(weight * (1 - weight) / device.released)
