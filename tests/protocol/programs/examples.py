"""Programs and hardware that several test files use."""

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.exact.model import Conditions
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import CHECKS, CONTROLLED, OUT, ROTATIONS, Step

STREAM = "stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0"
TWO_OUTPUTS = "Y1Y0 Z0Z2 Y1X2 X2Z3 MX3 Z1X3 X2Z3 Z3Y0 MY2 Z2Y3 MX3 MY2 OUT0 OUT1"


def werner(noise, gate_noise, readout=None):
    """Unless it is given, each party's readout error is the gate noise."""
    readout = gate_noise if readout is None else readout
    misread = 2 * readout * (1 - readout)
    return Conditions(Noise.depolarizing(noise), misread, LocalHardware(gate_noise))


def random_program(rng, mode, qubits=5):
    steps, live = [], set()
    for _ in range(rng.randrange(1, 25)):
        if live and rng.random() < 0.4:
            qubit = rng.choice(sorted(live))
            steps.append(Step(rng.choice([*CHECKS, OUT]), (qubit,)))
            live.remove(qubit)
        elif rng.random() < 0.25:
            steps.append(Step(rng.choice(list(ROTATIONS)), (rng.randrange(qubits),)))
            live.update(steps[-1].qubits)
        else:
            steps.append(Step(rng.choice(list(CONTROLLED)), tuple(rng.sample(range(qubits), 2))))
            live.update(steps[-1].qubits)
    if mode is Mode.STREAMING:
        return Program.of([*steps, Step(OUT, (0,))], mode, [*range(1, qubits), 0])
    return Program.of(steps + [Step(OUT, (qubit,)) for qubit in live | {0}], mode)
