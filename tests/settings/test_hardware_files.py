import pytest

from ebitflow import InputError, simulate
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.settings.hardware_files import PRESETS
from tests.study.studies import complete, study_of

FILE = 'noise = "F=0.97"\ngate-noise = 1e-3\nrate = 300\narrivals = "poisson"\nt2 = "2s"\n'


def settings_of(folder, text=FILE, encoding="utf-8", **typed):
    (folder / "lab.toml").write_bytes(text.encode(encoding))
    return read_settings({"hardware": folder / "lab.toml", **typed}, SIMULATE)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_runs_and_is_named_in_the_summary(name):
    summary = simulate(hardware=name.upper().replace("-", "_"), code="forney", frames=100)
    assert summary["gate_noise"] > 0
    assert any(model.startswith("hardware ") for model in summary["models"])


def test_typed_flags_win_also_over_those_that_would_hide_them(tmp_path):
    assert settings_of(tmp_path).t2 == 2
    typed = settings_of(tmp_path, gate_noise=0, memory="9s", rate=0)
    assert (typed.gate_noise, typed.t2, typed.arrivals) == (0, None, "periodic")
    assert typed.noise.error_rate == 0.03


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(encoding, tmp_path):
    text = FILE.replace("\n", " \r\n\r\n").replace("gate-noise", "Gate_Noise")
    assert settings_of(tmp_path, text, encoding) == settings_of(tmp_path)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("gate-nose = 0.001", "Did you mean gate_noise"),
        ("gate-time = 5us", "straight quotes"),
        ("gate-time = 5", "a time with its unit"),
        ("[lab]\nrate = 5", "under no heading"),
        ("gate-noise = 0\ngate_noise = 0.1", "given twice"),
        ('hardware = "near-term"', "no setting 'hardware'"),
        ("# nothing", "gives no flag"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, told, tmp_path):
    with pytest.raises(InputError, match=rf"lab\.toml.*{told}"):
        settings_of(tmp_path, text)


def test_weights_and_two_readouts_may_be_lists(tmp_path):
    settings = settings_of(tmp_path, "noise = [0.1, 0.9, 0, 0]\nreadout = [0.01, 0.03]")
    assert (settings.noise.probabilities, settings.readout) == ((0.9, 0.1, 0, 0), 0.02)


def test_a_misspelt_preset_is_suggested():
    with pytest.raises(InputError, match="Did you mean trapped-ions"):
        simulate(hardware="traped-ion")


def test_a_study_finds_the_file_beside_it_and_notices_a_change(tmp_path):
    text = '[fixed]\nhardware = "lab.toml"\ncode = "forney"\nframes = 100\n'
    text += "[sweep]\ngate-noise = [0, 0.01]"
    for edit, run in (("", 2), ("# a remark", 0), ("readout = 0.01", 2)):
        (tmp_path / "lab.toml").write_text(FILE + edit)
        assert complete(study_of(tmp_path, text), tmp_path / "out")[1] == run
