"""Studies of a buffer and a demand, against the closed forms for random arrivals."""

import json
import shlex

import pytest
from typer.testing import CliRunner

from ebitflow.cli import app
from ebitflow.protocol.errors import InputError
from ebitflow.study.measures import REQUEST_MEASURES, interval
from ebitflow.study.objective import Objective
from ebitflow.study.plots import Plotter
from ebitflow.study.ranking import rankings, winners
from ebitflow.study.report import command, write_report
from tests.study.studies import baseline_runs, complete, read_rows, study_of

SOURCE = "[fixed]\nrate = 1000\narrivals = 'poisson'\nnoise = 0.1\nwhen-full = 'drop'\n"
BUFFERS = f"""{SOURCE}code = 'dejmps'
frames = 3000
demand = 400
deadline = '5ms'
memory = '1s'

[sweep]
buffer = [1, 4]
"""


def lone_row(folder, lines):
    (row,) = complete(study_of(folder, f"{SOURCE}code = 'none'\n{lines}"), folder)[0].values()
    return row


def holds(row, measure, exact, width):
    low, high = interval(row, measure)
    return low < exact < high < low + width


def test_a_row_has_the_availability_and_the_infidelity_of_a_buffer_of_one(tmp_path):
    lines = "frames = 20_000\nbuffer = 1\ndemand = 500\ndeadline = '0s'\nmemory = '20ms'"
    row = lone_row(tmp_path, lines)
    fidelity = 1 / 4 + (0.9 - 1 / 4) * 500 / (500 + 2 / 0.02)
    assert holds(row, "availability", 1000 / (1000 + 500), width=0.03)
    assert holds(row, "infidelity_at_use", 1 - fidelity, width=0.03)
    assert holds(row, "expected_infidelity_at_use", 1 - fidelity, width=0.01)
    assert holds(row, "infidelity", 0.1, width=0.02)
    assert row["request_wait_max_ms"] == 0


def test_the_mean_wait_is_that_of_a_queue_and_an_endless_queue_has_none(tmp_path):
    row = lone_row(tmp_path, "frames = 40_000\nbuffer = 2\ndemand = 600")
    waiting = 0.6**3 / (1 - 0.6)  # the mean of the excess of an M/M/1 queue over 2
    assert holds(row, "request_wait_mean_ms", 1000 * waiting / 600, width=0.4)
    row = lone_row(tmp_path, "frames = 2000\nbuffer = 2\ndemand = 2000")
    assert row["request_wait_mean_ms"] is row["request_wait_p99_ms"] is None
    (reason,) = Objective("request_wait_mean_ms").misses(row)
    assert reason == "the queue of requests grows without end"
    assert row["availability"] == pytest.approx(0.5, abs=0.03)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, and so are the rows and the baselines' runs in it."""
    return tmp_path_factory.mktemp("demand")


def swept(folder, aim=""):
    study = study_of(folder, f"{BUFFERS}[aim]\n{aim}")
    return study, complete(study, folder)[0], baseline_runs(study, folder)[0]


@pytest.mark.parametrize(
    ("aim", "choice", "contest"),
    [
        ("maximize = 'availability'", "buffer = 4", "wins: no distillation, with buffer = 4"),
        ("at_least.availability = 0.5", "buffer = 1", "beats the best baseline, no distillation"),
        ("at_least.availability = 0.95", "", "wins: no distillation, with buffer = 1"),
        (
            "minimize = 'request_wait_mean_ms'\nat_most.infidelity_at_use = 0.1",
            "buffer = 4",
            "No b",
        ),
        ("", "buffer = 1", "Baselines of much lower availability do not compete."),
    ],
)
def test_the_noisy_pairs_in_each_buffer_are_the_baseline(folder, aim, choice, contest):
    study, rows, runs = swept(folder, aim)
    assert [run["code"] for run in runs.values()] == ["none", "none"]
    (found,) = rankings(study, rows, runs)
    assert (found.choice, contest in found.contest) == (choice, True), found.contest


def test_a_lucky_count_does_not_let_the_baseline_meet_a_limit(folder):
    study, rows, runs = swept(folder, "maximize = 'availability'\nat_most.infidelity_at_use = 0.1")
    lucky = {name: run | {"infidelity_at_use": 0.099} for name, run in runs.items()}
    assert rankings(study, rows, lucky)[0].contest == "No baseline meets the aim."


def test_a_limit_on_availability_must_hold_for_the_whole_interval(folder):
    study, rows, _ = swept(folder)
    row = rows[study.points[1].name]
    limit = (row["availability"] + row["availability_low"]) / 2
    (reason,) = swept(folder, f"at_least.availability = {limit}")[0].objective.misses(row)
    assert reason.startswith("availability may be under")


@pytest.mark.slow
@pytest.mark.parametrize("measure", REQUEST_MEASURES)
def test_each_measure_of_the_requests_leads_the_plots_with_its_ring(folder, measure):
    study, rows, runs = swept(folder, f"minimize = '{measure}'")
    (best,) = winners(study, rows)
    (axes,) = next(Plotter(study, rows, runs, {best}).plots()).figure.axes
    (ring,) = (line for line in axes.lines if line.get_markersize() == 12)
    assert ring.get_ydata()[0] == rows[best][measure]
    (baseline,) = (line for line in axes.lines if line.get_marker() == "*")
    column = measure.removeprefix("expected_")
    assert [*baseline.get_ydata()] == [run[column] for run in runs.values()]


@pytest.mark.slow
def test_the_rows_resume_and_the_report_shows_them(folder):
    study, rows, runs = swept(folder, "maximize = 'availability'")
    assert complete(study, folder) == (rows, 0)
    write_report(study, rows, runs, folder)
    page = (folder / "report.html").read_text()
    for row in read_rows(folder / "results.csv") + read_rows(folder / "baselines.csv"):
        mean, low, high = (float(row[f"availability{end}"]) for end in ("", "_low", "_high"))
        assert f"{mean:.4f} [{low:.4f}, {high:.4f}]" in page
        assert f"{float(row['infidelity_at_use']):.2e}" in page
    complete(study_of(folder, BUFFERS.replace("[1, 4]", "[1, 4, 2]")), folder)
    assert not [*folder.glob("*.png")]  # no plot of the old rows stays beside the new ones
    complete(study, folder)


def test_a_point_that_stops_early_is_reproduced_by_its_command(tmp_path):
    study = study_of(tmp_path, BUFFERS.replace("3000", "1e6") + "[stop]\nfailures = 20")
    study.points.pop()
    (row,) = complete(study, tmp_path)[0].values()
    words = shlex.split(command(study.points[0], row))[1:]
    again = json.loads(CliRunner().invoke(app, [*words, "--json", "--log", "off"]).stdout)
    assert row["frames"] < 1e5
    assert again["requests"]["availability"] == row["availability"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + "[aim]\nat_least.availability = 0.9", "names availability.*no requests"),
        (SOURCE + "buffer = 4", "Nothing would ask"),
        (SOURCE + "buffer = 4\n[sweep]\ndemand = [10, 0]", "demand = 0.*Nothing would ask"),
        (SOURCE + "demand = 4\n[sweep]\nbuffer = [1, 0]", "buffer = 0.*needs a buffer"),
    ],
)
def test_a_study_that_lacks_a_buffer_or_a_demand_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, text)
