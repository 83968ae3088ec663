"""Bob's learner by itself, on streams whose gates change, which no flag can make."""

import numpy as np
import pytest

from ebitflow.bob.learning.halts import Halts
from ebitflow.bob.learning.learner import Learner
from ebitflow.bob.syndromes import Readings
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.wire.messages import Learned
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.assembly import problem_of
from ebitflow.settings.flags import SIMULATE, read_settings
from tests.runs import run

TOLD = {"code": "forney", "noise": 0.01, "gate_noise": 1e-3, "readout": 1e-3}


def learner_of(learned=None, **flags):
    model = problem_of(read_settings(TOLD | flags, SIMULATE)).model
    return Learner(Likelihood(model), cautious=True, first=0, learned=learned)


def read(learner, frames, **flags):
    readings = Readings(run(**TOLD | flags, frames=frames).syndromes)
    while len(readings.syndromes):
        readings = readings.part(slice(learner.read(readings), None))


@pytest.mark.parametrize("name", ["gate_noise", "readout"])
def test_a_step_in_the_gates_or_the_readout_is_not_put_down_to_the_pairs(name):
    read(learner := learner_of(), 100_000)
    assert learner.steps == 0
    read(learner, 10_000, seed=1, **{name: 6e-3})
    assert getattr(learner.estimate, name).value == pytest.approx(6e-3, rel=0.2)
    assert learner.estimate.error_rate.value == pytest.approx(0.01, rel=0.3)


def test_perfect_readout_is_believed_until_the_syndromes_refute_it():
    read(learner := learner_of(readout=0), 20_000, readout=0)
    assert learner.figures[-1] == 0 < learner.estimate.readout.high
    read(learner, 20_000, seed=1, readout=3e-3)
    assert learner.figures[-1] == pytest.approx(3e-3, rel=0.25)


def test_a_state_that_another_kind_of_bob_left_is_passed_over():
    assert learner_of(Learned(state=b"his own")).estimate == learner_of().estimate


@pytest.mark.parametrize("size", [1, 333, 10**6])
def test_halts_are_long_runs_of_discards_however_they_are_cut(size):
    kept, lost = bytes([Fate.RELEASED]), bytes([Fate.DISCARDED])
    fates = lost * 900 + kept * 2500 + lost * 499 + kept + lost * 500 + kept + lost * 700
    halts = Halts(0)
    for start in np.arange(0, len(fates), size):
        halts.add(fates[start : start + size])
    assert (halts.halted, halts.pairs) == (True, 1200)


@pytest.mark.parametrize("size", [1, 333, 10**6])
@pytest.mark.parametrize(("kept", "halted"), [(3, True), (100, False)])
def test_a_few_kept_pairs_do_not_end_a_halt(size, kept, halted):
    fates = bytes([Fate.RELEASED] * 2500 + [Fate.DISCARDED] * 600 + [Fate.RELEASED] * kept)
    halts = Halts(0)
    for start in range(0, len(fates), size):
        halts.add(fates[start : start + size])
    assert (halts.halted, halts.pairs) == (halted, 600)
