import random
from dataclasses import replace

import numpy as np
import pytest
import stim

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.circuits.stim_programs import program_of_stim
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.model import Conditions, expect
from ebitflow.protocol.noise import Noise, decay
from ebitflow.protocol.programs.program import Mode
from ebitflow.protocol.programs.simplify import simplified
from ebitflow.protocol.programs.standard import nested_dejmps, standard_program
from ebitflow.protocol.programs.steps import CHECKS, OUT, TAKE, TO_Z
from ebitflow.protocol.programs.text import parse_program
from tests.protocol.programs.examples import STREAM, TWO_OUTPUTS, random_program, werner

LONG = (
    "X0Z2 MX2 Y1Z0 Y2Z1 MX2 MY1 Y2Y1 MX1 Z2Y0 X1X2 MZ1 Y1X2 MZ2 MZ1 Z1Z2 MY1 Z2Y1 MX1 Z0Z2 X1Z2 "
    "MY2 MZ1 OUT0"
)


@pytest.mark.parametrize(
    ("text", "conditions", "restarting", "not_waiting", "risk"),
    [
        (TWO_OUTPUTS, werner(0.03, 1e-3), 0.2822, 0.2718, 9.94e-4),
        (LONG, werner(0.1, 1e-3), 0.0449, 0.0229, 9.97e-4),
        ("Z0X1 MZ1 Z1X0 MX1 OUT0", werner(0.1, 0), 0.2654, 0.2544, 0.04348),
    ],
)
def test_figures_of_an_independent_model(text, conditions, restarting, not_waiting, risk):
    for mode, expected in (("restart", restarting), ("nowait", not_waiting)):
        found = expect(parse_program(f"{mode} {text}"), conditions)
        assert found.yield_ == pytest.approx(expected, abs=5e-5)
        assert max(found.risks) == pytest.approx(risk, rel=5e-4)


def test_a_stream_on_three_qubits():
    found = expect(parse_program(STREAM), werner(0.03, 1e-3), target=2e-3)
    assert found.yield_ == pytest.approx(0.261, abs=0.002)
    assert found.risk == pytest.approx(1.7e-3, abs=5e-5)


def test_the_uncertainty_of_a_stream_is_its_spread_over_seeds():
    runs = [
        expect(parse_program(STREAM), werner(0.03, 1e-3), 2e-3, repeats=2000, seed=seed)
        for seed in range(100)
    ]
    spread = np.std([run.yield_ for run in runs])
    assert np.mean([run.uncertainty for run in runs]) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize(
    ("name", "fidelity", "quality", "output", "success"),
    [
        ("dejmps", 0.9, 1, 0.926396, 0.875556),
        ("dejmps", 0.9, 0.99, 0.916597, 0.853506),
        ("dejmps", 0.9, 0.999, 0.925430, 0.873307),
        ("dejmps", 0.95, 0.999, 0.964100, 0.932948),
        ("double-selection", 0.9, 0.99, 0.948653, 0.717565),
        ("double-selection", 0.9, 0.999, 0.955761, 0.758521),
        ("double-selection", 0.95, 0.999, 0.980397, 0.868512),
    ],
)
def test_krastanovs_figures_for_the_standard_protocols(name, fidelity, quality, output, success):
    program = standard_program(name).in_mode(Mode.NOT_WAITING)
    found = expect(program, werner(1 - fidelity, 15 / 16 * (1 - quality), readout=1 - quality))
    assert (1 - found.risk, found.yield_ * program.takes) == pytest.approx(
        (output, success), abs=1e-6
    )


def test_stim_circuits_that_use_a_qubit_again():
    pumping = expect(program_of_stim("CX 0 1; M 1; CX 1 0; MX 1")[0], werner(0.1, 0))
    assert (1 - pumping.risk, pumping.yield_) == pytest.approx((0.95652, 0.26543), abs=5e-6)
    move = expect(program_of_stim("CZ 0 1; MX 1; SWAP 1 2; CX 1 0; MX 1")[0], werner(0.15, 0))
    assert 1 - move.risk == pytest.approx(0.92568, abs=5e-6)


def test_nested_rounds_follow_the_recurrence_of_deutsch_and_others():
    noise = Noise(0.02, 0.05, 0.13)
    (a, c, b, d), cost = noise.probabilities, 1.0
    for rounds in range(1, 9):
        n = (a + b) ** 2 + (c + d) ** 2
        a, b, c, d = (a * a + b * b) / n, 2 * c * d / n, (c * c + d * d) / n, 2 * a * b / n
        cost *= 2 / n
        found = expect(nested_dejmps(rounds), Conditions(noise))
        assert (found.pairs, found.risk) == pytest.approx((cost, b + c + d), rel=1e-9, abs=0)


def sampled(program, conditions, repeats, shots):
    """Both parties' qubits in stim. Gives the failed checks, and each output's Pauli, by shot."""
    local, lines, is_check = conditions.local, [], []
    readout = (1 - (1 - 2 * conditions.misread) ** 0.5) / 2
    names, live = list(range(program.qubits)), set()

    def let_wait(seconds, qubits):
        noise = decay(seconds, *local.lifetimes)
        lines.extend(f"PAULI_CHANNEL_1({noise.x},{noise.y},{noise.z}) {2 * q}" for q in qubits)

    def take(q):
        let_wait(local.spacing, live)
        live.add(q)
        lines.append(f"R {2 * q} {2 * q + 1}\nH {2 * q}\nCX {2 * q} {2 * q + 1}")
        lines.append(f"PAULI_CHANNEL_1{conditions.noise.probabilities[1:]} {2 * q}")

    def run(name, qubits):  # up to Paulis, which flips do not feel, Bob's gate is Alice's
        for party in (0, 1):
            targets = " ".join(str(2 * q + party) for q in qubits)
            lines.append(f"{name} {targets}")
            lines.extend([f"DEPOLARIZE2({local.gate_noise}) {targets}"] * (len(qubits) - 1))

    for q in range(program.carried):
        take(q)
    for _ in range(repeats):
        for name, qubits in program.steps:
            q, *_ = qubits = [names[qubit] for qubit in qubits]
            if name == TAKE:
                take(q)
            elif name in CHECKS:
                for gate in TO_Z[name]:
                    run(gate, qubits)
                lines.append(f"M({readout}) {2 * q} {2 * q + 1}\nDETECTOR rec[-1] rec[-2]")
                is_check.append(True)
                live.remove(q)
                let_wait(local.readout_time, live)
            elif name == OUT:
                let_wait(conditions.handover, qubits)
                for basis in ("MZZ", "MXX"):
                    lines.append(f"{basis} {2 * q} {2 * q + 1}\nDETECTOR rec[-1]")
                is_check += [False, False]
                live.remove(q)
            else:
                run(name, qubits)
                let_wait(local.gate_time * (len(qubits) - 1), live)
        names = [names[qubit] for qubit in program.renumbering]
    circuit = stim.Circuit("\n".join(lines))
    circuit.detector_error_model(approximate_disjoint_errors=True)  # raises unless checks are sure
    flips, is_check = circuit.compile_detector_sampler(seed=1).sample(shots), np.array(is_check)
    return flips[:, is_check], flips[:, ~is_check][:, ::2] ^ 3 * flips[:, ~is_check][:, 1::2]


ROUGH = Conditions(
    Noise(0.01, 0.02, 0.05),
    misread=0.02,
    local=LocalHardware(0.01, gate_time=1, readout_time=2, t1=900, t2=400, spacing=3),
    handover=4,
)


@pytest.mark.parametrize(
    "program",
    [
        standard_program("expedient"),
        parse_program(f"restart {TWO_OUTPUTS}"),
        standard_program("dejmps"),
        parse_program("restart C_XYZ0 Z0Y1 S1 X2X1 MY2 C_ZYX1 MZ1 H_YZ0 H0 OUT0"),
    ],
    ids=str,
)
def test_a_block_against_stim(program):
    program, shots = program.in_mode(Mode.NOT_WAITING), 400_000
    failed, paulis = sampled(program, ROUGH, repeats=1, shots=shots)
    kept = paulis[~failed.any(axis=1)]
    found = expect(program, ROUGH)
    assert found.yield_ == pytest.approx(kept.size / shots / program.takes, rel=0.008)
    counted = np.bincount(kept.ravel()) / kept.size
    assert found.errors.probabilities == pytest.approx(counted, abs=0.002)


def test_a_stream_against_a_table_of_stims_counts():
    """The table gives the last output's errors for each history of the checks before it."""
    program, repeats, target = parse_program(STREAM), 6, 0.15
    failed, paulis = sampled(program, ROUGH, repeats, shots=500_000)
    histories = failed[:, -8:-2] @ (1 << np.arange(6))
    table = np.zeros((64, 4))
    np.add.at(table, (histories, paulis[:, -1]), 1)
    seen, bad = table.sum(axis=1), table.sum(axis=1) - table.max(axis=1)
    kept = bad <= target * seen
    found = expect(program, ROUGH, target)
    assert found.risks[0] == pytest.approx(bad.sum() / seen.sum(), rel=0.02)
    assert found.yield_ == pytest.approx(seen[kept].sum() / seen.sum() / 3, rel=0.02)
    assert found.risk == pytest.approx(bad[kept].sum() / seen[kept].sum(), rel=0.03)


def test_a_waiting_pair_decays_while_the_other_group_restarts():
    """Two rounds of DEJMPS, as one round whose first pair has waited, by a closed form."""
    waits = Conditions(
        Noise(0.02, 0.03, 0.04), local=LocalHardware(t1=500, t2=200, spacing=1), round_trip=5
    )

    def dejmps(first, second, first_waits):
        a, c, b, d = first.then(decay(first_waits, 500, 200)).probabilities
        e, g, f, h = second.probabilities
        n = (a + b) * (e + f) + (c + d) * (g + h)
        out = Noise((c * g + d * h) / n, (c * h + d * g) / n, (a * f + b * e) / n)
        return out.then(decay(5, 500, 200)), n

    once, passes = dejmps(waits.noise, waits.noise, first_waits=1)
    seconds = (2 + 5) / passes
    twice, passes_again = dejmps(once, once, first_waits=seconds)
    found = expect(nested_dejmps(2), waits)
    assert found.errors.probabilities == pytest.approx(twice.probabilities)
    assert found.seconds == pytest.approx((2 * seconds + 5) / passes_again)
    hasty = nested_dejmps(2).in_mode(Mode.NOT_WAITING)
    assert expect(hasty, waits) == expect(hasty, replace(waits, round_trip=0))


def test_a_streams_rotations_run_where_its_steps_say():
    """With no check, a risk is a plain mean. A rotation decides which errors dephasing adds."""
    program = parse_program("stream H1 Z0X1 S0 H0 OUT0 C_ZYX1 NEXT 1 0")
    rough = replace(ROUGH, local=replace(ROUGH.local, t2=100))
    _, paulis = sampled(program, rough, repeats=8, shots=400_000)
    counted = np.bincount(paulis[:, -1]) / len(paulis)
    found = expect(program, rough, repeats=10)
    assert found.errors.probabilities == pytest.approx(counted, abs=0.002)


def test_two_rounds_of_dejmps_in_an_ion_trap():
    """The risk is Bob's in a run of `dejmps then dejmps`, which has qubits to spare."""
    local = LocalHardware(0.0025, gate_time=5e-4, readout_time=5e-4, t2=2, spacing=1 / 200)
    found = expect(nested_dejmps(2), Conditions(Noise(0.0045, 0.0045, 0.0504), 1.998e-3, local))
    assert found.risk == pytest.approx(5.73e-3, rel=0.01)


def test_a_target_takes_away_the_outputs_above_it():
    program, conditions = parse_program(f"restart {TWO_OUTPUTS}"), werner(0.03, 1e-3)
    yields = [expect(program, conditions, target).yield_ for target in (9e-4, 9.93e-4, 1e-3)]
    assert yields == pytest.approx([0, 0.1411, 0.2822], abs=5e-5)


def test_a_check_that_never_passes_yields_nothing():
    assert expect(parse_program("restart X0Z1 MX0 OUT1"), Conditions(Noise(0, 0, 1))).yield_ == 0


def test_too_many_entangled_pairs_are_refused():
    gates = " ".join(f"Z0X{qubit}" for qubit in range(1, 7))
    outputs = " ".join(f"OUT{qubit}" for qubit in range(7))
    with pytest.raises(InputError, match="7 entangled pairs"):
        expect(parse_program(f"restart {gates} {outputs}"), werner(0.1, 0))


@pytest.mark.parametrize(
    ("text", "simpler"),
    [
        ("Z0X1 Z0X2 X1Z0 MZ2 MZ1 OUT0", "Z0X1 MZ1 OUT0"),
        ("H0 S0 S0 H0 Z0X1 C_XYZ1 MX1 OUT0", "Z0X1 MZ1 OUT0"),
        ("Z0X1 Z0X2 Z1Z2 MZ1 MZ2 OUT0", "Z0X1 MZ1 Z0X1 MZ1 OUT0"),
        ("Z0X1 MZ1 Z2X3 MZ3 MX2 OUT0", "Z0X1 MZ1 OUT0"),
        ("Z0X1 Z1X2 MZ1 MZ2 OUT0", "Z0X1 Z1X2 MZ1 MZ2 OUT0"),
    ],
)
def test_steps_that_do_nothing_are_removed(text, simpler):
    assert str(simplified(parse_program(f"restart {text}"))) == f"restart {simpler}"


@pytest.mark.parametrize("mode", [Mode.RESTARTING, Mode.STREAMING])
def test_simplifying_makes_no_output_worse(mode):
    rng, conditions, shortened = random.Random(2), Conditions(Noise(0.02, 0.03, 0.05)), 0
    for _ in range(150):
        program = random_program(rng, mode, qubits=3)
        if program.entangled > 6:
            continue
        simpler = simplified(program)
        before, after = (expect(one, conditions, repeats=2000) for one in (program, simpler))
        slack = 0.03 if mode is Mode.STREAMING else 1e-12
        assert after.risk <= before.risk + slack
        assert after.yield_ >= before.yield_ - 1e-12
        shortened += simpler.gates < program.gates
    assert shortened > 15


@pytest.mark.parametrize(
    ("name", "gate_noise", "chances"),
    [("expedient", 0.006, (0.7346, 0.7506)), ("stringent", 0.0075, (0.7277, 0.7429))],
)
def test_nickersons_chances_that_the_first_two_rounds_pass(name, gate_noise, chances):
    words, passed = str(standard_program(name)).split()[1:], []
    for length in (4, 8):
        start = parse_program(" ".join(["nowait", *words[:length], "OUT1"]))
        passed.append(expect(start, werner(0.1, gate_noise)).yield_ * start.takes)
    assert (passed[0], passed[1] / passed[0]) == pytest.approx(chances, abs=5e-5)
