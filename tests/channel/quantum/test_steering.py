from dataclasses import replace

import pytest

from ebitflow.channel.quantum.steering import BURST_FRAMES, CUT
from ebitflow.protocol.errors import InputError, ProtocolError
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import Glimpse, Steer
from tests.steerable import rehearsal

POOLED = {"code": "half-d5-assisted", "noise": "0.5%", "first_pool": "clean"}


def undisturbed(**flags):
    with rehearsal(**flags) as run:
        return run.finish()


@pytest.mark.parametrize(
    "flags",
    [{}, POOLED, {"step": 5}, {"erasure": 0.05}, {"code": "forney", "decoder": "table"}],
    ids=str,
)
@pytest.mark.slow
def test_looking_changes_nothing(flags):
    with rehearsal(**flags) as run:
        glimpses = []
        while not run.source.done:
            run.wait(0.07)
            glimpses.append(run.look())
        assert len({glimpse.seen for glimpse in glimpses}) > 300
        assert not run.losses()
        summary = run.finish()
    assert summary["digest"] == undisturbed(**flags)["digest"]
    assert not summary["steered"]


@pytest.mark.parametrize("flags", [{}, {"rate": 0, "delay": "1s", "in_flight": 8}, POOLED], ids=str)
def test_a_pause_holds_the_stream_and_a_step_lets_one_frame_go(flags):
    with rehearsal(**flags) as run:
        run.wait(3.01)
        run.do("pause")
        before = run.emitted
        run.wait(100)
        assert run.emitted == before
        for steps in (1, 2, 3):
            run.do("step")
            run.wait(5)
            assert run.emitted == run.look().seen == before + steps
        run.do("resume")
        summary = run.finish()
    assert summary["digest"] == undisturbed(**flags)["digest"]
    assert summary["steered"]
    assert "steered" in summary["warnings"][-1]


def test_a_paused_stream_can_be_stopped():
    with rehearsal(frames=0) as run:
        run.wait(5)
        run.do("pause")
        run.source.stop(run.network.now)
        with pytest.raises(InputError, match="ending"):
            run.do("pause")
        assert run.finish()["books"]["held"] == 0


def test_a_new_pace_waits_for_the_end_of_a_pause():
    with rehearsal(frames=0) as run:
        run.wait(1.01)
        run.do("pause")
        before = run.emitted
        run.do("set_rate", 300.0)
        run.wait(10)
        assert run.emitted == before > 0
        run.do("resume")
        run.wait(2.001)
        assert run.emitted == before + 200


def test_noise_and_bursts_reach_the_next_frames():
    with rehearsal(frames=0, noise=0) as run:
        referee, errors = run.source.nodes.referees[0], []
        run.source.watch_rounds(lambda now, batch, *_: errors.extend(batch.errors.any(axis=1)))
        run.wait(1.01)
        first = run.emitted
        run.do("burst")
        run.wait(10)
        assert any(errors[first : first + BURST_FRAMES])
        assert not any(errors[:first] + errors[first + BURST_FRAMES :])
        before = referee.flawed_pairs
        run.do("set_noise", Noise.depolarizing(0.2))
        run.wait(100)
        assert (referee.flawed_pairs - before) / 3000 == pytest.approx(0.2, abs=0.03)


def test_every_burst_spoils_some_pairs():
    with rehearsal(frames=0) as run:
        run.wait(2)
        tally = run.source.report().first.counted.tally
        for _ in range(12):
            before = tally.bad
            run.do("burst")
            run.wait(3)
            assert tally.bad > before


@pytest.mark.parametrize("flags", [{}, POOLED], ids=str)
def test_the_delay_goes_up_and_down_without_reordering(flags):
    with rehearsal(**flags) as run:
        run.wait(1.01)
        run.do("set_delay", 1.0)
        run.wait(3)
        assert run.emitted - run.look().heard == round(
            run.steering.rate / (4 if flags else 3) - 0.1
        )
        run.do("set_delay", 0.0)
        run.wait(3)
        assert run.emitted == run.look().heard
        assert run.finish()["digest"] == undisturbed(**flags)["digest"]
        assert not run.losses()


@pytest.mark.parametrize("flags", [{}, {"delay": "300ms"}, POOLED], ids=str)
def test_a_cut_drops_the_real_connection_and_loses_nothing(flags):
    with rehearsal(**flags) as run:
        run.wait(3.01)
        run.do("cut")
        heard = run.look().heard
        run.wait(CUT - 0.1)
        assert (run.look().linked, run.look().heard) == (False, heard)
        assert run.emitted > heard + 20
        with pytest.raises(InputError, match="already cut"):
            run.do("cut")
        run.wait(0.2)
        assert run.look().linked
        assert run.finish()["digest"] == undisturbed(**flags)["digest"]
        assert run.losses() == [("alice", "bob"), ("bob", "alice")]


def test_a_party_that_does_not_offer_is_never_steered(monkeypatch):
    with rehearsal() as run:
        for role in (run.alice, run.bob):

            def hello(peer, usual=role.hello):
                return (greeting := usual(peer)) and replace(greeting, steerable=False)

            def receive(peer, message, now, usual=role.receive):
                assert not isinstance(message, Steer)
                usual(peer, message, now)

            monkeypatch.setattr(role, "hello", hello)
            monkeypatch.setattr(role, "receive", receive)
        run.wait(1)
        assert run.look() is None
        for order in (["cut"], ["set_delay", 1.0]):
            with pytest.raises(InputError, match="This Alice does not let"):
                run.do(*order)
        assert not run.source.steered
        run.do("step")
        run.do("resume")
        assert run.finish()["complete"]


def test_nothing_can_be_steered_before_the_stream_begins():
    with rehearsal() as run, pytest.raises(InputError, match="not begun"):
        run.do("pause")


@pytest.mark.parametrize(
    "glimpse",
    [
        Glimpse(True, 50, 5, 0),
        Glimpse(True, 5, 6, 0),
        Glimpse(True, 5, 5, -1),
        Glimpse(True, 5, 5, 0, syndromes=b"\0"),
        Glimpse(True, 5, 5, 0, syndromes=b"\0\2"),
        Glimpse(True, 5, 5, 0, corrections=b"\0\0\0"),
        Glimpse(True, 5, 5, 4, guesses=bytes(6)),
    ],
)
def test_an_impossible_glimpse_is_a_protocol_error(glimpse):
    with rehearsal() as run:
        run.wait(1.01)
        with pytest.raises(ProtocolError, match="glimpse"):
            run.source.receive("bob", glimpse, run.network.now)
