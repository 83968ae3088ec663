import numpy as np
import pytest
from scipy.stats import chi2

from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code


def tally_of(errors, burst=1, pieces=1):
    tally = Tally(burst)
    for piece in np.array_split(np.asarray(errors, np.uint8), pieces):
        tally.add(piece)
    return tally


def test_no_pairs_say_nothing():
    assert (Tally(3).infidelity, Tally(3).interval) == (None, (0.0, 1.0))


def test_no_error_gives_an_upper_bound_of_whole_bursts():
    low, high = tally_of(np.zeros(10_000), burst=4).interval
    assert (low, high) == (0.0, pytest.approx(4 * chi2.ppf(0.975, 2) / 2 / 10_000))


def test_lone_errors_get_the_exact_poisson_interval():
    errors = np.zeros(1 << 20)
    errors[::40_000] = 1
    count = errors.sum()
    exact = chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2]) / 2 / len(errors)
    assert tally_of(errors).interval == pytest.approx(exact, rel=0.005)


def test_bursts_widen_the_interval_and_count_as_one_failure_each():
    lone, bunched = np.zeros((2, 1 << 20))
    lone[::4096] = 1
    bunched.reshape(16, -1)[:, :16] = 1
    lone, bunched = tally_of(lone), tally_of(bunched)
    assert (lone.bad, lone.failures, bunched.bad, bunched.failures) == (256, 256, 256, 16)
    assert np.ptp(bunched.interval) > 3.5 * np.ptp(lone.interval)


def test_the_blocks_do_not_depend_on_how_pairs_arrive():
    errors = np.random.default_rng(0).random(100_003) < 0.01
    whole, pieces = tally_of(errors, 2), tally_of(errors, 2, 997)
    assert (whole.blocks, whole.failures) == (pieces.blocks, pieces.failures)
    length, counts = whole.blocks
    assert counts == np.add.reduceat(errors, range(0, len(errors), length), dtype=int).tolist()


@pytest.mark.parametrize(
    ("code", "p", "frames"),
    [("forney", 0.01, 20_000), ("third-d5", 0.03, 20_000), ("third-d5", 0.03, 1500)],
)
@pytest.mark.slow
def test_the_interval_covers_the_long_run_value_over_200_seeds(code, p, frames):
    code, noise = load_code(code), Noise.depolarizing(p)
    truth = measure(code, noise, 8_000_000, seed=1000).infidelity
    intervals = [measure(code, noise, frames, seed=seed).interval for seed in range(200)]
    assert sum(low <= truth <= high for low, high in intervals) >= 180
    if frames > 10_000:  # and it does so without being uselessly wide
        assert np.median([high - low for low, high in intervals]) < 1.8 * truth
