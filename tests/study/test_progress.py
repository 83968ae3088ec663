from contextlib import nullcontext
from itertools import count

from ebitflow.study import point, progress, sweep
from ebitflow.study.study_file import read_study
from tests.study.studies import SMALL, study_of


def test_a_slow_loop_speaks_after_a_second_and_then_every_ten(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    for item in progress.counted(range(2000), "Checking"):
        now = (item + 1) / 128
    assert capsys.readouterr().err == "Checking: 128 of 2,000.\nChecking: 1,408 of 2,000.\n"


def test_each_slow_step_before_the_first_point_is_told(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", count(step=100).__next__)
    (path := tmp_path / "study.toml").write_text(SMALL)
    read_study(path).check()
    told = capsys.readouterr().err
    for step in ("Reading the points", "Checking the targets", "Checking the points"):
        assert f"{step}: 3 of 4." in told


def test_points_that_fill_the_workers_do_not_wait_for_the_baselines(tmp_path, monkeypatch):
    done_by_then = []

    def pending_baselines(study, runs):
        done_by_then.append(len(job.results.rows))
        return []

    monkeypatch.setattr(sweep, "pending_baselines", pending_baselines)
    monkeypatch.setattr(sweep, "connect", lambda *_: nullcontext())
    monkeypatch.setattr(sweep, "outcomes", lambda client, points, tell: sweep._run_here(points))
    with sweep.open_sweep(study_of(tmp_path), tmp_path, workers=2, scheduler=None) as job:
        job.run()
    assert done_by_then == [4]


def test_a_chain_is_forecast_once_for_all_seeds_and_checks(tmp_path, monkeypatch):
    forecasts = []

    def chain_of(settings, *others, usual=point.chain_of):
        forecasts.append(settings.window)
        return usual(settings, *others)

    monkeypatch.setattr(point, "chain_of", chain_of)
    point._forecast_chain.cache_clear()
    fixed = "[fixed]\ncode = 'dejmps then forney'\ntarget = 0.01\nframes = 5000\n"
    study = study_of(tmp_path, fixed + "[sweep]\nseed = [1, 2, 3]\nwindow = [2, 4]")
    assert (len(study.points), forecasts) == (6, [2, 4])
