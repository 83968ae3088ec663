from dataclasses import replace

import pytest
import stim

from ebitflow.protocol.circuits.pair_by_pair import program_of_code
from ebitflow.protocol.circuits.protocols import standard
from ebitflow.protocol.circuits.scheme import circuit_of, scheme_of
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.model import Conditions, expect
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.program import Mode
from ebitflow.protocol.programs.standard import standard_program
from ebitflow.protocol.programs.steps import CHECKS, OUT, TAKE


def failed_checks(program, repeats):
    """For each error on a noisy pair in the middle of a stream, how many checks it fails."""
    circuit, names, sites = stim.Circuit(), list(range(program.qubits)), []
    for repeat in range(repeats):
        for name, qubits in program.steps:
            qubits = [names[qubit] for qubit in qubits]
            if name == TAKE and repeat == repeats // 2:
                sites.append((len(circuit), qubits[0]))
            circuit.append("R" if name in (TAKE, OUT) else name, qubits)
            circuit.append("TICK")
        names = [names[qubit] for qubit in program.renumbering]
    weights = []
    for at, qubit in sites:
        for pauli in "XYZ":
            flips = stim.FlipSimulator(
                batch_size=1, num_qubits=program.qubits, disable_stabilizer_randomization=True
            )
            flips.set_pauli_flip(pauli, qubit_index=qubit, instance_index=0)
            for line in circuit[at + 1 :]:
                flips.do(line)
                if line.name == "R":
                    flips.set_pauli_flip(
                        "I", qubit_index=line.targets_copy()[0].value, instance_index=0
                    )
            weights.append(int(flips.get_measurement_flips().sum()))
    return weights


@pytest.mark.parametrize(
    ("name", "qubits"), [("forney", 4), ("half-d5", 12), ("five-qubit", 4), ("steane", 5)]
)
def test_a_code_runs_pair_by_pair_and_still_sees_every_single_error(name, qubits):
    code = CATALOGUE[name].code()
    program = program_of_code(code, scheme_of(code, noisy_gates=True).circuit)
    assert (program.qubits, program.takes, program.outputs) == (qubits, code.n, code.outputs)
    assert sum(step.name in CHECKS for step in program.steps) == code.m
    assert min(failed_checks(program, repeats=16)) > 0


def test_the_five_qubit_code_corrects_what_its_closed_form_says():
    code, p = CATALOGUE["five-qubit"].code(), 0.1
    program = program_of_code(code, circuit_of(code)).in_mode(Mode.NOT_WAITING)
    e, f = p / 3, 1 - p
    stabilizer, logical = f**5 + 15 * e**4 * f, 30 * e**3 * f**2 + 18 * e**5
    found = expect(program, Conditions(Noise.depolarizing(p)))
    assert found.yield_ == pytest.approx((stabilizer + logical) / 5)
    assert found.risk == pytest.approx(logical / (stabilizer + logical))


def test_holding_an_output_lets_later_checks_judge_it():
    code = CATALOGUE["forney"].code()
    circuit, conditions = scheme_of(code, True).circuit, Conditions(Noise.depolarizing(0.03))
    soon, late = (program_of_code(code, circuit, hold) for hold in (0, 1))
    assert late.qubits == soon.qubits + 1
    assert expect(late, conditions).risk < expect(soon, conditions).risk


@pytest.mark.parametrize("name", ["dejmps", "double-selection"])
def test_a_standard_protocol_is_the_same_as_a_code_and_as_a_program(name):
    code, noise = replace(standard(name), preparation="ZXY"), Noise(0.01, 0.03, 0.07)
    found = expect(
        program_of_code(code, circuit_of(code)).in_mode(Mode.RESTARTING), Conditions(noise)
    )
    written = expect(standard_program(name), Conditions(noise.prepared("ZXY")))
    assert found.errors.probabilities == pytest.approx(written.errors.probabilities)


def test_a_twirl_is_refused():
    with pytest.raises(InputError, match="a twirl"):
        program_of_code(standard("bbpssw"), circuit_of(standard("bbpssw")))
