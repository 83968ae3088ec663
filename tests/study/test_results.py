import os

import pytest

import ebitflow
from ebitflow.protocol.errors import InputError
from ebitflow.storage.locks import open_folder
from ebitflow.study.results import Results, open_results
from tests.study.studies import SMALL, complete, read_rows, study_of


def test_a_row_holds_its_settings_and_simulate_s_figures(tmp_path):
    complete(study_of(tmp_path, SMALL + "delay = ['5ms']"), tmp_path)
    rows = read_rows(tmp_path / "results.csv")
    assert [(row["window"], row["noise"]) for row in rows[:2]] == [("1", "2%"), ("1", "0.05")]
    row = rows[3]
    assert (row["version"], row["max_frames"], row["delay_s"]) == ("1", "2000", "0.005")
    run = ebitflow.simulate(**{k: row[k] for k in ("code", "noise", "window", "delay", "frames")})
    for key in ("seed", "noisy_pairs", "released_pairs", "bad_pairs", "infidelity", "digest"):
        assert row[key] == str(run[key])
    assert [float(row[f"infidelity_{end}"]) for end in ("low", "high")] == run[
        "infidelity_interval"
    ]
    assert float(row["latency_p99_ms"]) == run["latency_ms"]["p99"]


def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_rows(tmp_path):
    text = '[fixed]\ncode = """XXX|XZY # ω, "ω"\nZZZ|ZYX"""\nframes = 99\n[sweep]\nseed = [1, 2]'
    study, path = study_of(tmp_path, text), tmp_path / "results.csv"
    rows, _ = complete(study, tmp_path)
    whole = path.read_bytes()
    for length in range(whole.index(b"\n"), len(whole) + 1):
        path.write_bytes(whole[:length])
        results = Results(study, tmp_path)
        assert results.load()
        assert results.rows.keys() == {name for name in rows if name.encode() in whole[:length]}
    path.write_bytes(whole[:-40])
    assert complete(study, tmp_path)[1] == 1
    assert path.read_bytes() == whole


def test_a_study_that_has_grown_runs_only_its_new_points(tmp_path):
    complete(study_of(tmp_path), tmp_path / "out")
    grown = study_of(tmp_path, SMALL.replace("[1, 5]", "[1, 3, 5]").replace('"2%"', "0.02"))
    assert complete(grown, tmp_path / "out")[1] == 2
    complete(grown, tmp_path / "fresh")
    assert read_rows(tmp_path / "out/results.csv") == read_rows(tmp_path / "fresh/results.csv")
    assert not list(tmp_path.glob("out/earlier*"))


@pytest.mark.parametrize(
    ("changed", "rerun"),
    [
        (SMALL.replace("2000", "2001"), 4),
        (SMALL.replace("[1, 5]", "[1, 6]"), 2),
        (SMALL + "[stop]\nfailures = 5", 4),
    ],
    ids=["frames", "window", "stop"],
)
def test_a_changed_study_sets_the_old_results_aside(tmp_path, changed, rerun):
    complete(study_of(tmp_path), tmp_path)
    (tmp_path / "report.html").write_text("old")
    old, told = (tmp_path / "results.csv").read_bytes(), []
    study = study_of(tmp_path, changed)
    assert complete(study, tmp_path, told)[1] == rerun
    found = [row["point"] for row in read_rows(tmp_path / "results.csv")]
    assert found == [point.name for point in study.points]
    assert (tmp_path / "earlier-1/results.csv").read_bytes() == old
    assert (tmp_path / "earlier-1/report.html").exists()
    assert not (tmp_path / "report.html").exists()
    assert "earlier-1" in told[0]


@pytest.mark.parametrize("name", ["results.csv", "report.html"])
@pytest.mark.parametrize("data", [b"my,own\n1,2\n", b"version,a\n1\n", b"notes", b"\0\1\2\0\0"])
def test_somebody_else_s_file_is_kept(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with open_results(study_of(tmp_path), tmp_path, print):
        assert (tmp_path / "earlier-1" / name).read_bytes() == data


def test_no_cell_reads_as_a_formula(tmp_path):
    (tmp_path / "=1+1").write_text("XXX|XZY, ZZZ|ZYX")
    study = study_of(tmp_path, "[fixed]\nframes = 99\n[sweep]\ncode = ['=1+1', '+XXXX, ZZZZ']")
    complete(study, tmp_path)
    assert [r["code"] for r in read_rows(tmp_path / "results.csv")] == ["'=1+1", "'+XXXX, ZZZZ"]
    assert complete(study, tmp_path)[1] == 0


def test_a_folder_takes_one_sweep_at_a_time(tmp_path):
    study = study_of(tmp_path)
    with open_results(study, tmp_path, print), pytest.raises(InputError, match="Another sweep"):
        complete(study, tmp_path)
    with pytest.raises(InputError, match="another folder"):
        complete(study, tmp_path / "study.toml")


def test_the_lock_is_on_a_file_open_for_writing_as_nfs_needs(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with (
        open_results(study_of(tmp_path), tmp_path, print),
        (tmp_path / ".lock").open("r+") as other,
        pytest.raises(BlockingIOError),
    ):
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with os.fdopen(open_folder(tmp_path), "rb") as own:
        assert fcntl.fcntl(own, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDWR
