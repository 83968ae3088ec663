from math import inf

import pytest

import ebitflow
from ebitflow.protocol.noise import Noise
from ebitflow.run.assembly import hardware_of, link_of
from ebitflow.settings.flags import FLAGS, read_settings


def read(**values):
    return read_settings(values, FLAGS)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("frames", "1e6", 10**6),
        ("frames", " 1,000,000 ", 10**6),
        ("frames", "20_000", 20_000),
        ("frames", "2.5K", 2500),
        ("frames", 1e7, 10**7),
        ("seed", 2**64 - 1, 2**64 - 1),
        ("rate", "10kHz", 1e4),
        ("delay", "50 MS", 0.05),
        ("delay", "3µs", 3e-6),
        ("delay", 0, 0.0),
        ("memory", "inf", inf),
        ("t1", "1e30ns", inf),
        ("t2", "1e10s", 1e10),
        *(("readout", two, 0.02) for two in ("0.01,0.03", "[1%, 3%]", (0.01, 0.03), "0 0.04")),
        ("wait", "5", 5.0),
        ("fibre", "300m", 0.3),
        ("bandwidth", "64kbit/s", 64e3),
        *(("bandwidth", f"1{unit}", 8e6) for unit in ("MBps", "MB/s", " Mbyte/s", "MB/S", "MB")),
        *(("bandwidth", f"1{unit}", 1e6) for unit in ("Mb/s", "Mbps", "MBit/s", "MBPS", "MBIT")),
        ("rate", "1 MHz", 1e6),
        ("rate", "1GHz", 1e9),
        ("rate", "1 mHz", 1e-3),
        ("rate", "1m", 1e6),
        ("loss", "2.5 %", 0.025),
        ("catalyst", " Naive", "naive"),
        ("noise", "f = 0.97", Noise.depolarizing(0.03)),
        ("noise", "bell:0.9,0.05,0,0.05", Noise(0.05, 0, 0.05)),
    ],
)
def test_values_as_people_type_them(name, text, value):
    assert getattr(read(**{name: text}), name) == value


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"frames": -1}, "--frames must be a whole number"),
        ({"frames": 2.5}, "whole number"),
        ({"frames": "1e999"}, "whole number"),
        ({"frames": 12}, "--frames 13 or more"),
        ({"delay": 50}, "with its unit"),
        ({"delay": "nan s"}, "with its unit"),
        ({"delay": "1e30ns"}, "--delay must be from 1e-12 to 1e.09 seconds"),
        ({"t1": "1e30"}, "with its unit"),
        ({"readout": "0,5%"}, "a point for decimals"),
        ({"readout": [0.1, 0.1, 0.1]}, "or two with such a mean"),
        ({"memory": "0s"}, "above 0"),
        ({"rate": "0,500"}, "--rate must be"),
        ({"noise": "1.5"}, "from 0 to 1"),
        ({"noise": "nan"}, "from 0 to 1"),
        ({"noise": "pauli:0.5,0.5,0.5"}, "add up to 1.5"),
        ({"windw": 3}, "Did you mean window"),
        ({"listen": "7000"}, "no setting"),
        ({"t1": "1s", "t2": "3s"}, "at most twice T1"),
        ({"outage": "2s"}, "never up"),
        ({"overflow": "drop", "frames": 100}, "Give --rate"),
        ({"burst_noise": 0.5, "burst_every": 5}, "larger than --burst-length"),
        ({"decoder_time": "1ms+2ms"}, "2us/frame"),
        ({"code": "wkb-block"}, "--catalyst ideal"),
        ({"frames": "\x1b[2J"}, r"\\x1b"),
    ],
)
def test_bad_settings_name_the_cause_and_the_remedy(flags, words):
    with pytest.raises(ebitflow.InputError, match=words):
        ebitflow.simulate(**flags)


def test_defaults_that_follow_from_other_settings():
    assert hardware_of(read()).rate > 0
    assert hardware_of(read(frames=0)).rate == hardware_of(read(frames=50)).rate == 0
    assert hardware_of(read(t1="1s")).t2 == 2
    assert hardware_of(read(t2="1s")).t1 == inf
    assert link_of(read(fibre="100km", delay="1ms")).delay == pytest.approx(1.49e-3, rel=0.001)


def test_the_public_names():
    names = {
        "EbitflowError",
        "InputError",
        "RunError",
        "circuit",
        "decode",
        "demo",
        "describe",
        "open_alice",
        "open_bob",
        "open_link",
        "plan",
        "simulate",
        "sinter_decoders",
        "sweep",
    }
    assert set(ebitflow.__all__) == {*names, "__version__"}
    assert all(callable(getattr(ebitflow, name)) for name in names)
