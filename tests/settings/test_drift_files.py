"""A drift's table, as people save it."""

import pytest

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.settings import drift_files
from ebitflow.settings.flags import read_settings

NOISES = Noise.depolarizing(0.01), Noise.depolarizing(0.025)


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_settings({"drift": "log.csv"}, ["drift"], tmp_path)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "pair,noise\n0,0.01\n12000,0.025",
        "Run 7\r\n\r\n Noise , Pairs ,lab\r\n1% ,0,a\r\nF=0.975,1.2e4,b\r\n,,\r\n",
        "sep=;\npair;noise (%)\n0;1\n12.000;2,5",
        'pair,noise\n0,"0,01"\n12 000,"0,025"',
        'pair,noise,\n"12,000",0.025,\n0,0.01,',
        "# pair noise\n0.000e+00 1.000e-02\n# a pause\n1.200e+04   2.500e-02",
        "pair\tnoise\n0\t1 %\n12k\t2.5%",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_way_to_save_it_reads_the_same(read, text, encoding):
    drift = read(text, encoding).drift
    assert (drift.by_time, drift.starts, drift.noises) == (False, (0, 12_000), NOISES)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("time", "0", "90.5"),
        ("Time [ms]", "0", "90500"),
        ("time_s", "0s", "90,5"),
        ("time", "23:00:00", "23:01:30.5"),
        ("timestamp", "2026-03-01 23:59:00", "2026-03-02T00:00:30.5"),
        ("timestamp", "2026-03-01T12:00:00Z", "2026-03-01T13:01:30.5+01:00"),
        ("time", "1772366400", "1772366490.5"),
    ],
)
def test_times_count_from_the_start_of_the_stream(read, name, first, second):
    drift = read(f"{name};noise\n{first};1%\n{second};2.5%").drift
    assert (drift.by_time, drift.starts, drift.noises) == (True, (0, 90.5), NOISES)


def test_a_row_takes_any_noise_with_or_without_quotes(read, tmp_path):
    (tmp_path / "rho.txt").write_text("0.5 0 0 0.4\n0 0 0 0\n0 0 0 0\n0.4 0 0 0.5")
    rows = "0,pauli:0,0,0.1,a", '1,"bell:0.9,0,0,0.1",b', "2,0.9,0,0,0.1,c", "3,rho.txt,d"
    for noise in read("\n".join(["pair,noise,note", *rows])).drift.noises:
        assert noise.probabilities == pytest.approx((0.9, 0, 0, 0.1))


def test_it_is_known_by_its_contents_alone(read):
    drift = read("pair,noise\n0,1%\n5,2%").drift
    assert drift == read("noise;pair\n0,01;0\n0,02;5").drift
    assert repr(drift) != repr(read("pair,noise\n0,1%\n6,2%").drift)


def test_no_name_is_no_drift_so_that_a_study_can_sweep_it():
    assert read_settings({"drift": ""}, ["drift"]).drift is None


def test_a_doubtful_mark_is_pointed_out(read):
    assert "1,500 was read as 1500" in read("time;noise\n0;1%\n1,500;2%").readings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1%\n5,2%", "needs a column called noise, and one called pair or time"),
        ("pair,time,noise\n0,0,1%", "more than one column"),
        ("pair,noise\n", "no rows"),
        ("pair,noise\n0,1%\n5,", "Line 3 has no noise"),
        ("pair,noise\n0,3", "On line 2: In the noise '3'"),
        ("pair,noise\n0.5,1%", "On line 2, the pair must be a whole number"),
        ("time,noise\n#DIV/0!,1%\n1,2%", "On line 2, the time must be"),
        ("time,noise\n0,5,1%", "Line 2 has more cells"),
        ("time,noise\n01/02/2026 10:00,1%", "Write a date as 2026-03-01"),
        ("pair,noise\n0,1%\n9,2%\n5,1%", "Lines 3 and 4 are out of order"),
        ("pair,noise\n0,1%\n0,2%", "Lines 2 and 3 give two noises"),
        ("pair,noise\n0,1%\n1,1%\n2,1%\n3,1%", "more than 3 rows"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause, monkeypatch):
    monkeypatch.setattr(drift_files, "MAX_ROWS", 3)
    with pytest.raises(InputError, match=cause):
        read(text)
