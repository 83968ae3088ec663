import re
from base64 import b64decode
from html.parser import HTMLParser

import pytest

from ebitflow.study.plots import Plotter
from ebitflow.study.report import write_report
from ebitflow.study.study_file import read_study
from tests.study.studies import baseline_runs, complete, read_rows, study_of

TIMED = """
[fixed]
code = "forney"
rate = 3000
frames = 300

[sweep]
delay = ["1ms", "200ms"]
noise = [0, 0.1]
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    study = study_of(folder := tmp_path_factory.mktemp("timed"), TIMED)
    rows = complete(study, folder)[0]
    return rows, {plot.name: plot.figure.axes for plot in Plotter(study, rows, {}, set()).plots()}


def test_axes_have_units_and_logarithmic_scales(timed):
    plots = timed[1]
    assert list(plots) == ["infidelity", "tradeoff", "rate", "latency", "qubits"]
    (axes,) = plots["latency"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("delay (ms)", "latency (ms)")
    assert axes.get_xscale() == axes.get_yscale() == plots["infidelity"][0].get_yscale() == "log"
    assert list(axes.lines[0].get_xdata()) == [1, 200]
    assert list(axes.lines[0].get_ydata()) == pytest.approx([6, 205])


def test_an_estimate_has_its_bar_and_no_bad_pair_is_drawn_as_a_bound(timed):
    rows, (axes,) = timed[0].values(), timed[1]["infidelity"]
    bars = {tuple(line.get_ydata()) for line in axes.lines if line.get_marker() == "_"}
    assert bars == {(r["infidelity_low"], r["infidelity_high"]) for r in rows if r["bad_pairs"]}
    arrows = [arrow.lines[0].get_ydata()[0] for arrow in axes.containers]
    assert arrows == [row["infidelity_high"] for row in rows if not row["bad_pairs"]]
    assert len(arrows) == 2


def test_the_report_stands_alone_and_keeps_a_user_s_text_as_text(tmp_path):
    name = "<script>$\\oops{$ {{7*7}}"
    (tmp_path / name).write_text("XXX|XZY, ZZZ|ZYX")
    study = study_of(tmp_path, f"[fixed]\nframes = 3000\n[sweep]\ncode = ['{name}', 'steane']")
    rows, runs = complete(study, tmp_path)[0], baseline_runs(study, tmp_path)[0]
    findings = write_report(study, rows, runs, tmp_path)
    page = Page((tmp_path / "report.html").read_text())
    assert "script" not in page.tags
    for text in (
        name,
        findings[0].removeprefix("Aim: "),
        "five-qubit block code",
        "BBPSSW",
        "hashing bound is 0.903",
    ):
        assert text in page.text
    assert all(link.startswith("data:") for link in page.links)
    images = [b64decode(link.partition(",")[2]) for link in page.links if "svg" in link[:20]]
    plots = ("infidelity", "tradeoff", "yield")
    assert images == [(tmp_path / f"{plot}.svg").read_bytes() for plot in plots]
    assert all((tmp_path / f"{plot}.png").read_bytes()[1:4] == b"PNG" for plot in plots)
    first = read_rows(tmp_path / "baselines.csv")[0]
    assert (first["baseline"], first["infidelity"]) == ("no distillation", "0.01")


def test_a_lone_point_that_releases_nothing_is_reported(tmp_path):
    study = study_of(tmp_path, "[fixed]\nframes = 200\nrate = 1000\ncutoff = '1us'")
    findings = write_report(study, complete(study, tmp_path)[0], {}, tmp_path)
    assert "No simulated point meets the aim." in findings
    assert "no pair was released" in (tmp_path / "report.html").read_text()


def test_control_characters_in_names_are_spelt_out(tmp_path):
    (tmp_path / "c\x1b[31m").write_text("XXX|XZY, ZZZ|ZYX")
    text = '[fixed]\r\nframes = 300\r\n[sweep]\r\ncode = ["c\\u001b[31m", "steane"]  # é \u202e'
    (path := tmp_path / "s\x1b[2J\x07.toml").write_bytes(text.encode())
    study = read_study(path)
    write_report(study, complete(study, tmp_path)[0], {}, tmp_path)
    for name in ("report.html", "infidelity.svg", "baselines.csv", "results.csv"):
        assert not re.search("[\x00-\x08\x0b-\x1f\u202e]", (tmp_path / name).read_bytes().decode())
    page = Page((tmp_path / "report.html").read_text("utf-8")).text
    for shown in (r"s\x1b[2J\x07", r"c\x1b[31m", "frames = 300\n", r"é \u202e"):
        assert shown in page
