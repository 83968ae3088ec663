import zlib

import msgpack
import numpy as np
import pytest

import ebitflow
from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Layout, Terms
from ebitflow.scoring.measure import measure
from ebitflow.scoring.playback import replay
from ebitflow.scoring.score import Score
from ebitflow.settings.loading import load_code
from ebitflow.storage import recording as format_
from ebitflow.storage.recording import Recorder, Recording

NOISE = Noise.depolarizing(0.03)
SILENT = "tests.testing.decoder.broken:NeverCorrects"


def record(path, name="forney", sizes=(700,) * 8, period=0.4, erasure=0.0):
    """Returns the emissions."""
    scheme = scheme_of(load_code(name))
    catalyst = "ideal" if scheme.code.catalysts else ""
    terms = Terms(Layout.of(scheme), NOISE, erasures=erasure > 0, catalyst=catalyst)
    stream, recorder = Stream(scheme, Hardware(NOISE, 7, erasure=erasure)), Recorder(path, terms, 7)
    emissions = [stream.emit(size) for size in sizes]
    for k, emission in enumerate(emissions):
        recorder.write(100 + k * period, emission.syndromes, emission.erased, emission.errors)
    recorder.close()
    return emissions


def joined(parts, field):
    return np.concatenate([getattr(part, field) for part in parts])


def records(data):
    """Cut up as docs/formats.md says."""
    line, _, rest = data.partition(b"\n")
    assert line == b"ebitflow recording 1"
    while rest:
        size = 5 + int.from_bytes(rest[1:5], "big")
        yield rest[:size]
        rest = rest[size:]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.rec"


@pytest.mark.parametrize("name", ["forney", "wkb-single", "five-qubit"])
def test_what_is_written_is_read_back(path, name, monkeypatch):
    monkeypatch.setattr(format_, "MAX_FRAMES", 1000)
    emissions = record(path, name, (1, 0, 7, 2500, 3), erasure=0.02)
    recording = Recording(path)
    stretches = list(recording)
    for field in ("syndromes", "erased", "errors"):
        assert np.array_equal(joined(stretches, field), joined(emissions, field))
    arrivals = joined(stretches, "arrivals")
    assert arrivals["frames"].tolist() == [1, 7, 1000, 1000, 500, 3]
    assert arrivals["time"] == pytest.approx([0, 0.8, 1.2, 1.2, 1.2, 1.6])
    assert (recording.seed, recording.cut, recording.terms.noise) == (7, "", NOISE)


def test_it_takes_under_half_a_byte_a_frame(path):
    record(path, sizes=(8192,) * 20, period=0)
    assert path.stat().st_size < 0.5 * 8192 * 20


def test_a_file_is_never_overwritten(path):
    path.write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        record(path)
    assert path.read_text() == "precious"


def test_cut_or_damaged_anywhere_it_gives_a_true_prefix_and_says_so(path, tmp_path):
    truth = joined(record(path, sizes=(40,) * 8), "errors")
    data, copy, lengths = path.read_bytes(), tmp_path / "copy.rec", set()
    header = data.index(list(records(data))[1])
    for at in (*range(0, header, 20), *range(header, len(data))):
        for spoilt in (data[:at], data[:at] + bytes([data[at] ^ 0x11]) + data[at + 1 :]):
            copy.write_bytes(spoilt)
            try:
                recording = Recording(copy)
            except InputError:
                continue
            errors = np.concatenate([truth[:0], *(stretch.errors for stretch in recording)])
            assert np.array_equal(errors, truth[: len(errors)])
            assert recording.cut or len(errors) == len(truth)
            lengths.add(len(errors))
    assert lengths == {0, 120, 240, 320}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a recording"),
        (b"0101\n", "is not a recording"),
        (b"ebitflow recording 3\n", "version '3'"),
        (b"ebitflow recording 1\nH\xff\xff\xff\xff", "damaged"),
        (b"ebitflow recording 1\n" + format_._record(b"H", {"terms": 3}), "must be a map"),
        (b"ebitflow recording 1\n" + format_._record(b"H", {"x": bytes(9 << 20)}), "damaged"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        Recording(path)


def test_the_documented_layout(path):
    emissions = record(path, sizes=(5, 6), period=0.25)
    parts = list(records(path.read_bytes()))
    assert b"".join(part[:1] for part in parts) == b"HKSTE"
    _, seed, seen, truth, end = (msgpack.unpackb(zlib.decompress(part[5:])) for part in parts)
    assert (seed, end) == ({"seed": "7"}, {"frames": 11})
    assert seen["arrivals"].hex() == "050000000000000000000000" + "06000000000000000000d03f"
    for packed, bits in (
        (seen["syndromes"], joined(emissions, "syndromes")),
        (truth["high"], joined(emissions, "errors") >> 1),
    ):
        assert int.from_bytes(packed, "little") == sum(int(b) << i for i, b in enumerate(bits.flat))


def test_without_the_truth_it_still_replays(path, tmp_path):
    record(path)
    blind = tmp_path / "blind.rec"
    kept = (part for part in records(path.read_bytes()) if part[:1] not in b"KT")
    blind.write_bytes(b"ebitflow recording 1\n" + b"".join(kept))
    whole, result = (replay(Recording(file), ["viterbi"]) for file in (path, blind))
    assert result["decoders"][0]["digest"] == whole["decoders"][0]["digest"]
    assert (result["seed"], result["cut"], result["decoders"][0]["bad_pairs"]) == (None,) * 3


@pytest.mark.parametrize("name", ["forney", "third-d5", "wkb-single"])
@pytest.mark.parametrize("batch", [None, 13])
def test_a_replay_scores_as_the_run_did(path, name, batch):
    record(path, name, (3000,) * 7)
    expected = measure(load_code(name), NOISE, 21_000, seed=7)
    (found,) = replay(Recording(path), ["viterbi"], batch=batch)["decoders"]
    assert (found["released_pairs"], found["bad_pairs"]) == (
        expected.released_pairs,
        expected.bad_pairs,
    )


def test_a_replay_finds_the_first_frame_at_which_decoders_differ(path):
    errors = joined(record(path, "third-d5"), "errors")
    _, plain, silent = replay(Recording(path), ["viterbi", "plain", SILENT])["decoders"]
    assert (plain["first_difference"], plain["differing_frames"]) == (None, 0)
    frame = int(np.flatnonzero(errors.any(axis=1))[0])
    error = "".join("IXYZ"[p] for p in errors[frame])
    expected = {"frame": frame, "answer": "III", "reference": error, "error": error}
    assert silent["first_difference"] == expected
    assert silent["difference_interval"][0] > 0


def test_a_replay_uses_erasures(path):
    record(path, erasure=0.05)
    told, untold = replay(Recording(path), ["viterbi", "tests.testing.decoder.broken:Sound"])[
        "decoders"
    ]
    assert told["bad_pairs"] < 0.8 * untold["bad_pairs"]


def test_a_paced_replay_waits_for_each_batch_and_times_each_frame(path, monkeypatch):
    record(path, sizes=(1,) * 50, period=10)
    waits = []
    monkeypatch.setattr("ebitflow.scoring.playback.sleep", waits.append)
    monkeypatch.setattr("ebitflow.scoring.playback.monotonic", lambda: sum(waits))
    (found,) = replay(Recording(path), ["viterbi"], window=3, paced=True)["decoders"]
    assert waits == [0] + [10] * 49
    assert found["latency_ms"]["p50"] == pytest.approx(30_000, rel=0.05)


@pytest.mark.parametrize("start", [1, 700, 1399, 5599])
def test_a_reading_may_start_anywhere(path, start):
    emissions = record(path, erasure=0.02)
    stretches = list(Recording(path).stretches(start))
    for field in ("erased", "errors"):
        assert np.array_equal(joined(stretches, field), joined(emissions, field)[start:])
    arrivals = joined(stretches, "arrivals")
    assert arrivals["frames"].sum() == 5600 - start
    assert arrivals["time"][0] == pytest.approx(start // 700 * 0.4)


@pytest.mark.parametrize(
    "flags",
    [
        {"code": "third-d5", "noise": "6%", "step": 7, "erasure": 0.01},
        {"code": "forney", "noise": "3%", "gate_noise": 0.01, "readout": 0.01},
        {"code": "wkb-single", "noise": "3%", "catalyst": "ideal"},
    ],
)
@pytest.mark.parametrize("start", [1, 9001])
def test_a_late_replay_scores_the_same_pairs_as_a_whole_one(path, flags, start, monkeypatch):
    ebitflow.simulate(record=path, frames=12_000, batch=1000, **flags)
    scored, fed = [], []
    monkeypatch.setattr(Score, "add", lambda self, errors, risks: scored.append(errors.copy()))
    feed = Aligned.feed
    monkeypatch.setattr(Aligned, "feed", lambda *a: fed.append(len(a[1])) or feed(*a))
    scheme = Recording(path).terms.scheme
    for name in ("viterbi", "posterior"):
        replay(Recording(path), [name])
        whole = np.concatenate(scored)
        del scored[:], fed[:]
        assert replay(Recording(path), [name], start=start)["frames"] == 12_000 - start
        late = np.concatenate(scored)
        assert late.any()
        assert np.array_equal(late, whole[max(start - scheme.head, 0) :])
        assert sum(fed) < 12_000 - start + 1000
        del scored[:]


def test_a_late_replay_keeps_the_frames_numbers_and_waits_for_no_earlier_batch(path, monkeypatch):
    errors, waits = joined(record(path, "third-d5", period=100), "errors"), []
    monkeypatch.setattr("ebitflow.scoring.playback.sleep", waits.append)
    _, silent = replay(Recording(path), ["viterbi", SILENT], start=5500, paced=True)["decoders"]
    frame = 5500 + int(np.flatnonzero(errors[5500:].any(axis=1))[0])
    assert silent["first_difference"]["frame"] == frame
    assert waits == [0]
    with pytest.raises(InputError, match="ends after 5,600 frames"):
        replay(Recording(path), ["viterbi"], start=5600)
