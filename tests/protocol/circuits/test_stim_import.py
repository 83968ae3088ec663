"""Stages from stim's text: against stim's own tableaux, and the recurrence formula."""

import pytest
import stim

from ebitflow import InputError, simulate
from ebitflow.settings.loading import load_code

BOTH_PARTIES = """\
# Alice holds 0 and 1, Bob 2 and 3. The pairs are (0, 2) and (1, 3).
CX 1 0
CX 3 2
MX 1 3
"""
ROUND = "SQRT_X {0} {1} {2}; CX {0} {1} {2} {1}; M {1}; MX {2}"
MADE, REMADE = "H 0 1; CX 0 2 1 3", "H 1; CX 1 3"
PUMPING = "restart Z0X1 MZ1 Z1X0 MX1 OUT0"
CONJUGATE = ROUND.replace("SQRT_X", "SQRT_X_DAG")


def stage(text):
    return load_code(f"stim: {text}")


def test_a_file_with_both_parties_gives_one_round_of_recurrence(tmp_path):
    (path := tmp_path / "both.stim").write_text(BOTH_PARTIES)
    summary = simulate(code=str(path), noise="F=0.8", frames=50_000, seed=1)
    good, each = 0.8, 0.2 / 3
    agree = (good + each) ** 2 + (2 * each) ** 2
    assert summary["yield"] == pytest.approx(agree / 2, abs=0.004)
    assert 1 - summary["expected_infidelity"] == pytest.approx((good**2 + each**2) / agree)
    (note,) = load_code(str(path)).notes
    assert "both parties" in note
    assert "(0, 2), (1, 3)" in note


@pytest.mark.parametrize("making", ["", "H {a}; CX {a} {b};", "RX {a}; R {b}; CX {a} {b}; Y {b};"])
@pytest.mark.parametrize(
    ("alice", "bob"),
    [
        ((0, 1, 2), (3, 4, 5)),
        ((0, 2, 4), (1, 3, 5)),
        ((0, 1, 2), (5, 4, 3)),
        ((1, 2, 3), (101, 102, 103)),
    ],
)
def test_the_usual_layouts_give_alice_s_half(alice, bob, making):
    pairs = list(zip(alice, bob, strict=True))
    start = "".join(making.format(a=a, b=b) for a, b in pairs)
    code = stage(f"{start} {ROUND.format(*alice)}; TICK; {CONJUGATE.format(*bob)}")
    assert code.circuit == stage(ROUND.format(0, 1, 2)).circuit
    (note,) = code.notes
    assert ", ".join(map(str, pairs)) in note
    assert ("left out" in note) == bool(making)


def test_both_parties_may_each_run_two_rounds_side_by_side():
    code = stage("CX 0 1 2 3 4 5 6 7; M 1 5; MX 2 6")
    assert code.circuit == "CX 0 1 0; CX 2 3 0; H 2; M 1; M 2"


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("CX 0 1 2 3; CX 0 2; M 1 2 3", 4),
        ("H 0; CX 0 1; M 1", 2),
        ("H 0; M 1", 2),
        ("CX 0 1 2 3 2 4; M 1 3", 5),
        ("H 0 1; CX 0 2 1 3; CX 0 3 1 2; M 3", 4),
    ],
)
def test_a_round_that_is_all_alice_s_is_left_whole(text, pairs):
    assert (stage(text).n, stage(text).notes) == (pairs, ())


def test_sides_that_differ_after_making_pairs_get_a_note():
    code = stage("H 0 1; CX 0 2 1 3; CX 0 1 2 3; M 3; MX 0")
    assert code.n == 4
    assert "all of it is run as Alice's half" in code.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "CX 0 1; M 1",
        "CX 0 1;M 1;",
        "CX[a;#{b] 0 1 # then; H 0\n\tM 1",
        "CX[é] 0\N{NO-BREAK SPACE}1; M 1 # Φ+ \udce9",
        "REPEAT 1 { CX 0 1; }; M !1",
        "X 0; CX 0 1; Y 1; M 1; Z 0 1; I 1",
    ],
)
def test_semicolons_tags_and_paulis_change_nothing(text):
    assert stage(text).circuit == "CX 0 1 0; M 1"


@pytest.mark.parametrize(
    ("text", "program", "notes"),
    [
        ("CX 0 1; M 1; CX 1 0; MX 1", PUMPING, []),
        ("CZ 0 1; MX 1; SWAP 1 2; CX 1 0; MX 1", "restart Z0Z1 MX1 Z1X0 MX1 OUT0", []),
        ("CX 0 1; MR !1", "restart Z0X1 MZ1 OUT0", []),
        ("R 0 1; CX 0 1; M 1", "restart Z0X1 MZ1 OUT0", ["A reset is taken to say"]),
        ("CX 0 1; H 1; M 1; H 1", "restart Z0X1 H1 MZ1 OUT0 H1 OUT1", ["reaches 1 of the 3"]),
        (
            "SQRT_X 0 1; CX 0 1; M 1; SQRT_X 2 1; CX 2 1; M 1; CX 0 2; M 2",
            "restart H_YZ0 H_YZ1 Z0X1 MZ1 H_YZ1 H_YZ2 Z1X2 MZ2 Z0X1 MZ1 OUT0",
            [],
        ),
    ],
)
def test_a_file_that_uses_a_qubit_again_or_resets_one_is_a_program(text, program, notes):
    code = stage(text)
    assert code.program == load_code(f"program: {program}").program
    assert len(code.notes) == len(notes)
    assert all(part in note for part, note in zip(notes, code.notes, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        f"{MADE}; CX 0 1 2 3; MR 1 3; {REMADE}; CX 1 0 3 2; MX 1 3",
        f"R 0 1 2 3; {MADE}; CX 0 1 2 3; M 1 3; RX 1; R 3; CX 1 3; CX 1 0 3 2; MRX 1 3",
        "H 0 2; CX 0 1 2 3; CX 0 2 1 3; MR 2 3; H 3; CX 3 2; CX 2 0 3 1; MX 2 3",
        "H 0 1; CX 0 3 1 2; CX 0 1 3 2; MR 1 2; H 1; CX 1 2; CX 1 0 2 3; MX 1 2",
        # Only qubits 1 and 3 can be entangled, so the first pair moves into the memory.
        f"{REMADE}; SWAP 0 1 2 3; {REMADE}; CX 0 1 2 3; MR 1 3; {REMADE}; CX 1 0 3 2; MX 1 3",
    ],
)
def test_both_parties_may_make_a_new_pair_in_measured_qubits(text):
    code = stage(text)
    assert code.program == PUMPING
    assert "The gates that make them are left out" in code.notes[0]


def test_a_pair_that_meets_only_a_pauli_is_an_output():
    assert stage("CX 0 1; M 1; X 2").outputs == 2


@pytest.mark.parametrize(
    ("gate", "noisy_gates"),
    [
        ("SPP Y0", 0),
        ("SPP X0*X0*Z1", 0),
        ("SPP X0*Z1", 1),
        ("SPP_DAG !Y2*Y0 Z1", 1),
        ("SPP X0*Y1*Z2", 3),
        ("ISWAP 0 2", 2),
    ],
)
def test_a_gate_acts_as_in_stim_but_for_signs(gate, noisy_gates):
    steps = stage(f"{gate}; H 0 1 2; M 2").circuit.split("; ")[:-1]
    ours = "\n".join(" ".join(step.split()[:3]) for step in steps)
    found, right = (
        stim.Circuit(text).to_tableau().to_numpy()[:4] for text in (ours, f"{gate}\nH 0 1 2")
    )
    assert [part.tolist() for part in found] == [part.tolist() for part in right]
    assert ours.count("CX") == noisy_gates


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("CX 0 1; CX 2 3; M 1; MX 2", "seems to hold both parties"),
        ("CX 0 1; R 1; CX 0 1; M 1", "resets qubit 1, which still holds a pair"),
        ("CX 0 1 2 3; M 1; CX 0 1 2 3; M 3; CX 1 0 3 2; M 1 3", "seems to hold both parties"),
        (f"{MADE}; CX 0 1 2 3; MR 1 3; {REMADE}; CX 1 0 2 3; M 1 3", "do not run the same steps"),
        (f"{MADE}; CX 0 1 2 3; MR 1 3; CX 1 0 3 2; MX 1 3", "in which it has made none"),
        (f"{MADE}; CX 0 1 2 3; MR 1 3; H 1 3; CZ 1 3; CX 1 0 3 2; M 1 3", "does not make one as"),
        ("CX 0 1\nM é1", "Line 2 holds 'é'"),
        ("CX 0 1\nM \udce9", "Line 2 holds"),
        ("DEPOLARIZE1(0.1) 0; CX 0 1; M 1", "Remove the noise"),
        ("CX 0 1; M(0.1) 1", "Remove the noise"),
        ("CX 0 1 2 3; M 1 3; DETECTOR rec[-1] rec[-2]", "what to compare"),
        ("MPP Z0*Z1", "one qubit at a time"),
        ("CX 0 1; M 1; CZ rec[-1] 0", "classical bit"),
        ("SPP X0*Z0; M 1", "not Hermitian"),
        ("CX 0 2; M 2", "Nothing acts on qubit 1"),
        ("CX 0 1 2 3; M 0 1 2 3", "leave some as its output"),
        ("", "must measure some"),
        ("CX 0 5000; M 0", "names qubit 5,000"),
        ("; ".join(f"CX 0 {qubit}" for qubit in range(1, 121)) + "; M 1", "takes 121 pairs"),
    ],
)
def test_a_refusal_gives_the_true_reason(text, reason):
    with pytest.raises(InputError, match=reason):
        stage(text)
