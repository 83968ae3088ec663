from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from ebitflow import InputError, RunError, simulate
from ebitflow.bob.releases import Delivery
from ebitflow.protocol.algebra.pauli import PauliSequence
from ebitflow.storage.ledger import Ledger
from tests.endpoints import STREAM, open_stage
from tests.processes import read_ledger

PACED = {"frames": 0, "rate": 100_000}


def frames_of(path):
    return [line["frame"] for line in read_ledger(path)[1]]


async def test_the_two_ledgers_tell_one_story(tmp_path):
    """Bob's corrections have the syndrome that the two parties' outcomes give."""
    async with open_stage() as stage:
        source = stage.source(frames=1200)
        for party in (stage.alice(out=tmp_path / "alice"), stage.bob(out=tmp_path / "bob")):
            await party.ends()
        summary = await source.summary()
    (header, his), (her_header, hers) = (read_ledger(tmp_path / name) for name in ("bob", "alice"))
    assert header == her_header | {"role": "bob"}
    assert header.items() >= {"version": 1, "run": source.role.run, "n": 3, "outputs": 1}.items()
    assert frames_of(tmp_path / "alice") == frames_of(tmp_path / "bob") == [*range(1200)]
    assert "".join(line["fates"] for line in his).count("R") == summary["released_pairs"]
    assert summary["digest"] == simulate(**STREAM | {"frames": 1200})["digest"]
    assert [line["fates"] for line in hers] == [line["fates"] for line in his]
    assert "risks" not in his[0]
    flips = 0
    for t in range(1, 1200):
        correction = his[t - 1]["correction"] + his[t]["correction"]
        for i, row in enumerate(header["stabilizer"]):
            pairs = zip(row.replace("|", ""), correction, strict=True)
            clashes = sum(a != b and "I" not in (a, b) for a, b in pairs)
            differ = hers[t]["outcomes"][i] != his[t]["outcomes"][i]
            assert (differ + row.count("Y") + clashes) % 2 == 0
            flips += clashes % 2
        row = source.role.terms.scheme.restoring(bytes(map(int, hers[t]["outcomes"])))
        assert PauliSequence.parse(hers[t]["restore"], hers[t]["restore_from"]) == row
    assert flips > 100


async def test_with_a_target_the_risks_explain_the_fates_in_both_ledgers(tmp_path):
    async with open_stage() as stage:
        stage.source(frames=1200, target=1e-2)
        for party in (stage.alice(out=tmp_path / "alice"), stage.bob(out=tmp_path / "bob")):
            await party.ends()
    hers, his = (read_ledger(tmp_path / name)[1] for name in ("alice", "bob"))
    assert [line["fates"] for line in hers] == [line["fates"] for line in his]
    assert {line["correction"] for line in his} == {""}
    kept, dropped = ([line["risks"][0] for line in his if line["fates"] == f] for f in "RD")
    assert 0 < min(kept) <= max(kept) <= 1e-2 <= min(dropped)


def test_risks_have_four_digits_and_are_never_raised_or_lost(tmp_path):
    exact = [0, 1, 0.5, 0.25, 0.75, 2**-10, 1e-45, 1e-38, 9.9999e-4, 1.2345e-3]
    chances = np.float32(10 ** np.random.default_rng(0).uniform(-40, -1, (1000, 2, 3)))
    chances[:5] = 0
    chances[:5, :, 1] = np.reshape(exact, (5, 2))
    paulis, fates = np.ones((1000, 2), np.uint8), np.tile(np.uint8([0, 5]), (1000, 1))
    with closing(Ledger(str(tmp_path / "bob"), "bob", overwrite=False)) as ledger:
        ledger.add_releases(Delivery(7, paulis, paulis[:, :0], paulis, fates, chances))
        first, rest = read_ledger(tmp_path / "bob")
    same = {"outcomes": "11", "correction": "", "flips": "XX", "fates": "RD"}
    written = np.array([line.pop("risks") for line in (first, *rest)])
    assert [first, *rest] == [{"frame": frame, **same} for frame in range(7, 1007)]
    assert written[:3].tolist() == [[0, 1], [0.5, 0.25], [0.75, 9.765e-4]]
    risks = chances.sum(axis=2, dtype=np.float64)
    assert (written <= risks).all()
    assert (written >= 0.999 * risks).all()


async def test_alice_writes_again_what_a_crash_tore_off_in_a_one_way_run(tmp_path):
    async with open_stage() as stage:
        source, _, path = stage.source(**PACED), stage.bob(), tmp_path / "alice"
        await (first := stage.alice(out=path)).reaches(3000)
        await first.crash()
        path.write_bytes((whole := path.read_bytes())[:-5000])
        await (alice := stage.alice(out=path)).reaches(first.role.frames + 3000)
        source.service.stop()
        await alice.ends()
        assert frames_of(path) == [*range((await source.summary())["frames"])]
        assert path.read_bytes().startswith(whole)


@pytest.mark.parametrize("lost", [1, 30, 5000])
async def test_bob_writes_again_what_a_crash_tore_off(tmp_path, lost):
    async with open_stage() as stage:
        source, _, bob = stage.source(**PACED), stage.alice(), stage.bob(out=tmp_path / "bob")
        while bob.role.taken < 3000:
            await bob.service.changed()
        bob.service.stop()
        await bob.ends()
        whole = (tmp_path / "bob").read_bytes()
        (tmp_path / "bob").write_bytes(whole[:-lost])
        await (bob := stage.bob(out=tmp_path / "bob")).reaches(6000)
        source.service.stop()
        await bob.ends()
        assert frames_of(tmp_path / "bob") == [*range((await source.summary())["frames"])]
        assert (tmp_path / "bob").read_bytes().startswith(whole)


@pytest.mark.parametrize("name", ["alice", "bob"])
async def test_a_gap_or_a_foreign_ending_is_refused_and_the_file_kept(tmp_path, name):
    async with open_stage() as stage:
        path, start = tmp_path / name, getattr(stage, name)
        source = stage.source(**PACED)
        parties = {other: getattr(stage, other)(out=tmp_path / other) for other in ("alice", "bob")}
        await parties["bob"].reaches(8000)
        while source.role.outcomes_sent("bob")[0].start <= 10:  # it keeps what no ledger has yet
            await source.service.changed()
        parties[name].service.stop()
        await parties[name].ends()
        early = "".join(path.read_text().splitlines(True)[:11])
        for text, kind, words in [
            (early, RunError, "The ledger ends before frame 10,"),
            (early + "a note\n", InputError, "is not a line of a ledger"),
        ]:
            path.write_text(text)
            assert words in await start(out=path).fails(kind)
            assert path.read_text() == text


@pytest.mark.parametrize("name", ["alice", "bob"])
async def test_the_ledger_of_another_run_is_replaced_only_if_asked(tmp_path, name):
    path = tmp_path / "ledger"
    path.write_text(old := '{"format": "ebitflow ledger", "run": "old"}\n{"frame":0}\n')
    async with open_stage() as stage:
        source, start = stage.source(frames=300), getattr(stage, name)
        stage.alice() if name == "bob" else stage.bob()
        assert "is the ledger of another run" in await start(out=path).fails(InputError)
        assert path.read_text() == old
        await source.says("--overwrite")
        await start(out=path, overwrite=True).ends()
    assert frames_of(path) == [*range(300)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("name", ["alice", "bob"])
async def test_a_full_disk_is_told_to_the_party_and_the_source(name):
    async with open_stage() as stage:
        source, party = stage.source(), getattr(stage, name)(out="/dev/full")
        assert "No space left on device" in await party.fails(RunError)
        await source.says("No space left on device")


def test_what_is_not_ours_to_write_is_refused_at_once(tmp_path):
    (tmp_path / "thesis").write_text("Chapter 1")
    busy = Ledger(str(tmp_path / "busy"), "bob", overwrite=False)
    for name, words in [
        ("thesis", "holds something else"),
        ("busy", "Another process is writing"),
        ("no/such", "No such file or directory"),
        (".", "Is a directory"),
    ]:
        with pytest.raises(InputError, match=words):
            Ledger(str(tmp_path / name), "alice", overwrite=False)
    assert (tmp_path / "busy").exists()
    busy.close()
    Ledger(str(tmp_path / "thesis"), "bob", overwrite=True).close()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["Chapter 1"]
