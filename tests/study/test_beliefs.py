"""Studies of what Bob does not know."""

import pytest

from ebitflow.study.baselines import Conditions
from ebitflow.study.measures import interval
from ebitflow.study.study_file import read_study
from ebitflow.study.tables import point_columns
from tests.study.studies import EXAMPLES, complete, study_of

MISTOLD = "[fixed]\ncode = 'forney'\nnoise = 0.05\nassumed-noise = 0.01\nframes = 20_000\n"


def test_points_that_differ_only_in_bobs_belief_share_their_baselines():
    study = read_study(EXAMPLES / "belief.toml")
    told = [point.settings.assumed_noise.error_rate for point in study.points]
    assert told == [0.005, 0.01, 0.02, 0.03, 0.04, 0.06]
    (conditions,) = {Conditions.of(study, point) for point in study.points}
    assert (conditions.settings.noise.error_rate, conditions.settings.assumed_noise) == (0.03, None)


def test_a_drift_beside_the_study_names_its_points_by_its_rows_and_has_no_baselines(tmp_path):
    (path := tmp_path / "s.toml").write_text('[fixed]\ndrift = "d.csv"\n[sweep]\nwindow = [2, 4]')

    def study_with(rows):
        (tmp_path / "d.csv").write_text(rows)
        return read_study(path)

    study = study_with("pair,noise\n0,1%\n500,2%")
    assert study_with("noise;pair\n0,01;0\n0,02;500").points[0].name == study.points[0].name
    assert study_with("pair,noise\n0,1%\n500,3%").points[0].name != study.points[0].name
    conditions = Conditions.of(study, study.points[0])
    assert (conditions.points, [*conditions.baselines({})]) == ({}, [])


@pytest.mark.slow
def test_the_audit_and_what_bob_learns_are_columns_where_they_are_used(tmp_path):
    study = study_of(tmp_path, MISTOLD + "[sweep]\naudit = [0, 0.5]\nlearn = [false, true]")
    rows = complete(study, tmp_path)[0]
    neither, _, _, both = (rows[point.name] for point in study.points)
    assert neither["audit_infidelity"] is neither["learned_error_rate"] is None
    low, high = interval(both, "learned_error_rate")
    assert 0.04 < low < 0.05 < high < 0.06
    assert both["audit_infidelity_low"] < both["infidelity"] < both["audit_infidelity_high"]
    again, measured = complete(study, tmp_path)
    assert (interval(again[both["point"]], "learned_error_rate"), measured) == ((low, high), 0)
    assert {"Infidelity by the audit", "Learned noise"} < {*point_columns(study, rows.values())}
