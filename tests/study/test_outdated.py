"""A resumed study names the rows and baselines whose results have since been corrected."""

import shutil
from pathlib import Path

import pytest

from ebitflow.study.outdated import outdated_rows
from ebitflow.study.report import write_report
from ebitflow.study.results import open_results
from ebitflow.study.study_file import read_study
from tests.study.studies import complete, read_rows, study_of

RELEASED = Path(__file__).parents[1] / "released" / "samples" / "41fcaa9"
SAMPLE = Path(__file__).parent / "outdated"


@pytest.mark.parametrize(
    ("settings", "wrong"),
    [
        ("code = 'dejmps'\ndelay = '1ms'", "Bob's word"),
        ("code = 'forney'\ncutoff = '1s'\njitter = '1ms'", "Bob's word"),
        ("code = 'forney'\ntarget = 0.01\nfibre = 10", "Bob's word"),
        ("code = 'forney'\ndelay = '1ms'", None),
        ("code = 'dejmps'\nmemory = '1s'", None),
        ("code = 'forney'\nreadout_time = '1us'", "gates take time"),
        ("code = 'forney then dejmps'", "interleaver"),
        ("code = 'dejmps then forney'", None),
        ("code = 'forney'\nnoise = 'pauli:0.97,0.01,0.01'", "Bell state"),
        ("code = 'forney'\nnoise = 'bell:0.97,0.01,0.01,0.01'", None),
    ],
)
def test_only_old_rows_that_a_correction_changes_are_named(tmp_path, settings, wrong):
    study = study_of(tmp_path, f"[fixed]\nframes = 1000\n{settings}")
    (point,) = study.points
    found = outdated_rows(study, {point.name: {"revision": None}})
    assert [wrong in text for text in found] == ([True] if wrong else [])
    assert not outdated_rows(study, {point.name: {"revision": 1}})


def test_the_released_study_is_changed_by_no_correction(tmp_path):
    out, told = shutil.copytree(RELEASED / "study", tmp_path / "study"), []
    with open_results(read_study(RELEASED / "study.toml"), out, told.append) as results:
        assert (results.pending, told) == ([], [])


@pytest.mark.slow
def test_old_rows_and_baselines_are_named_until_they_are_redone(tmp_path):
    """The sample was written by the release before the corrections."""
    out, told = shutil.copytree(SAMPLE, tmp_path / "study"), []
    study = read_study(out / "study.toml")
    for _ in range(2):
        with open_results(study, out, told.append) as results:
            assert not results.pending
    assert not list(out.glob("earlier-*"))
    rows, baselines = told[:2]
    assert told[2:] == [rows, baselines]
    assert "Bob's word, in 2 rows" in rows
    assert "other than Φ+, in 2 rows" in rows
    assert rows.count("bell:0.02,0.96,0.01,0.01") == 3
    assert "Bob's word, in 1 of them. To redo them, delete baseline_runs.jsonl." in baselines
    write_report(study, results.rows, results.runs, out)
    page = (out / "report.html").read_text("utf-8")
    assert "whose revision is empty" in page
    assert "delete baseline_runs.jsonl" in page

    path, told = out / "results.csv", []
    path.write_text(path.read_text().splitlines(keepends=True)[0])
    (out / "baseline_runs.jsonl").unlink()
    assert complete(study, out, told)[1] == 4
    assert complete(study, out, told)[1] == 0
    assert not told
    assert {row["revision"] for row in read_rows(path)} == {"1"}


def test_a_study_of_the_same_weights_around_two_bell_states_still_opens(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('[sweep]\nnoise = ["bell:0.91,0.03,0.03,0.03", "bell:0.03,0.03,0.91,0.03"]')
    study = read_study(file)
    assert len(study.points) == 1
    assert "only the first is run" in study.readings[0]
