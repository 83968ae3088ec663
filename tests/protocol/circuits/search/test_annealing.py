import numpy as np
import pytest

from ebitflow.protocol.algebra.gates import ControlledPauli
from ebitflow.protocol.circuits.protocols import code_of_circuit
from ebitflow.protocol.circuits.search.annealing import Draft, Goal, _retimed, annealed
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure

GOAL = Goal(Noise.depolarizing(0.01), 1e-3, 1e-3, 2e-3, 64)


def test_one_walk_on_three_pairs_beats_a_yield_of_047():
    draft = annealed(Draft(3, 1), GOAL, np.random.default_rng(0))
    code = code_of_circuit("found", draft.text())
    found = measure(code, GOAL.noise, 20_000, seed=5, gate_noise=1e-3, readout=1e-3, target=2e-3)
    assert found.net_yield > 0.47


@pytest.mark.parametrize("states", [1, 4])
def test_a_walk_keeps_to_its_states(states):
    draft = annealed(Draft(4, 2), GOAL._replace(states=states), np.random.default_rng(0), 5000)
    assert draft.moves
    assert code_of_circuit("found", draft.text()).trellis_states <= states


def test_retiming_leaves_only_the_shift_round_a_loop():
    loop = [ControlledPauli(a, 3, (a + 1) % 3, 1, shift) for a, shift in enumerate((1, 1, -1))]
    assert [gate.shift for gate in _retimed(loop[:2], 3)] == [0, 0]
    assert sorted(gate.shift for gate in _retimed(loop, 3)) == [0, 0, 1]
