"""The question that opens a report, its answer, and the verdict against the baselines."""

import pytest

from ebitflow.study.answer import answer, question
from ebitflow.study.baselines import BBPSSW, DEJMPS, Conditions
from ebitflow.study.point import measure
from ebitflow.study.ranking import rankings, winners
from ebitflow.study.results import open_results
from tests.study.studies import EXAMPLES, complete, made_up, study_of

WINDOWS = "[sweep]\nwindow = [2, 4]\nnoise = [0.01, 0.02, 0.03]\n"
FASTEST = "[aim]\nminimize = 'latency_p99_ms'\nat_least.net_per_second = 900\n"


def answered(study, rows):
    return answer(study, rows, rankings(study, rows, {}))


@pytest.mark.parametrize(
    ("head", "asked"),
    [
        ("\n  # Is it\n## worth it? See below.\n\n# Or this?\n", "Is it worth it?"),
        ("# frames = 100\n", "Which choice of window minimizes infidelity, for each noise?"),
        ("", "Which choice of window minimizes infidelity, for each noise?"),
    ],
)
def test_the_question_is_the_opening_comment_or_else_the_aim(tmp_path, head, asked):
    assert question(study_of(tmp_path, head + WINDOWS)) == asked


def test_the_example_of_a_thin_link_has_one_best_point_and_says_how_thin(tmp_path):
    study = study_of(tmp_path, (EXAMPLES / "link.toml").read_text().replace("500_000", "20_000"))
    rows = complete(study, tmp_path)[0]
    assert winners(study, rows) == {study.points[-1].name}
    assert question(study).endswith("How thin may her link to Bob be?")
    assert answered(study, rows)[:3] == [
        "Of the values tried, the lowest bandwidth that meets the aim is 2.5kbit/s.",
        "It is not met with bandwidth = 1kbit/s, because there is no steady state.",
        "The best point of all is bandwidth = 64kbit/s (99th percentile of latency: 17 ms).",
    ]


@pytest.mark.parametrize(
    ("rates", "first"),
    [
        ([800, 1000, 1000], "Of the values tried, the highest delay that meets the aim is 2ms."),
        ([1000, 1000, 800], "The aim is met with delay = 3ms or 1ms."),
        ([1000, 1000, 1000], "Every point is within the aim's limits."),
        ([1, 2, 3], "No simulated point meets the aim."),
    ],
)
def test_a_threshold_is_named_only_if_there_is_one(tmp_path, rates, first):
    study = study_of(tmp_path, "[sweep]\ndelay = ['3ms', '1ms', '2ms']\n" + FASTEST)
    assert answered(study, made_up(study, net_per_second=rates))[0] == first


def test_a_point_that_failed_to_run_sets_no_threshold(tmp_path):
    study = study_of(tmp_path, "[sweep]\ndelay = ['1ms', '2ms']\n" + FASTEST)
    rows = made_up(study, net_per_second=[1000, 1000])
    del rows[study.points[1].name]
    assert answered(study, rows)[0] == "The aim is met with delay = 1ms."


def test_each_condition_has_its_own_best_choice(tmp_path):
    study = study_of(tmp_path, WINDOWS + FASTEST)
    rows = made_up(study, latency_p99_ms=[1, 2, 9, 5, 5, 5])
    assert winners(study, rows) == {study.points[i].name for i in (0, 1, 5)}
    assert answered(study, rows)[:3] == [
        "The best choice depends on noise.",
        "With noise = 0.01 or 0.02, it is window = 2.",
        "With noise = 0.03, it is window = 4.",
    ]


def test_a_lead_within_the_noise_of_the_count_is_too_close_to_call(tmp_path):
    study = study_of(tmp_path, "[sweep]\nwindow = [2, 4, 8]\n[aim]\nmaximize = 'yield'")
    rows = made_up(study, **{"yield": [0.299, 0.3, 0.28]}, released_pairs=[10**5] * 3)
    assert answered(study, rows)[1] == "It is too close to call against window = 2."


def contest_of_one_round(folder, seed, aim, code="dejmps"):
    """Against the baselines of one round, which on Werner pairs are both the same protocol."""
    fixed = f"[fixed]\ncode = '{code}'\nnoise = 0.1\nframes = 2000\nseed = {seed}\n"
    study = study_of(folder, f"{fixed}[aim]\n{aim}")
    rows = complete(study, folder)[0]
    with open_results(study, folder, print) as results:
        for name in (BBPSSW, DEJMPS):
            point = Conditions.of(study, study.points[0]).points[name, 1]
            if point.name not in results.runs:
                results.add_run(point, measure(point))
    return rankings(study, rows, results.runs)[0]


@pytest.mark.slow
def test_a_protocol_never_loses_to_itself(tmp_path):
    aim = "maximize = 'yield'\nat_most.infidelity = 0.099"
    found = [contest_of_one_round(tmp_path, seed, aim) for seed in range(6)]
    yields = [each.best["yield"] for each in found]
    assert min(yields) < 0.436 < 0.439 < max(yields)  # on both sides of the exact 0.4378
    assert {each.contest for each in found} == {
        "It is itself a baseline. No other baseline meets the aim."
    }
    # The exact infidelity, 0.0736, is within this limit, but a short run's interval is not.
    unsure = contest_of_one_round(tmp_path, 0, "at_most.infidelity = 0.075")
    assert (unsure.best, unsure.beaten) == (None, False)
    assert unsure.contest.startswith("The same protocol meets the aim as a baseline, 1 round")
    (tmp_path / "own.stim").write_text("CX 0 1\nM 1\n")
    for seed in range(3):
        assert "Too close" in contest_of_one_round(tmp_path, seed, aim, "own.stim").contest
