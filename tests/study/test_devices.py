"""Studies whose points run on a device, and so count no bad pairs."""

import shutil
from pathlib import Path

import pytest

from ebitflow.api.values import tables_of
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.protocol.errors import InputError
from ebitflow.study import study_file
from ebitflow.study.baselines import Conditions
from ebitflow.study.report import write_report
from tests.plugins.test_device import STATED
from tests.study.studies import complete, read_rows, study_of

pytest.importorskip("stim")
EXAMPLE = Path(__file__).parents[2] / "examples" / "stim_device.py"
STUDY = """
[fixed]
device = "bench.py:StimDevice"
noise = "0.3%"
rate = 3000
frames = 300

[sweep]
code = ["forney", "third-d5", "half-d5-assisted"]
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "bench.py")
    return tmp_path


@pytest.mark.slow
def test_the_rows_and_the_report_go_by_expectation_and_claim_no_count(folder):
    study, told = study_of(folder, STUDY), []
    assert complete(study, folder)[1] == 3
    rows, measured = complete(study, folder, told)
    assert (measured, told) == (0, [])
    for row in read_rows(folder / "results.csv"):
        assert row["bad_pairs"] == row["infidelity_high"] == row["bad_gates"] == ""
        assert float(row["yield"]) > 0

    findings = " ".join(write_report(study, rows, {}, folder))
    modelled = [row for row in rows.values() if row["expected_high"] is not None]
    best = min(modelled, key=lambda row: row["expected_high"])
    assert len(modelled) == 2  # recycled catalysts give no expectation
    assert f"Best of all: code = {best['code']} (infidelity not counted, expected " in findings
    assert "A device counts no bad pairs" in findings
    page = (folder / "report.html").read_text()
    for untrue in ("no pair was released", "Where no bad pair", "gates are perfect", "earlier"):
        assert untrue not in page


def test_a_change_to_the_devices_file_makes_new_points(folder):
    before = study_of(folder, STUDY).points[0].name
    (folder / "bench.py").write_text(EXAMPLE.read_text() + "# recalibrated\n")
    assert study_of(folder, STUDY).points[0].name != before


def test_the_baselines_run_on_the_simulator_with_their_gates_first(folder):
    study = study_of(folder, STUDY)
    settings = Conditions.of(study, study.points[0]).settings
    assert (settings.device, settings.noisy_gates) == ("", True)


@pytest.mark.parametrize(
    ("more", "reason"),
    [("[stop]\nfailures = 10", "counts no failures"), ("erasure = [0, 0.1]", "no way to herald")],
)
def test_what_needs_the_simulator_is_refused_before_any_point_runs(folder, more, reason):
    with pytest.raises(InputError, match=reason):
        study_of(folder, STUDY + more)


def test_points_cannot_share_one_ready_device():
    ready = find_own(f"{EXAMPLE}:StimDevice", DEVICE)(STATED)
    with pytest.raises(InputError, match="needs a new device"):
        study_file.study_of(tables_of({"fixed": {"device": ready}}))
