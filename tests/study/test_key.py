"""The key of a study's points, against the published thresholds and a round of recurrence."""

import numpy as np
import pytest
from scipy.stats import entropy

from ebitflow import simulate
from ebitflow.study.baselines import Conditions
from ebitflow.study.key import bb84_bits, bb84_yield
from ebitflow.study.measures import KEYS, chance_range
from ebitflow.study.plots import Plotter
from ebitflow.study.ranking import rankings
from tests.study.studies import complete, study_of

RECURRENCE = """
[fixed]
code = "dejmps"
frames = 300_000

[sweep]
noise = ["10%", "20%"]

[aim]
maximize = "bb84_yield"
"""


def werner(infidelity):
    return [1 - infidelity, *[infidelity / 3] * 3]


def one_round(infidelity):
    """Its yield, and the weights that it leaves (Deutsch et al., 1996)."""
    good, bad = 1 - infidelity, infidelity / 3
    weights = np.array([good**2 + bad**2, 2 * bad**2, 2 * bad**2, 2 * good * bad])
    return weights.sum() / 2, weights / weights.sum()


def h(chance):
    return entropy([chance, 1 - chance], base=2)


@pytest.mark.parametrize(("key", "threshold"), [("bb84_yield", 0.1100), ("secret_yield", 0.1262)])
def test_raw_pairs_give_key_up_to_the_published_error_rate(tmp_path, key, threshold):
    """Shor and Preskill (2000), and Lo (2001). A Werner pair errs in 2/3 of its bad cases."""
    noises = [1.5 * (threshold + step) for step in (-1e-4, 1e-4)]
    study = study_of(tmp_path, f"[sweep]\nnoise = {noises}")
    under, over = (next(Conditions.of(study, p).baselines({}))[key] for p in study.points)
    assert under > 0 == over


def test_bb84_takes_its_two_best_bases():
    for weights in ([0.9, 0.1, 0, 0], [0.9, 0, 0.1, 0], [0.9, 0, 0, 0.1]):
        assert bb84_bits(weights) == pytest.approx(1 - h(0.1))


def test_a_study_counts_the_key_of_recurrence_and_plots_it_and_ranks_by_it(tmp_path):
    study = study_of(tmp_path, RECURRENCE)
    rows = complete(study, tmp_path)[0]
    counted = [rows[point.name]["bb84_yield"] for point in study.points]
    for key, (share, (_, x, y, z)) in zip(counted, map(one_round, (0.1, 0.2)), strict=True):
        assert key == pytest.approx(share * (1 - h(x + y) - h(y + z)), abs=0.004)
    plots = {plot.name: plot.figure.axes for plot in Plotter(study, rows, {}, set()).plots()}
    assert list(plots["bb84"][0].lines[0].get_ydata()) == counted
    quiet, noisy = rankings(study, rows, {})
    assert quiet.contest.startswith("A baseline wins: no distillation")
    assert noisy.contest.startswith("It beats the best baseline, no distillation")


def test_a_key_that_runs_out_has_a_linear_axis(tmp_path):
    text = RECURRENCE.replace('"10%", "20%"', '"1%", "26%", "40%"').replace("300_000", "50_000")
    study = study_of(tmp_path, text)
    plots = Plotter(study, complete(study, tmp_path)[0], {}, set()).plots()
    (axes,) = next(plot.figure.axes for plot in plots if plot.name == "bb84")
    most, little, nothing = axes.lines[0].get_ydata()
    assert most > 20 * little > nothing == 0
    assert axes.get_yscale() == "linear"


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
def test_chance_moves_a_small_key_as_far_as_the_report_allows_for(key):
    runs = [simulate(code="none", noise="14%", frames=10_000, seed=seed) for seed in range(30)]
    runs = [run | {"bb84_yield": bb84_yield(run)} for run in runs]
    low, high = chance_range(runs[0], key)
    assert (high - low) / 4 == pytest.approx(np.std([run[key] for run in runs]), rel=0.5)


def test_a_clean_catalyst_costs_a_bit_and_no_pair_gives_no_key():
    perfect = simulate(code="wkb-quaternary", catalyst="ideal", noise=0, frames=100)
    assert perfect["catalysts"]["supplied"] > 0
    assert bb84_yield(perfect) == pytest.approx(perfect["yield"])
    assert bb84_yield(simulate(frames=20, rate=3000, cutoff="1us")) == 0
