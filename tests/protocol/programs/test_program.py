import itertools
import random
import subprocess
import sys

import pytest
import stim

from ebitflow.protocol.circuits.stim_programs import program_of_stim, uses_a_qubit_again
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.program import Mode, Restart
from ebitflow.protocol.programs.standard import nested_dejmps, standard_program
from ebitflow.protocol.programs.steps import ACTIONS, CHECKS, TAKE, TO_Z
from ebitflow.protocol.programs.text import parse_program
from tests.protocol.programs.examples import STREAM, random_program


@pytest.mark.parametrize("name", ACTIONS)
def test_each_gate_acts_on_paulis_as_in_stim(name):
    tableau = stim.Tableau.from_named_gate(name)
    for paulis in itertools.product(range(4), repeat=len(tableau)):
        before, after = (
            sum(pauli * 4**k for k, pauli in enumerate(error))
            for error in (paulis, tableau(stim.PauliString(list(paulis))))
        )
        assert ACTIONS[name][before] == after


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_is_turned_to_z(name):
    pauli = CHECKS[name]
    for gate in TO_Z[name]:
        pauli = ACTIONS[gate][pauli]
    assert pauli == CHECKS["MZ"]


@pytest.mark.parametrize("mode", Mode)
def test_any_program_round_trips_and_runs_in_its_qubits_whatever_fails(mode):
    rng = random.Random(1)
    for _ in range(300):
        program = random_program(rng, mode)
        assert parse_program(str(program).lower()) == program
        live, index, peak = set(range(program.carried)), 0, program.carried
        while index < len(program.steps):
            step = program.steps[index]
            assert (step.name == TAKE) == live.isdisjoint(step.qubits)
            assert step.name == TAKE or live.issuperset(step.qubits)
            live = live - {*step.qubits} if step.frees else live | {*step.qubits}
            peak = max(peak, len(live))
            if mode is Mode.RESTARTING and step.name in CHECKS and rng.random() < 0.1:
                discard, index = program.restarts[index]
                assert live.issuperset(discard)
                live -= set(discard)
            else:
                index += 1
        assert peak == program.qubits
        assert live == set(program.renumbering[: program.carried])


def test_a_failed_check_costs_only_its_group():
    program = parse_program("restart Z0X1 MZ1 Z1X2 MZ2 Z1X0 MX1 OUT0")
    assert program.restarts == {3: Restart((0,), 0), 7: Restart((1,), 4), 9: Restart((0,), 0)}
    assert program.guards == {10: (3, 7, 9)}


def test_separate_groups_guard_only_their_own_outputs():
    program = parse_program("nowait Z0X1 Z2X3 MZ1 MZ3 OUT0 OUT2")
    assert (program.qubits, program.guards) == (2, {4: (3,), 9: (8,)})


def test_the_group_that_needs_more_qubits_is_made_first():
    program = parse_program("restart H0 Z1X2 MZ2 Z0X1 MZ1 OUT0")
    assert str(program) == "restart Z0X1 MZ1 H1 Z1X0 MZ0 OUT1"


def test_a_pair_is_rotated_once_its_partner_is_there():
    steps = " ".join(map(str, standard_program("dejmps").steps))
    assert steps == "TAKE0 TAKE1 H_YZ0 H_YZ1 Z0X1 MZ1 OUT0"


def test_a_stream_carries_its_pairs():
    program = parse_program(STREAM)
    assert (program.qubits, program.carried, program.takes, program.outputs) == (3, 2, 3, 1)


@pytest.mark.parametrize(
    ("name", "qubits", "takes"),
    [
        ("dejmps", 2, 2),
        ("pumping", 2, 3),
        ("double-selection", 3, 3),
        ("expedient", 3, 5),
        ("stringent", 3, 13),
    ],
)
def test_standard_protocols_take_the_least_memory(name, qubits, takes):
    assert (standard_program(name).qubits, standard_program(name).takes) == (qubits, takes)


def test_nested_rounds_take_one_more_qubit_each():
    assert [nested_dejmps(rounds).qubits for rounds in range(1, 9)] == list(range(2, 10))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "begins with"),
        ("Z0X1 MZ1 OUT0", "begins with"),
        ("restart CX 0 1", "'CX' is no step"),
        ("restart Z0X0 OUT0", "twice"),
        ("restart Z0X1 MZ1", "hands over no pair"),
        ("restart Z0X1 OUT0", "qubit 1 is neither"),
        ("restart Z0X1 MZ1 OUT0 NEXT 1 0", "Remove NEXT"),
        ("restart OUT1000", "above 999"),
        ("stream Z0X1 OUT0", "qubit 1 is never"),
        ("stream Z0X1 OUT0 NEXT 1 1", "0 to 1 once"),
        ("stream Z0X1 NEXT 1 0 OUT0", "comes last"),
        pytest.param("stream" + " OUT0" * 2001, "limit is 2,000", id="steps"),
        pytest.param("stream" + " OUT0" * 10**5, "characters", id="characters"),
    ],
)
def test_malformed_text_is_explained(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_program(text)


@pytest.mark.parametrize(
    ("circuit", "text"),
    [
        ("CX 0 1; M 1; CX 1 0; MX 1", "Z0X1 MZ1 Z1X0 MX1 OUT0"),
        ("R 0 1; CX 0 1; MR 1; CX 1 0; MRX 1", "Z0X1 MZ1 Z1X0 MX1 OUT0"),
        ("CZ 0 1; MX 1; SWAP 1 2; CX 1 0; MX 1", "Z0Z1 MX1 Z1X0 MX1 OUT0"),
        ("CY 0 1; MY 1; SWAP 0 1; XCY 1 0; M 0; H 1", "Z0Y1 MY1 X0Y1 MZ1 H0 OUT0"),
        ("CX 0 1; SWAP 0 1; M 1; CX 0 1; M 1", "Z0X1 Z0X1 Z1X0 Z0X1 MZ1 Z0X1 MZ1 OUT0"),
        ("REPEAT 2 {\nCX 0 1\nM 1\n}", "Z0X1 MZ1 Z0X1 MZ1 OUT0"),
        ("CX 0 1 2 3; M 1 3; CX 1 0 3 2; MX 1 3", "Z0X1 MZ1 Z1X0 MX1 OUT0"),
    ],
)
def test_a_stim_circuit_may_use_a_qubit_again(circuit, text):
    assert uses_a_qubit_again(circuit)
    assert str(program_of_stim(circuit)[0]) == f"restart {text}"


def test_a_last_reset_or_pauli_is_no_use_of_a_qubit():
    assert not uses_a_qubit_again("CX 0 1; MRX 1; X 1")


@pytest.mark.parametrize(
    ("circuit", "complaint"), [("CX 0 1; R 1", "still holds"), ("CX 0 1; M 0 1", "leaves no pair")]
)
def test_a_stim_circuit_that_loses_its_pairs_is_refused(circuit, complaint):
    with pytest.raises(InputError, match=complaint):
        program_of_stim(circuit)


@pytest.mark.processes
def test_alice_can_load_programs_without_numpy():
    modules = ", ".join(f"ebitflow.protocol.programs.{m}" for m in ("standard", "rounds"))
    script = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
