from dataclasses import replace

import pytest

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.model import expect
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.program_search.finder import Finder
from ebitflow.protocol.program_search.library import best_program, stored_programs
from ebitflow.protocol.program_search.stored_programs import STORED
from ebitflow.protocol.programs.program import Mode
from ebitflow.protocol.programs.text import parse_program
from tests.protocol.programs.examples import werner

RESTARTING = (Mode.RESTARTING,)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("conditions", "target", "qubits", "least"),
    [
        (werner(0.01, 1e-3), 1e-3, 3, 0.29),
        (werner(0.01, 1e-3), 1e-3, 4, 0.46),
        (werner(0.03, 1e-3), 2e-3, 3, 0.245),
        (werner(0.03, 1e-3), 1e-3, 4, 0.26),
        (werner(0.03, 1e-3), 1e-3, 5, 0.28),
        (werner(0.1, 1e-3), 1e-3, 3, 0.040),
        (werner(0.1, 1e-3), 1e-3, 4, 0.065),
        (werner(0.1, 1e-3), 1e-3, 5, 0.080),
        (werner(0.1, 15 / 16 * 0.01, readout=0.01), 1e-2, 4, 0.092),
    ],
)
def test_the_library_beats_the_published_circuits(conditions, target, qubits, least):
    program, _ = best_program(conditions, target, qubits, seconds=0)
    again = expect(parse_program(str(program)), conditions, target, repeats=20_000, seed=7)
    assert program.qubits <= qubits
    assert again.yield_ >= least
    assert again.risk <= target


def test_stored_programs_are_written_as_they_print():
    assert tuple(map(str, stored_programs()[1:])) == STORED
    assert {program.qubits for program in stored_programs()[1:]} >= {2, 3, 4, 5, 6}


@pytest.mark.parametrize(
    ("mode", "noise", "target", "least"),
    [(Mode.RESTARTING, 0.1, 1e-3, 0.035), (Mode.STREAMING, 0.01, 1e-3, 0.29)],
)
def test_annealing_from_nothing_beats_the_published_circuits(mode, noise, target, least):
    conditions = werner(noise, 1e-3)
    finder = Finder(conditions, target, qubits=3, mode=mode)
    finder.improve(work=4e8, afresh=1, seed=0)
    (program,) = finder.best()
    found = expect(program, conditions, target)
    assert (program.mode, program.qubits) == (mode, 3)
    assert found.yield_ > least
    assert found.yield_ == pytest.approx(finder.best_yield, rel=0.03)


def test_a_gate_that_adds_nothing_is_pruned():
    finder = Finder(werner(0.1, 1e-3), 0.08, qubits=2, mode=Mode.RESTARTING)
    finder.consider([parse_program("restart Z0X1 X1Z0 Z0X1 S0 MZ1 OUT0")])
    assert str(finder.best()[0]) == "restart Z0X1 MZ1 OUT0"


def test_more_qubits_never_yield_less():
    conditions = replace(werner(0.045, 4e-4), noise=Noise(0.005, 0.01, 0.03))
    yields = [
        best_program(conditions, 1.5e-2, qubits, seconds=0.01).expected.yield_
        for qubits in (2, 3, 4, 5, 6, 50)
    ]
    assert yields == sorted(yields)
    assert yields[0] < yields[-1]


def test_it_does_not_matter_which_error_is_the_common_one():
    noises = Noise(0.08, 0.002, 0.002), Noise(0.002, 0.08, 0.002), Noise(0.002, 0.002, 0.08)
    found = [
        best_program(replace(werner(0, 1e-3), noise=noise), 3e-3, 3, RESTARTING, seconds=0)
        for noise in noises
    ]
    assert [one.expected.yield_ for one in found] == pytest.approx([found[0].expected.yield_] * 3)
    even = best_program(werner(0.084, 1e-3), 3e-3, 3, RESTARTING, seconds=0)
    assert found[0].expected.yield_ > even.expected.yield_


def test_streaming_wins_when_the_word_is_slow():
    near = replace(werner(0.06, 1e-3), local=LocalHardware(1e-3, t2=10, spacing=1e-4))
    winners = [
        best_program(replace(near, round_trip=trip), 5e-3, 3, seconds=0).program.mode
        for trip in (0, 0.1)
    ]
    assert winners == [Mode.RESTARTING, Mode.STREAMING]


def test_pairs_that_are_good_enough_are_handed_over_as_they_come():
    assert best_program(werner(0.01, 1e-3), 0.02, 2, seconds=0.01).expected.yield_ == 1


def test_a_target_under_the_gates_own_noise_finds_nothing():
    assert best_program(werner(0.05, 1e-2), 1e-4, 3, seconds=0.01) is None


@pytest.mark.parametrize(
    ("target", "qubits", "modes", "complaint"),
    [
        (1e-3, 1, RESTARTING, "at least 2 qubits"),
        (0, 3, RESTARTING, "needs a target"),
        (1e-3, 3, (Mode.NOT_WAITING,), "streaming program"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(target, qubits, modes, complaint):
    with pytest.raises(InputError, match=complaint):
        best_program(werner(0.01, 1e-3), target, qubits, modes)
