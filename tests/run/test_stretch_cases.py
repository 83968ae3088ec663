"""Runs by stretches that random settings do not reach, and the runs that cannot go by them."""

import numpy as np
import pytest

import ebitflow
from ebitflow.channel.quantum.stretches import Stretches
from ebitflow.run.simulation import BY_EVENTS, run_simulation
from ebitflow.scoring.playback import replay
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.storage.recording import Recording
from tests.run.test_stretches import assert_same, compare

PLUG_INS = '''
import numpy as np

class OnTime:
    """Its corrections depend on every syndrome so far, so that one fed twice would show."""

    def __init__(self, problem):
        self.problem, self.flips, self.committed = problem, [0], 0

    def ready(self, seen):
        return self.problem.due(seen)

    def feed(self, syndromes):
        for row in syndromes:
            self.flips.append(self.flips[-1] + int(row.sum()))
        return self.commit(max(self.ready(len(self.flips) - 1), self.committed))

    def finish(self):
        return self.commit(len(self.flips) - 1)

    def commit(self, stop):
        frames = np.zeros((stop - self.committed, self.problem.width), np.uint8)
        frames[:, 0] = np.array(self.flips[self.committed + 1 : stop + 1]) % 4
        self.committed = stop
        return frames

class Early(OnTime):
    def ready(self, seen):
        return seen

class Irregular(OnTime):
    def ready(self, seen):
        return self.problem.due(seen) if self.flips[-1] % 3 else seen
'''
PACED = {"code": "forney", "noise": 0.05, "rate": 3000, "window": 8, "frames": 400, "seed": 1}
TIGHT_CHAIN = {"code": "dejmps then dejmps then dejmps", "noise": 0.05, "qubits": 5, "seed": 2}
TIGHT_CHAIN |= {"rate": 1000, "arrivals": "poisson", "delay": "1ms", "memory": "50ms"}


@pytest.fixture
def plug_ins(tmp_path):
    (tmp_path / "plug_ins.py").write_text(PLUG_INS)
    return tmp_path / "plug_ins.py"


@pytest.mark.parametrize("name", ["OnTime", "Early", "Irregular"])
@pytest.mark.parametrize(
    "more",
    [
        {"delay": "2ms", "memory": "1s"},
        {"delay": "9ms", "memory": "1s", "qubits": 18, "arrivals": "poisson"},
        {"delay": "9ms", "qubits": 18, "overflow": "drop", "step": 2, "cutoff": "20ms"},
        {"delay": "2ms", "gate_time": "0.1ms", "decoder_time": "1.5ms"},
        {"delay": "2ms", "gate_time": "0.3ms", "jitter": "3ms"},
    ],
    ids=["roomy", "pause", "drop", "slow decoder", "slow gates"],
)
@pytest.mark.slow
def test_a_plug_in_commits_when_it_would_among_the_roles(name, more, plug_ins, monkeypatch):
    assert compare(PACED | more | {"decoder": f"{plug_ins}:{name}"}, monkeypatch)


def test_a_plug_in_that_commits_early_is_released_early(plug_ins):
    early, irregular, on_time = (
        ebitflow.simulate(**PACED, decoder=f"{plug_ins}:{name}")["latency_ms"]["mean"]
        for name in ("Early", "Irregular", "OnTime")
    )
    assert early < irregular < on_time


@pytest.mark.parametrize(
    "more", [{}, {"qubits": 20, "delay": "9ms", "gate_noise": 1e-3, "erasure": 0.05}]
)
def test_a_recording_is_the_same_by_stretches(more, tmp_path):
    flags = PACED | {"frames": 1000, "arrivals": "poisson"} | more
    times, scores = [], []
    for by_events in (False, True):
        path = tmp_path / f"{by_events}.rec"
        settings = read_settings(flags | {"record": str(path)}, (*SIMULATE, "record"))
        run_simulation(settings, by_events=by_events)
        arrivals = np.concatenate([stretch.arrivals for stretch in Recording(path)])
        times.append(np.repeat(arrivals["time"], arrivals["frames"]))
        (entry,) = replay(Recording(path), ["viterbi"])["decoders"]
        scores.append({key: entry[key] for key in ("digest", "bad_pairs", "released_pairs")})
    assert len(times[0]) == 1000
    assert times[0] == pytest.approx(times[1], abs=1e-9)
    assert scores[0] == scores[1]
    assert scores[0]["bad_pairs"] > 0


@pytest.mark.slow
def test_a_tight_chain_with_strong_decay_agrees_over_many_stretches():
    settings, looks = read_settings(TIGHT_CHAIN | {"frames": 3500}, SIMULATE), []
    fast = run_simulation(settings, enough=lambda source: looks.append(source.frames))
    assert_same(fast, run_simulation(settings, by_events=True))
    assert 8 <= len(looks) < 100
    assert fast["stalls"]["memory"]["count"] > 500
    lasting = ebitflow.simulate(**TIGHT_CHAIN | {"memory": "1e6s"}, frames=3500)
    assert fast["stages"][1]["pairs_out"] < 0.9 * lasting["stages"][1]["pairs_out"]


@pytest.mark.parametrize("flags", [PACED | {"delay": "9ms", "qubits": 20}, TIGHT_CHAIN])
def test_a_run_that_is_stopped_is_the_run_of_that_length(flags):
    settings = read_settings(flags | {"frames": 10**6}, SIMULATE)
    stopped = run_simulation(settings, enough=lambda source: source.frames >= 500)
    assert 500 <= stopped["frames"] < 1000
    settings = read_settings(flags | {"frames": stopped["frames"]}, SIMULATE)
    whole = run_simulation(settings, by_events=True)
    for key in ("digest", "books", "seconds", "latency_ms", "age_ms", "stalls", "buffers"):
        assert_same(stopped[key], whole[key], key)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"code": "half-d5-assisted", "noise": 0.001, "window": None}, "catalyst pool"),
        ({"decoder_time": "measured"}, "measured"),
        ({"decoder": "Early", "rate": 0, "qubits": 40}, "plug-in"),
        ({"decoder": "Early", "code": "dejmps then forney"}, "plug-in"),
        ({"decoder": "Early"}, None),
        ({"code": "dejmps then forney", "qubits": 1_000_000}, None),
        ({"rate": 0, "gate_time": "50us"}, None),
    ],
)
def test_the_log_says_why_a_run_goes_one_event_at_a_time(flags, reason, plug_ins, monkeypatch):
    flags = PACED | {"frames": 60} | flags
    if "decoder" in flags:
        flags["decoder"] = f"{plug_ins}:{flags['decoder']}"
    events, calls, by_stretches = [], [], Stretches.run
    monkeypatch.setattr(Stretches, "run", lambda *arguments: calls.append(by_stretches(*arguments)))
    run_simulation(read_settings(flags, SIMULATE), log=events.append)
    reasons = [fields["because"] for _, text, fields in events if text == BY_EVENTS]
    assert len(reasons) + len(calls) == 1
    assert reason in reasons[0] if reason else calls
