"""Studies of what Bob does not know."""

from ebitflow.study.baselines import Conditions
from ebitflow.study.study_file import read_study
from tests.study.studies import EXAMPLES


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
