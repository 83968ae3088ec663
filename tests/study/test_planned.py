"""Studies that leave the code to the planner."""

import shlex
from pathlib import Path

import pytest

import ebitflow
from ebitflow.planning import planner
from ebitflow.protocol.errors import InputError
from ebitflow.study.baselines import Conditions
from ebitflow.study.report import command
from ebitflow.study.results import open_results
from ebitflow.study.study_file import read_study
from ebitflow.study.sweep import Sweep
from tests.study.studies import complete, read_rows, study_of

PLANNED = "[fixed]\ncode = 'plan'\ntarget = 0.03\nqubits = 2\n"


def reproduced(point, row):
    words = shlex.split(command(point, row))[2:]
    flags = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    return ebitflow.simulate(**flags)


def findings(study, folder):
    with open_results(study, folder, print) as results:
        return Sweep(study, results, None, None).report()


@pytest.fixture
def requests(monkeypatch):
    """Those made of a stand-in planner, which reaches nothing beyond 100 km of fibre."""
    made = []

    def make_plan(request, progress):
        made.append(request)
        chosen = ["--code", "dejmps", *request.within(2).arguments]
        best = {"arguments": chosen, "frames": 700}
        return {"best": best if request.settings.fibre <= 100 else None}

    monkeypatch.setattr(planner, "make_plan", make_plan)
    return made


@pytest.mark.slow
def test_a_point_runs_what_plan_chooses_and_delivers_its_yield(tmp_path):
    flags = {"noise": "3%", "attempt_time": "10us", "attempt_success": 0.1, "fibre": 20}
    study = study_of(tmp_path, PLANNED + "".join(f"{k} = '{v}'\n" for k, v in flags.items()))
    (row,) = complete(study, tmp_path / "out")[0].values()
    best = ebitflow.plan(**flags, target=0.03, qubits=2)["best"]
    assert (row["code"], row["planned_code"]) == ("plan", best["code"])
    assert row["yield"] == pytest.approx(best["yield"], rel=0.03)
    assert row["pairs_per_second"] == pytest.approx(0.1 * 10**-0.4 / 108e-6, rel=0.05)
    assert reproduced(study.points[0], row)["digest"] == row["digest"]


def test_each_point_is_planned_once_and_only_when_it_is_measured(tmp_path, requests):
    study = study_of(tmp_path, PLANNED + "[sweep]\nfibre = [1, 200]")
    assert not requests
    rows, _ = complete(study, tmp_path / "out")
    saved = (tmp_path / "out/results.csv").read_text()
    assert complete(study, tmp_path / "out")[1] == 0
    assert (tmp_path / "out/results.csv").read_text() == saved
    assert sorted(request.settings.fibre for request in requests) == [1, 200]
    near, far = read_rows(tmp_path / "out/results.csv")
    assert (near["planned_code"], near["frames"], near["rate"]) == ("dejmps", "700", "1500.0")
    assert (far["planned_code"], far["yield"], far["net_per_second"]) == ("", "", "")
    assert far["warnings"] == "Nothing that the plan tried reaches a target of 0.03."
    assert len(rows) == 2


def test_the_flags_that_a_plan_adds_are_run_shown_and_shared_by_the_baselines(tmp_path, requests):
    text = "[fixed]\ncode = ' Plan'\ntarget = 0.03\nqubits = 5\nmemory = '9s'\nframes = 500"
    study = study_of(tmp_path, text)
    (row,) = complete(study, tmp_path / "out")[0].values()
    assert set(row["planned_flags"].split()) == {"qubits=2", "gate_noise=0", "rate=1500"}
    assert (row["frames"], row["rate"], row["qubits_peak"]) == (500, 1500, 2)
    assert reproduced(study.points[0], row)["digest"] == row["digest"]
    others = Conditions.of(study, study.points[0]).settings
    assert (others.rate, others.gate_noise) == (1500, 0)


def test_a_flag_that_only_repeats_the_hardware_file_is_not_shown_as_a_choice(tmp_path, requests):
    (tmp_path / "node.toml").write_text("qubits = 2")
    study = study_of(tmp_path, "[fixed]\ncode = 'plan'\ntarget = 0.03\nhardware = 'node.toml'")
    (row,) = complete(study, tmp_path / "out")[0].values()
    assert (row["planned_code"], row["planned_flags"]) == ("dejmps", "")


def test_the_planner_is_given_the_files_beside_the_study(tmp_path):
    (tmp_path / "rho.txt").write_text("0.48 0 0 0.46\n0 0.02 0 0\n0 0 0.02 0\n0.46 0 0 0.48")
    (tmp_path / "node.toml").write_text("readout = 0.002")
    study = study_of(tmp_path, PLANNED + "noise = 'rho.txt'\nhardware = 'node.toml'")
    asked = study.points[0].request.settings
    assert (asked.noise.error_rate, asked.readout) == (pytest.approx(0.06), 0.002)


@pytest.mark.slow
def test_the_report_names_each_choice_and_each_point_out_of_reach(tmp_path, requests):
    text = "[aim]\nmaximize = 'yield'\n[fixed]\ntarget = 0.03\nframes = 500\nrate = 100\n"
    study = study_of(
        tmp_path, text + "[sweep]\nfibre = [1, 200]\ncode = ['plan', 'double-selection']"
    )
    complete(study, tmp_path / "out")
    missed = "Left out fibre = 200, code = plan. Nothing that the plan tried reaches"
    lines = findings(study, tmp_path / "out")
    assert any(line.startswith(missed) for line in lines)
    assert any(line.startswith("With fibre = 1: code = plan, dejmps") for line in lines)
    page = (tmp_path / "out/report.html").read_text()
    assert missed in page
    assert ">dejmps, with qubits=2</td>" in page
    assert "failed" not in page
    assert (tmp_path / "out/rate.png").exists()


def test_a_study_that_reaches_nothing_says_so(tmp_path, requests):
    study = study_of(tmp_path, PLANNED + "fibre = 200")
    complete(study, tmp_path / "out")
    assert "Nothing that the plan tried" in findings(study, tmp_path / "out")[0]


def test_the_tutorials_study_is_ready_to_run():
    study = read_study(Path(__file__).parents[2] / "examples/two_nodes/distance.toml")
    study.check()
    assert [point.request.settings.fibre for point in study.points] == [0, 10, 20, 40, 80]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fixed]\ncode = 'plan'", "needs a target"),
        (PLANNED + "[sweep]\nwindow = [1, 2]", "cannot set window"),
        (PLANNED + "decoder = 'viterbi'\nbatch = 4", "cannot set decoder or batch"),
        (PLANNED + "device = 'mine:Device'", "cannot set device"),
        (PLANNED + "outage = '2s'", "never up"),
    ],
)
def test_what_cannot_be_planned_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, text)
