"""Studies that sweep the target, and what Bob's model expects of their points."""

import pytest

from ebitflow.protocol.errors import InputError
from ebitflow.study.objective import Objective
from ebitflow.study.plots import Plotter
from ebitflow.study.ranking import rankings
from ebitflow.study.report import write_report
from tests.study.studies import baseline_runs, complete, read_rows, study_of

TARGETS = """
[fixed]
code = "forney"
frames = 2000

[sweep]
target = [1e-2, 1e-5, 1]
gate_noise = [0, 1e-3]
"""
RECYCLED = "[fixed]\ncode = 'half-d5-assisted'\ncatalyst = 'recycled'\nnoise = 1e-3\nframes = 300\n"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    study = study_of(folder := tmp_path_factory.mktemp("targets"), TARGETS)
    return study, complete(study, folder)[0], folder


@pytest.mark.slow
def test_a_target_out_of_reach_costs_only_its_point(swept):
    study, rows, folder = swept
    (note,) = study.notes
    assert "target = 1e-05, gate_noise = 0.001" in note
    assert len(rows) == 5
    findings = write_report(study, rows, {}, folder)
    assert any("ranked by Bob's expectation" in line for line in findings)
    page = (folder / "report.html").read_text()
    assert all(text in page for text in ("the least risk", "Expected infidelity"))
    assert "failed" not in page


def test_a_study_with_no_target_in_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"target = 1e-20.*the least risk"):
        study_of(tmp_path, TARGETS.replace("1e-2, 1e-5, 1", "1e-20"))


def test_rows_keep_the_discards_and_the_expectation(swept):
    study, rows, folder = swept
    for row in read_rows(folder / "results.csv"):
        low, mean, high = (float(row[f"expected_{x}"]) for x in ("low", "infidelity", "high"))
        assert 0 <= low < mean < high <= float(row["target"])
        assert (int(row["discarded_pairs"]) > 0) == (row["target"] != "1")
        assert row["wait_gates_ms"] == "0.0"
    again, measured = complete(study, folder)
    assert measured == 0
    assert all(again[name]["expected_high"] == row["expected_high"] for name, row in rows.items())


def test_the_target_is_a_choice_and_no_bad_pair_is_ranked_by_the_expectation(swept):
    study, rows, folder = swept
    perfect, real = rankings(study, rows, baseline_runs(study, folder)[0])
    assert (perfect.where, perfect.choice) == ("gate_noise = 0", "target = 1e-05")
    assert (perfect.best["bad_pairs"], real.choice) == (0, "target = 0.01")
    assert "expectation, not by a count" in perfect.contest


def test_an_aim_goes_by_the_upper_end_of_the_expectation():
    counted = {"infidelity": 0.0, "infidelity_low": 0.0, "infidelity_high": 1e-3}
    row = counted | {"expected_infidelity": 1e-9, "expected_low": 0.0, "expected_high": 1e-7}
    blind = counted | dict.fromkeys(("expected_infidelity", "expected_low", "expected_high"))
    for measure in ("infidelity", "expected_infidelity"):
        assert not Objective(at_most=((measure, 1e-8),)).met(row)
        assert Objective(at_most=((measure, 1e-6),)).met(row)
        assert not Objective(at_most=((measure, 1e-6),)).met(blind)
    assert not Objective(at_most=(("infidelity", 1e-6),)).met(row | {"infidelity": 1e-4})


def test_the_expectations_of_a_target_sweep_are_joined_in_order(swept):
    study, rows, _ = swept
    plots = {plot.name: plot.figure.axes for plot in Plotter(study, rows, {}, set()).plots()}
    perfect = [rows[p.name] for p in study.points if not p.settings.gate_noise]
    perfect.sort(key=lambda row: float(row["target"]))
    for name, x in (("infidelity", "target"), ("tradeoff", "yield")):
        curve = next(line for line in plots[name][0].lines if line.get_marker() == "2")
        assert curve.get_linestyle() == "--"
        assert list(curve.get_xdata()) == [float(row[x]) for row in perfect]
        assert list(curve.get_ydata()) == [row["expected_infidelity"] for row in perfect]
    assert [axes.get_title() for axes in plots["tradeoff"]] == [
        "gate_noise = 0",
        "gate_noise = 0.001",
    ]


def test_a_row_is_not_reused_for_another_decoder(tmp_path):
    for line, ran, measured in (
        ("", "posterior", 1),
        ("", "posterior", 0),
        ("decoder = 'Viterbi'", "viterbi", 1),
        ("decoder = 'viterbi'", "viterbi", 0),
        ("", "posterior", 1),
    ):
        rows, count = complete(study_of(tmp_path, RECYCLED + line), tmp_path)
        assert ([row["decoder"].lower() for row in rows.values()], count) == ([ran], measured)
