import numpy as np
import pytest
import stim

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.protocol.wire.terms import Fate
from ebitflow.view.web.columns import Columns
from tests.steerable import rehearsal


def watch(run, seconds):
    """The columns after each frame."""
    columns = Columns(run.source)
    run.wait(0.01)
    for _ in range(10 * seconds):
        run.wait(0.1)
        yield columns.read(run.look())


def test_every_row_is_what_the_errors_make_it():
    with rehearsal(delay="250ms", window=6) as run:
        code, noise = run.source.terms.scheme.code, run.source.terms.noise
        views = list(watch(run, 30))
        bad = run.source.report().first.counted.tally.bad
    frames = {c["frame"]: c for view in views for c in view["columns"]}
    errors = [frames[t]["error"] for t in range(len(frames))]
    assert all(c["error"] == errors[c["frame"]] for view in views for c in view["columns"])

    # stim says which checks each error flips.
    for t in range(code.memory, views[-1]["seen"]):
        for i, row in enumerate(code.generators):
            check = stim.PauliString(row.text().replace("|", ""))
            flipped = not check.commutes(stim.PauliString("".join(errors[t - row.degree : t + 1])))
            assert frames[t]["syndrome"][i] == str(int(flipped))
            differ = frames[t]["alice"][i] != frames[t]["bob"][i]
            assert differ == flipped ^ row.text().count("Y") % 2

    # A second decoder, fed the syndromes shown, has the same thoughts at the same moments.
    decoder, committed, revisions = ViterbiDecoder(Problem(code, noise, 6)), [], 0
    fed, earlier = 0, {}
    for view in views:
        for t in range(fed, fed := view["seen"]):
            committed += list(decoder.feed(np.array([[*frames[t]["syndrome"]]], np.uint8)))
        assert view["committed"] == len(committed)
        thoughts = ["".join("IXYZ"[p] for p in row) for row in [*committed, *decoder.tentative()]]
        for column in view["columns"]:
            t, correction = column["frame"], column["correction"]
            assert correction == (thoughts[t] if t < fed else "")
            assert bool(column["syndrome"]) == (t < fed)
            assert bool(column["ebits"]) == (t < view["released"])
            revisions += earlier.get(t, correction) not in ("", correction)
            earlier[t] = correction
    assert revisions > 10
    assert "".join(c["ebits"] for c in frames.values()).count("b") == bad > 0


def test_each_pair_has_its_risk_and_is_discarded_if_that_is_over_the_target():
    with rehearsal(code="half-d4", target=1e-2) as run:
        views = list(watch(run, 20))
        fates = run.source.report().first.fates
    assert views[-1]["soft"]
    frames = {c["frame"]: c for view in views for c in view["columns"]}.values()
    assert {len(c["correction"]) for c in frames} <= {0, 2}
    pairs = [pair for c in frames for pair in zip(c["ebits"], c["risks"], strict=True)]
    assert all((fate in "de") == (risk > 1e-2) for fate, risk in pairs if fate != "-")
    assert sum(fate in "de" for fate, _ in pairs) == fates[Fate.DISCARDED] > 0


def test_a_long_stage_is_given_by_its_ends():
    with rehearsal(frames=0, rate=3000, delay="1s", window=100) as run:
        *_, view = watch(run, 2)
    shown = {column["frame"] for column in view["columns"]}
    assert view["emitted"] - view["seen"] == pytest.approx(1000, abs=1)
    assert len(shown) <= 176
    for edge in (view["seen"], view["committed"]):
        assert shown >= set(range(edge - 32, edge + 32))


def test_of_a_bob_who_shows_nothing_nothing_is_made_up():
    with rehearsal() as run:
        columns = Columns(run.source)
        run.wait(5)
        view = columns.read(None)
    assert 0 < view["released"] < view["emitted"]
    for column in view["columns"]:
        assert not column["syndrome"]
        assert bool(column["correction"]) == (column["frame"] < view["released"])
