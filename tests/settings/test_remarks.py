import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.settings.flags import FLAGS, read_settings
from ebitflow.settings.loading import load_code
from ebitflow.settings.remarks import idle, remarks

ASSISTED = {"code": "half-d5-assisted"}


def said(**flags):
    settings = read_settings(flags, FLAGS)
    return remarks(settings, load_code(settings.code))


@pytest.mark.parametrize(
    ("name", "text", "read", "other"),
    [
        ("rate", "3.000", "as 3.", "write 3000."),
        ("rate", "3,000", "as 3000.", "write 3."),
        ("frames", "100.000", "as 100.", "write 100000."),
        ("frames", "1,500k", "as 1500.", "write 1.5."),
        ("delay", "1,500ms", "as 1500.", "write 1.5."),
        ("decoder_time", "1ms+2.500us/frame", "as 2.5.", "write 2500."),
        ("fibre", "1.200km", "as 1.2.", "write 1200."),
        ("rate", "1mhz", "as mega", "mHz for milli"),
        ("bandwidth", "1MBPS", "as bits", "Mbyte/s"),
        ("bandwidth", "1mb/s", "as bits", "Mbyte/s"),
        ("bandwidth", "1 KB/S", "as bytes", "kbit/s"),
        ("noise", "0.99", "fidelity of 0.01", "write F=0.99."),
        ("burst_noise", "99%", "fidelity of 0.01", "write F=99%."),
        ("readout", "5%, 0.5%", "a 0 and a 1", "mean of 0.0275"),
        ("noise", "F=0.01", "as the fidelity", "write 0.01 alone"),
    ],
)
def test_a_doubtful_value_is_told_with_the_way_to_write_the_other(name, text, read, other):
    (remark,) = said(**{name: text})
    assert read in remark
    assert other in remark


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("rate", ["3000", "0.125", "1.5k", "1.500e3", "1,000,000", "1,000.125", "1MHz", "1mHz"]),
        ("frames", ["100,000", "1m", "1000.000"]),
        ("bandwidth", ["64kbps", "1Mb/s", "1MBps", "1MBIT/S", "1MB/s", "10M"]),
        ("noise", ["0.5", "F=0.5", "1.000%", "pauli:0.3,0.3,0.3"]),
        ("burst_noise", ["0.75"]),
    ],
)
def test_a_plain_value_draws_no_remark(name, texts):
    assert [remark for text in texts for remark in said(**{name: text})] == []


@pytest.mark.parametrize(
    ("flag", "without", "cure"),
    [
        ({"burst_length": 20}, {}, {"burst_noise": 0.1}),
        ({"burst_every": 99}, {}, {"burst_noise": 0.1}),
        ({"outage_every": "2s"}, {}, {"outage": "1s"}),
        ({"retransmit": "1s"}, {}, {"loss": 0.1}),
        ({"loss": 0.1}, {"retransmit": 0}, {"retransmit": "1ms"}),
        ({"envelope": 0}, {}, {"bandwidth": "1k"}),
        ({"erased": "discard"}, {}, {"erasure": 0.1}),
        ({"overflow": "drop"}, {}, {"qubits": 99}),
        ({"overflow": "drop"}, {}, ASSISTED),
        ({"arrivals": "periodic"}, {"frames": 99}, {"rate": 5}),
        ({"construction": "css"}, {}, ASSISTED),
        ({"catalyst": "naive"}, {}, ASSISTED),
        ({"pool": 99}, {}, ASSISTED),
        ({"first_pool": "clean"}, ASSISTED | {"catalyst": "ideal"}, {"catalyst": "naive"}),
        ({"memory": "1s"}, {"t1": "1s", "t2": "1s"}, {"t2": None}),
        ({"cutoff": "1s"}, {"frames": 99}, {"delay": "1ms"}),
        ({"cutoff": "1s"}, {"frames": 99}, {"listen": "0"}),
        ({"outage": "1ms"}, {"rate": 0}, {"decoder_time": "1ms"}),
        ({"overwrite": True}, {}, {"out": "file"}),
        ({"overwrite": True}, {"out": "-"}, {"out": "file"}),
        ({"insecure": True}, {"listen": "localhost:1"}, {"http": "0.0.0.0:1"}),
        ({"insecure": True}, {"listen": "lab:1", "tls": "keys"}, {"tls": None}),
    ],
)
def test_a_flag_with_no_effect_is_named(flag, without, cure):
    (remark,) = said(**flag | without)
    assert remark.startswith(f"--{next(iter(flag)).replace('_', '-')} has no effect")
    assert said(**flag | without | cure) == []


def test_a_hardware_file_s_numbers_are_doubted_and_its_idle_flags_are_not(tmp_path):
    (path := tmp_path / "lab.toml").write_text('rate = 3.000\nretransmit = "1s"')
    settings = read_settings({"hardware": path}, FLAGS)
    assert (settings.rate, idle(settings)) == (3, {})
    assert "write 3000" in settings.readings[0]
    assert said(hardware=path, rate=5) == []


def test_a_run_has_them_in_its_summary():
    run = ebitflow.simulate(code="forney", noise=0, frames="100.000", burst_length=5)
    assert run["frames"] == 100
    assert [text[:11] for text in run["warnings"]] == ["In --frames", "--burst-len"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("circuit --code forney --frames 10.000", "write 10000"),
        ("circuit --code forney --frames 10 --noise 0.99", "F=0.99"),
        ("code show forney --seed 0", "--seed has no effect without --noise"),
        ("code show forney --construction short", "--construction has no effect"),
    ],
)
def test_other_commands_print_them_once_on_stderr(command, words):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert (result.exit_code, result.stderr.count(words), words in result.stdout) == (0, 1, False)
