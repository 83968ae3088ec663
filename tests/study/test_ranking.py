from dataclasses import replace

import pytest

from ebitflow.study.ranking import rankings
from ebitflow.study.study_file import read_study
from ebitflow.study.wording import infidelity
from tests.study.studies import EXAMPLES, baseline_runs, complete, study_of

CODES = "[sweep]\ncode = ['forney', 'half-d5']\n[fixed]\nframes = 100\nnoise = 0.01\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, and so are the baselines' runs in it."""
    return tmp_path_factory.mktemp("ranking")


def judge(folder, more, *figures):
    """On made-up rows: for each code, its yield, and its infidelity with the interval."""
    study = study_of(folder, CODES + more)
    keys = "yield", "infidelity", "infidelity_low", "infidelity_high"
    pairs = zip(study.points, figures, strict=True)
    rows = {p.name: dict(zip(keys, row, strict=True), qubits_peak=9) for p, row in pairs}
    return rankings(study, rows, baseline_runs(study, folder)[0])[0]


def test_a_limit_on_infidelity_must_hold_for_the_whole_interval(folder):
    objective, third = (
        "[aim]\nmaximize = 'yield'\nat_most.infidelity = 1e-3",
        (0.33, 1e-4, 5e-5, 2e-4),
    )
    assert judge(folder, objective, third, (0.5, 0.0, 0.0, 2e-3)).choice == "code = forney"
    found = judge(folder, objective, third, (0.5, 0.0, 0.0, 9e-4))
    assert (found.choice, found.beaten) == ("code = half-d5", False)


def test_overlapping_intervals_are_reported(folder):
    first = 0.33, 1e-3, 8e-4, 1.2e-3
    assert judge(folder, "", first, (0.5, 1.3e-3, 1.1e-3, 2e-3)).close == ["code = half-d5"]
    assert judge(folder, "", first, (0.5, 1.5e-3, 1.3e-3, 2e-3)).close == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "beaten", "contest"),
    [
        ("[aim]\nat_least.yield = 0.3", False, "It beats the best baseline, 1 round"),
        ("[aim]\nat_least.yield = 0.2", True, "A baseline wins: 2 rounds of DEJMPS"),
        ("decoder_time = '1us'\n[aim]\nat_least.yield = 0.2", True, "may win: 2 rounds of DEJMPS"),
        ("gate_noise = 1e-3\n[aim]\nat_most.infidelity = 1e-4", False, "No baseline meets"),
        ("target = 1e-3\n[aim]\nmaximize = 'yield'", False, "beats the best baseline, 2 rounds"),
        ("[aim]\nmaximize = 'yield'\nat_most.infidelity = 0.02", True, "wins: no distillation"),
        ("[aim]\nmaximize = 'yield'\nat_most.infidelity = 1e-6", True, "wins: 3 rounds of DEJMPS"),
        ("[aim]\nat_least.yield = 0.4", False, "Too close to call against 1 round"),
        ("[aim]\nminimize = 'qubits_peak'", False, "Without a rate"),
        (
            "rate = 1e3\n[aim]\nminimize = 'qubits_peak'\nat_most.infidelity = 2e-3",
            True,
            "wins: 2 rounds",
        ),
        ("[aim]\nat_least.yield = 2", False, "No baseline meets the aim"),
    ],
)
def test_the_baselines_compete_for_the_same_aim(folder, more, beaten, contest):
    found = judge(folder, more, (0.33, 1e-3, 8e-4, 1.2e-3), (0.5, 7e-3, 6e-3, 8e-3))
    assert contest in found.contest
    assert found.beaten == beaten


def test_no_bad_pair_reads_as_a_bound():
    assert (
        infidelity({"infidelity": 0.0, "infidelity_low": 0, "infidelity_high": 3e-5}) == "< 3.0e-05"
    )


def test_in_the_first_example_the_best_window_grows_with_the_memory_s_lifetime(tmp_path):
    study = read_study(EXAMPLES / "window.toml")
    corners = [
        replace(point, settings=replace(point.settings, frames=100_000))
        for point in study.points
        if point.typed["window"] in ("6", "24") and point.typed["memory"] in ("500ms", "60s")
    ]
    study = replace(study, points=corners)
    found = rankings(study, complete(study, tmp_path)[0], {})
    assert [(each.where, each.choice, each.close) for each in found] == [
        ("memory = 500ms", "window = 6", []),
        ("memory = 60s", "window = 24", []),
    ]
