import json
import shlex
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from ebitflow.cli import app
from ebitflow.protocol.errors import RunError
from ebitflow.study.point import measure
from ebitflow.study.report import command
from ebitflow.study.results import approximated
from tests.study.studies import complete, study_of

DECODER = "from ebitflow.bob.decoders.viterbi import ViterbiDecoder as Mine\n"


def point_of(folder, fixed, failures=0):
    return study_of(folder, f"[fixed]\n{fixed}\n[stop]\nfailures = {failures}").points[0]


def test_a_point_stops_at_its_failures_or_else_at_its_cap(tmp_path):
    fixed = "code = 'forney'\nframes = 100_000\nbatch = 100\nnoise = "
    noisy, clean = (measure(point_of(tmp_path, fixed + p, 50)) for p in ("0.03", "0.001"))
    assert 50 <= noisy["failures"] < 80
    assert noisy["frames"] < 10_000
    assert (clean["frames"], clean["failures"] < 50) == (100_000, True)


@pytest.mark.parametrize(
    "fixed",
    [
        "code = '-XXX|XZY, ZZZ|ZYX'\nframes = 1e7\nseed = 7",
        "memory = '1s'\narrivals = 'poisson'\ndelay = '3ms'\nloss = 0.1\nstep = 3",
        "rate = 3000\nmemory = '1s'\nbandwidth = '300k'\njitter = '2ms'",
        "rate = 3000\nqubits = 50\ndelay = '30ms'\noverflow = 'drop'\ncutoff = '48ms'",
        "code = 'wkb-css'\ncatalyst = 'naive'\nrate = 3000",
    ],
)
def test_simulate_reproduces_a_row_that_stopped_early(tmp_path, fixed):
    study = study_of(tmp_path, f"[fixed]\nnoise = 0.06\n{fixed}\n[stop]\nfailures = 2")
    (row,) = complete(study, tmp_path)[0].values()
    assert row["frames"] < (study.points[0].settings.frames or 5000)
    words = shlex.split(command(study.points[0], row))[1:]
    again = json.loads(CliRunner().invoke(app, [*words, "--json", "--log", "off"]).stdout)
    for key in ("digest", "bad_pairs", "yield", "released_per_second"):
        assert again[key] == row[key]


def test_a_code_file_travels_with_its_point_and_decides_its_name(tmp_path):
    (file := tmp_path / "mine.txt").write_text("ZZ|IX|XZ|ZI")
    before = point_of(tmp_path, "code = 'mine.txt'\nframes = 500")
    file.write_text("# Forney's\nXXX|XZY\nZZZ|ZYX\n")
    point = point_of(tmp_path, "code = 'mine.txt'\nframes = 500")
    file.unlink()
    assert point.name != before.name
    named = point_of(tmp_path, "code = 'forney'\nframes = 500")
    assert measure(point)["digest"] == measure(named)["digest"]


def test_a_worker_refuses_a_decoder_that_it_lacks_or_has_in_another_version(tmp_path):
    (file := tmp_path / "mine.py").write_text(DECODER)
    before = point_of(tmp_path, "decoder = 'mine:Mine'\nframes = 500")
    assert measure(before)["released_pairs"]
    file.write_text(DECODER + "# improved")
    after = point_of(tmp_path, "decoder = 'mine.py:Mine'\nframes = 500")
    assert after.name != before.name
    with pytest.raises(RunError, match="restart the workers"):
        measure(after)
    elsewhere = replace(before.settings, decoder=f"{tmp_path}/gone/mine.py:Mine")
    with pytest.raises(RunError, match="same path"):
        measure(replace(before, settings=elsewhere))


def test_a_worker_refuses_another_version_of_ebitflow(tmp_path):
    with pytest.raises(RunError, match="same version"):
        measure(replace(point_of(tmp_path, "frames = 500"), version="0.0.1"))


def test_a_point_that_nobody_waits_for_ends(tmp_path):
    with pytest.raises(RunError, match="stopped"):
        measure(point_of(tmp_path, "frames = 1e15"), abandoned=lambda: True)


@pytest.mark.parametrize(("gates", "warnings"), [("", 1), ("gate-noise = 0", 0)])
def test_a_study_says_when_its_rows_rest_on_approximate_decay(tmp_path, gates, warnings):
    fixed = f"[fixed]\ncode = 'forney'\nrate = 3000\nmemory = '1s'\nframes = 500\n{gates}"
    rows, _ = complete(study_of(tmp_path, fixed), tmp_path)
    assert len(approximated(rows)) == warnings
