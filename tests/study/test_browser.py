"""The report in a browser, on a phone and on a projector."""

import pytest

from ebitflow.study.report import write_report
from tests.study.studies import made_up, study_of
from tests.view.web.served import CHROMIUM, chromium

pytestmark = [pytest.mark.processes, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]

STUDY = """# Is <b>this</b> a question?
[sweep]
noise = ["1%", "2%"]
code = ["forney", "dejmps then rotate XZY then double-selection"]
"""
WIDTHS = "cells => cells.map(cell => cell.getBoundingClientRect().width)"


def test_the_answer_is_on_the_first_screen_and_no_table_is_squeezed(tmp_path):
    study = study_of(tmp_path, STUDY)
    write_report(study, made_up(study, seconds=[0] * 4), {}, tmp_path)
    with chromium() as browser:
        tab = browser.new_page()
        tab.goto((tmp_path / "report.html").as_uri())
        assert tab.inner_text("h1") == "Is <b>this</b> a question?"
        for width, height, narrowest in ((360, 640, 300), (1024, 768, 190)):
            tab.set_viewport_size({"width": width, "height": height})
            answer = tab.locator(".answer").bounding_box()
            assert answer["y"] + answer["height"] < height
            assert tab.evaluate("document.documentElement.scrollWidth") == width
            prose = tab.locator(".ranking td:visible, td.words:visible")
            assert min(prose.evaluate_all(WIDTHS)) > narrowest
