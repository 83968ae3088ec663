"""The gates to run, read back as a user would read them, and run in stim."""

import re

import numpy as np
import pytest
import stim

from ebitflow import describe
from ebitflow.protocol.programs.conjugates import instructions
from ebitflow.protocol.programs.steps import ACTIONS, CONTROLLED, Step
from ebitflow.settings.loading import load_code
from tests.protocol.programs.examples import STREAM, TWO_OUTPUTS

BOB = 100
"""Added to the numbers of his qubits."""


@pytest.mark.parametrize("name", ACTIONS)
def test_bob_runs_the_complex_conjugate_of_each_gate(name):
    step = Step(name, (0, 1) if name in CONTROLLED else (0,))
    hers, his = (stim.Circuit("\n".join(instructions(step, bob))) for bob in (False, True))
    assert hers.to_tableau() == stim.Tableau.from_named_gate(name)
    conjugate = hers.to_tableau().to_unitary_matrix(endian="little").conj()
    assert his.to_tableau() == stim.Tableau.from_unitary_matrix(conjugate, endian="little")


def numbers(pattern, text):
    return [int(n) for found in re.findall(pattern, text) for n in found.split(", ")]


def obeyed(stage, repeats, error=None):
    """Follow both texts, comments and all. Gives the failed checks, and each output's XX and ZZ.

    `error` is the number of a noisy pair, and the Pauli that it comes with.
    """
    state, names = stim.TableauSimulator(seed=1), list(range(stage["qubits"]))
    full, failed, outputs, taken = set(), 0, [], 0

    def fill(qubit):
        assert qubit not in full
        full.add(qubit)
        state.do(stim.Circuit(f"R {qubit} {qubit + BOB}\nH {qubit}\nCX {qubit} {qubit + BOB}"))

    for qubit in stage["carried"]:
        fill(qubit)
    rounds = list(zip(stage["alice"].split("TICK"), stage["bob"].split("TICK"), strict=True))
    for hers, his in rounds * repeats:
        for qubit in numbers(r"Take a pair into qubits? ([\d, ]+)", hers):
            fill(names[qubit])
            if error and error[0] == taken:
                state.do(stim.Circuit(f"{error[1]} {names[qubit]}"))
            taken += 1
        for qubit in numbers(r"Take a catalyst into qubits? ([\d, ]+)", hers):
            fill(names[qubit])
        results, measured = [], set()
        for text, side in ((hers, 0), (his, BOB)):
            before = len(state.current_measurement_record())
            for line in stim.Circuit(text):
                qubits = [names[target.value] for target in line.targets_copy()]
                assert full.issuperset(qubits)
                marks = ["!" * target.is_inverted_result_target for target in line.targets_copy()]
                targets = (f"{mark}{q + side}" for mark, q in zip(marks, qubits, strict=True))
                state.do(stim.Circuit(f"{line.name} {' '.join(targets)}"))
                measured.update(qubits if line.num_measurements else [])
            results.append(state.current_measurement_record()[before:])
        failed += int(np.sum(np.not_equal(*results)))
        full -= measured
        for qubit in (names[q] for q in numbers(r"Hand over qubits? ([\d, ]+)", hers)):
            full.remove(qubit)
            products = (stim.PauliString(f"{p}{qubit}*{p}{qubit + BOB}") for p in "XZ")
            outputs.append(tuple(map(state.peek_observable_expectation, products)))
        if following := numbers(r"do to qubits ([\d, ]+) what", hers):
            names = [names[qubit] for qubit in following]
    return failed, outputs


@pytest.mark.parametrize(
    "code",
    [
        "stringent",
        "rotate ZXY then dejmps",
        "rotate YZX then forney",
        "wkb-css",
        "half-d4",
        f"rotate YXZ then program: {STREAM}",
        f"program: restart {TWO_OUTPUTS}",
    ],
)
def test_perfect_pairs_pass_every_check_and_come_out_perfect(code):
    (stage,) = describe(code, steps=True)["stages"]
    assert obeyed(stage, repeats=7) == (0, [(1, 1)] * 7 * stage["outputs"])


@pytest.mark.parametrize("code", ["forney", "half-d4", "wkb-css", f"program: {STREAM}"])
def test_the_listed_steps_of_a_stream_see_every_single_error(code):
    (stage,) = describe(code, steps=True)["stages"]
    pairs = range(4 * stage["n"], 5 * stage["n"])
    assert all(obeyed(stage, 10, (pair, pauli))[0] for pair in pairs for pauli in "XYZ")


@pytest.mark.parametrize(("rotation", "unseen"), [("XYZ", "Y"), ("YZX", "X"), ("ZXY", "Z")])
def test_a_rotation_chooses_the_error_that_dejmps_misses(rotation, unseen):
    (stage,) = describe(f"rotate {rotation} then dejmps", steps=True)["stages"]
    assert [pauli for pauli in "XYZ" if not obeyed(stage, 1, (0, pauli))[0]] == [unseen]


@pytest.mark.parametrize("code", ["pumping", "expedient", "stringent"])
def test_alices_steps_are_a_stim_file_of_the_same_program(code):
    (stage,) = describe(code)["stages"]
    assert load_code(f"stim: {stage['alice']}").program == load_code(code).program


def test_pumping_is_drawn_with_its_wait():
    (stage,) = describe("pumping")["stages"]
    assert stage["drawing"].splitlines() == [
        "0   pair--Z------?--------X------OUT",
        "          |      ?        |",
        "1   pair--X--MZ  ?  pair--Z--MX",
    ]
    assert "If any differ, discard qubit 0 and go to round 1." in stage["bob"]
