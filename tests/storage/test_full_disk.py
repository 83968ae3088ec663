"""Writes that the system cuts short. A limit on the size of files stands for a disk that fills."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from ebitflow import simulate
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.study.point import measure
from ebitflow.study.report import write_report
from ebitflow.study.results import open_results
from tests.processes import EBITFLOW
from tests.study.studies import SMALL, complete, study_of

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("add", "name"), [("add", "results.csv"), ("add_run", "baseline_runs.jsonl")]
)
def test_a_row_that_does_not_fit_is_named_and_leaves_the_file_as_it_was(tmp_path, add, name):
    study = study_of(tmp_path)
    first, second = ((point, measure(point)) for point in study.points[:2])
    with open_results(study, tmp_path, print) as results:
        getattr(results, add)(*first)
        before = contents(tmp_path)
        with (
            pytest.raises(RunError, match=f"Cannot write .*{name}.*same command again"),
            room_for(len(before[tmp_path / name]) + 20),
        ):
            getattr(results, add)(*second)
    assert contents(tmp_path) == before


def test_resuming_on_a_full_disk_loses_no_row(tmp_path):
    complete(study := study_of(tmp_path), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(RunError, match=r"Cannot write .*results\.csv"), room_for(100):
        complete(study, tmp_path)
    assert contents(tmp_path) == before
    assert complete(study, tmp_path)[1] == 0


def test_nor_does_setting_other_results_aside(tmp_path):
    complete(study_of(tmp_path), tmp_path)
    other = study_of(tmp_path, SMALL.replace("2000", "1000"))
    before = contents(tmp_path)
    with pytest.raises(InputError, match="Cannot keep results in"), room_for(100):
        complete(other, tmp_path)
    assert contents(tmp_path) == before


def test_a_plot_that_does_not_fit_is_named_and_not_left_in_part(tmp_path):
    rows = complete(study := study_of(tmp_path), tmp_path)[0]
    with pytest.raises(RunError, match=r"Cannot write .*infidelity\.png"), room_for(5000):
        write_report(study, rows, {}, tmp_path)
    assert not [*tmp_path.glob("*png*")]


def test_a_recording_with_no_frame_is_not_left_in_the_next_runs_way(tmp_path):
    flags = {"code": "forney", "frames": 100, "record": tmp_path / "run.rec"}
    with pytest.raises(RunError, match=r"run\.rec.*same command again"), room_for(10):
        simulate(**flags)
    assert simulate(**flags)["released_pairs"] == 98


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="writes to /dev/full")
@pytest.mark.processes
@pytest.mark.parametrize("command", ["code list", "simulate --frames 100 --json --log off"])
def test_output_to_a_full_disk_gets_a_remedy(command):
    with Path("/dev/full").open("w") as full:
        run = subprocess.run([*EBITFLOW, *command.split()], stdout=full, stderr=subprocess.PIPE)
    assert run.returncode == 1
    assert b"Error: Cannot write the output" in run.stderr
    assert b"Exception" not in run.stderr
