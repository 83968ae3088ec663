"""The page in headless Chromium, on a real three-process demo."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from ebitflow.protocol.noise import Noise
from tests.view.web.scenes import staged
from tests.view.web.served import CHROMIUM, PATIENCE, chromium, demo

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH"),
]
expect.set_options(timeout=500 * PATIENCE)
MARKUP = "<img src=x onerror=alert(1)>"
OVERLAPS = Path(__file__).with_name("overlaps.js").read_text()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def show():
    with demo("--noise", 0, "--seed", 1, "--rate", 60) as show:
        yield show


@pytest.fixture
def tab(browser):
    """A script error fails the test, and so does anything that the page's policy blocks."""
    tab, faults = browser.new_page(), []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda note: "Security Policy" in note.text and faults.append(note.text))
    yield tab
    tab.close()
    assert not faults


@pytest.fixture
def presenter(tab, show):
    tab.goto(show.presenter)
    expect(tab.locator("#status")).to_contain_text("Live")
    expect(tab.locator("#controls")).to_be_visible()
    return tab


def number(tab, name):
    return int(tab.locator(f"#{name}").inner_text().replace(",", ""))


def assert_fits(tab):
    for width, height in ((1920, 1080), (1366, 650), (1024, 768), (360, 740)):
        tab.set_viewport_size({"width": width, "height": height})
        tab.evaluate("new Promise(requestAnimationFrame)")
        assert tab.evaluate(OVERLAPS) == [], (width, height)


def hold(tab, show, scene):
    """Open the presenter's page on a scene that stands still."""
    tab.route("**/scene", lambda route: route.abort())
    tab.route("**/scene", lambda route: route.fulfill(json=scene), times=1)
    tab.goto(show.presenter)
    expect(tab.locator("#controls")).to_be_visible()


def slider(tab, name):
    return tab.locator(f"label[for={name}] b")


def test_a_chain_is_chosen_shown_and_steered_by_its_last_target(tab):
    with demo("--code", "dejmps", "--noise", "5%", "--seed", 1, "--rate", 3000) as show:
        tab.goto(show.presenter)
        expect(tab.locator("#discarded_pairs")).to_have_text(re.compile("^[1-9]"))
        expect(tab.locator("#selection")).to_be_visible()
        expect(tab.locator("#chain")).to_be_hidden()
        tab.locator("#code").fill("forney@1e-2 then dejmps@1e-3")
        tab.locator("#code").press("Enter")
        expect(tab.locator("#chain b")).to_have_text(
            ["1. forney, target 10⁻²", "2. dejmps, target 10⁻³"]
        )
        expect(tab.locator("#least-risk")).to_contain_text("under about")
        assert not show.steer("target", value="2e-3")
        expect(tab.locator("#chain b").last).to_have_text("2. dejmps, target 2×10⁻³")
        expect(tab.locator("#risk-rule")).to_contain_text("Over 10⁻²")

        show.snapshot(lambda scene: scene["summary"]["released_pairs"] > 200)
        assert not show.steer("pause")
        scene = show.snapshot(lambda s: s["stream"]["seen"] == s["stream"]["emitted"])
        first, last = scene["summary"]["stages"]
        assert scene["pictures"]["distilled"]["sent"] == last["pairs_out"] < first["pairs_out"]
        lately = scene["recent"]["stages"][0]["pairs_in"]
        expect(tab.locator("#chain li").first).to_contain_text(f"{lately:,} in")
        metric = f'stage_pairs_in_total{{code="forney",stage="1"}} {first["pairs_in"]}.0'
        assert metric in show.request("/metrics")[1]
        assert_fits(tab)

        assert not show.steer("restart")
        again = show.snapshot(lambda s: s["run"] != scene["run"])
        assert [stage["target"] for stage in again["summary"]["stages"]] == [1e-2, 2e-3]


def test_a_viewer_without_the_token_cannot_steer(tab, show):
    before = show.snapshot()
    for address in (show.viewers, show.viewers + "#token=guess"):
        tab.goto(address)
        expect(tab.locator("#status")).to_contain_text("Live")
        tab.keyboard.press("p")
        with tab.expect_response("**/steer") as answer:
            tab.evaluate("document.getElementById('burst').click()")
        assert answer.value.status == 403
        expect(tab.locator("#controls")).to_be_hidden()
    after = show.snapshot()
    assert (after["phase"], after["summary"]["steered"]) == (
        "streaming",
        before["summary"]["steered"],
    )


def test_the_keyboard_pauses_and_steps_one_frame(presenter, show):
    assert "token" not in presenter.url
    presenter.keyboard.press("p")
    expect(presenter.locator("#status")).to_have_text("Paused")
    pairs = number(presenter, "noisy_pairs")
    presenter.keyboard.press("s")
    expect(presenter.locator("#noisy_pairs")).to_have_text(f"{pairs + 3:,}")

    newest = show.snapshot(lambda s: s["stream"]["seen"] == pairs // 3 + 1)["stream"]["columns"][-1]
    for party in ("alice", "bob"):
        expect(presenter.locator(f"#{party} [data-frame='{pairs // 3}']")).to_have_text(
            newest[party]
        )
    expect(presenter.locator("#steered")).to_be_visible()
    presenter.keyboard.press("Tab")
    presenter.keyboard.press("Enter")
    expect(presenter.locator("#status")).to_contain_text("Live")


def test_raising_the_noise_raises_the_errors_shown(presenter):
    expect(presenter.locator("#error .none").nth(60)).to_be_attached()
    assert presenter.locator("#error .error, #syndrome .one, #ebits .bad").count() == 0
    expect(presenter.locator("#raw-wrong")).to_have_text(re.compile("^0 of"))
    presenter.locator("#noise").press("End")
    expect(presenter.locator("#run")).to_contain_text("noise 20%")
    expect(presenter.locator("#error .error").nth(9)).to_be_attached()
    for cell in ("#syndrome .one", "#correction .tentative", "#correction .revised"):
        expect(presenter.locator(cell).first).to_be_attached()
    for cell in ("#correction .committed", "#ebits .bad"):
        expect(presenter.locator(cell).first).to_be_attached()
    for picture in ("raw", "distilled"):
        expect(presenter.locator(f"#{picture}-wrong")).to_have_text(re.compile("^[1-9]"))


def test_a_cut_link_resumes(presenter, show):
    presenter.click("#cut")
    expect(presenter.locator("#status")).to_have_text("Link cut")
    expect(presenter.locator("#message .letter").nth(3)).to_be_attached()
    stuck = number(presenter, "released_pairs")
    assert show.event("connection lost")["role"] in ("alice", "bob")
    expect(presenter.locator("#status")).to_contain_text("Live")
    expect(presenter.locator("#released_pairs")).not_to_have_text(f"{stuck:,}")
    assert show.event("reconnected")


def test_without_a_target_there_is_no_slider_for_it_and_no_risk(presenter, show):
    for part in ("#target", "#risk", "#expected", "#discarded_pairs"):
        expect(presenter.locator(part)).to_be_hidden()
    assert "--target" in show.steer("target", value="1e-3")


def test_a_restart_keeps_the_address_and_what_is_typed_stays_text(presenter, show):
    presenter.fill("#code", MARKUP + ".txt")
    presenter.press("#code", "Enter")
    expect(presenter.locator("#refusal")).to_contain_text("cannot come from a file")
    presenter.fill("#code", "forney")
    presenter.fill("#window", MARKUP)
    presenter.press("#window", "Enter")
    expect(presenter.locator("#refusal")).to_contain_text(MARKUP)

    presenter.fill("#code", f"XXX|XZY, ZZZ|ZYX # {MARKUP}")
    presenter.fill("#window", "4")
    presenter.press("#window", "Enter")
    expect(presenter.locator("#run")).to_contain_text(f"{MARKUP} · window 4")
    expect(presenter.locator("#stages")).to_contain_text("indow")
    assert presenter.locator("img").count() == 1  # the logo
    expect(presenter.locator("#status")).to_contain_text("Live")
    presenter.click("#burst")
    expect(presenter.locator("#steered")).to_be_visible()


def test_the_counters_end_equal_to_the_summary_and_the_next_command_is_a_new_run(tab):
    with demo("--rate", 0, "--noise", "3%") as show:
        tab.goto(show.presenter)
        expect(tab.locator("#pause")).to_be_enabled()
        expect(tab.locator("#bad_pairs")).to_have_text(re.compile("[1-9]"))
        expect(tab.locator("#ebits .good").first).to_be_attached()
        summary = show.finish()
    expect(tab.locator("#status")).to_have_text("Finished")
    for name in ("noisy_pairs", "released_pairs", "bad_pairs"):
        assert number(tab, name) == summary[name] > 0
    for shown, value in (
        ("#fidelity-in", 1 - summary["input_infidelity"]),
        ("#fidelity-out", 1 - summary["infidelity"]),
        ("#yield dd", summary["yield"]),
        ("#hashing-yield dd", summary["hashing_yield"]),
    ):
        text = tab.locator(shown).inner_text()
        assert text == f"{value:.{max(len(text) - 2, 3)}f}"
    assert not summary["steered"]
    for control in ("#pause", "#noise", "#code"):
        expect(tab.locator(control)).to_be_disabled()

    with demo("--http", show.address) as again:
        expect(tab.locator("#new-run")).to_contain_text("This is a new run: open the new address")
        expect(tab.locator("#new-run")).to_be_visible()
        expect(tab.locator("#controls")).to_be_hidden()
        tab.goto(again.presenter)
        expect(tab.locator("#pause")).to_be_visible()
        expect(tab.locator("#pause")).to_be_enabled()
        expect(tab.locator("#new-run")).to_be_hidden()


def test_a_target_is_shown_steered_and_kept_through_a_restart(tab):
    flags = "--code", "forney", "--noise", "3.5%", "--target", "1e-3", "--gate-time", "20us"
    with demo(*flags, "--seed", 1, "--rate", 150) as show:
        tab.goto(show.presenter)
        expect(tab.locator("#run")).to_contain_text("gate time 20 µs · target 10⁻³")
        for cell in ("#ebits .good", "#ebits .discarded", "#risk .over[title^=Risk]"):
            expect(tab.locator(cell).first).to_be_attached()
        expect(tab.locator("#guess")).to_contain_text("output pair")
        expect(tab.locator("#expected")).to_contain_text(re.compile("not counted: .*95%"))
        expect(tab.locator("#least-risk")).to_contain_text("discard every pair")
        assert_fits(tab)

        tab.press("#noise", "ArrowRight")
        expect(tab.locator("#run")).to_contain_text("noise 4%")
        expect(tab.locator("#steered")).to_contain_text("from the last change of Noise")
        tab.press("#noise", "ArrowLeft")
        expect(tab.locator("#run")).to_contain_text("noise 3.5%")
        expect(slider(tab, "noise")).to_have_text("3.5%")
        expect(tab.locator("#expected")).to_contain_text("not counted")

        tab.locator("#target").press("Home")
        lowest = show.snapshot(lambda s: s["settings"]["target"] < 1e-3)["settings"]
        assert lowest["least_risk"] < lowest["target"] <= 10 * lowest["least_risk"]
        assert not show.steer("target", value="1e-12")
        expect(tab.locator("#status")).to_have_text("No pair can meet the target")
        tab.fill("#window", "8")
        tab.press("#window", "Enter")
        expect(tab.locator("#refusal")).to_contain_text(re.compile("No pair can .* Raise Target"))
        expect(tab.locator("#refusal")).not_to_contain_text("--")
        expect(tab.locator("#window")).to_be_focused()

        assert not show.steer("target", value="0.02")
        tab.keyboard.press("Enter")
        expect(tab.locator("#run")).to_contain_text(re.compile("window 8 .* target 2×10⁻²"))
        expect(tab.locator("#discarded_pairs")).to_have_text(re.compile("^[1-9]"))
        tab.click("#burst")
        expect(tab.locator("#expected")).to_contain_text("No expectation")
        tab.reload()
        expect(tab.locator("#window")).to_have_value("8")

        expect(
            tab.locator("#codes option").filter(has_text=re.compile("^dejmps$"))
        ).to_be_attached()
        tab.fill("#code", "dejmps")
        expect(tab.locator("#window")).to_have_value("")
        tab.keyboard.press("Enter")
        expect(tab.locator("#notice")).to_contain_text("Target has moved")
        expect(slider(tab, "target")).to_have_text("checks only")
        expect(tab.locator("#discarded_pairs")).to_have_text(re.compile("^[1-9]"))
        tab.keyboard.press("p")
        expect(tab.locator("#status")).to_have_text("Paused")
        summary = show.finish()
    expect(tab.locator("#status")).to_have_text("Finished")
    assert (summary["code"], summary["target"]) == ("dejmps", 1)
    assert number(tab, "kept") == summary["released_pairs"]
    assert number(tab, "discarded_pairs") == summary["discarded_pairs"]


def test_the_page_finds_its_source_again(tab, show):
    tab.goto(show.viewers)
    expect(tab.locator("#status")).to_contain_text("Live")
    tab.route("**/scene", lambda route: route.abort())
    expect(tab.locator("#status")).to_contain_text("Reconnecting")
    tab.unroute("**/scene")
    expect(tab.locator("#status")).to_contain_text("Live")


def test_a_refused_slider_goes_back_and_the_refusal_covers_nothing(presenter):
    delay = slider(presenter, "delay").inner_text()
    presenter.route("**/steer", lambda route: route.fulfill(status=400, json={"error": "No."}))
    presenter.press("#delay", "End")
    expect(presenter.locator("#refusal")).to_have_text("No.")
    expect(slider(presenter, "delay")).to_have_text(delay)
    assert_fits(presenter)


def test_hardware_is_named_with_its_memory_the_causes_and_the_warnings(tab, show):
    with staged(code="dejmps then dejmps", hardware="trapped-ions", rate=None, noise=None) as run:
        run.wait(0.5)
        run.do("set_delay", 1.0)
        run.wait(8)
        scene = run.read()
    hold(tab, show, scene)
    expect(tab.locator("#run")).to_contain_text("hardware trapped-ions · memory lasts 10 s")
    causes, recent = scene["recent"]["causes"], scene["recent"]
    decayed = causes["decay_before"] + causes["decay_after"]
    assert decayed > recent["bad_pairs"] / 2
    expect(tab.locator("#causes")).to_contain_text(f"{decayed} from decay")
    expect(tab.locator("#warnings")).to_contain_text("a longer-lived memory")
    assert number(tab, "noisy_pairs") == recent["noisy_pairs"] < scene["summary"]["noisy_pairs"]
    expect(slider(tab, "rate")).to_have_text("182 pairs/s")
    assert_fits(tab)


def test_the_terms_are_explained_and_the_riskiest_pair_has_the_tallest_bar(tab, show):
    with staged(target=1e-8) as run:
        run.wait(20)
        run.do("burst")
        run.wait(2.5)
        scene = run.read()
    hold(tab, show, scene)
    assert {"ebit", "Fidelity", "referee"} <= set(tab.locator("dfn").all_inner_texts())
    risks = {str(column["frame"]): column["risks"] for column in scene["stream"]["columns"]}
    bars = tab.locator("#risk .risk").evaluate_all(
        "bars => bars.map(bar => [bar.parentNode.dataset.frame, "
        "bar.style.getPropertyValue('--height')])"
    )
    heights = [int(height[:-1]) for frame, height in sorted(bars, key=lambda bar: risks[bar[0]])]
    assert heights == sorted(heights)
    assert heights[0] + 30 < heights[-1] <= 100


def test_a_small_program_is_drawn_as_its_qubits(tab, show):
    with staged(code="pumping", noise="20%", delay="10ms") as run:
        run.wait(5)
        scene = run.read()
    hold(tab, show, scene)
    expect(tab.locator(".qubit b")).to_have_text(["Qubit 0", "Qubit 1"])
    for mark in ("new", "held", "measured", "failed", "thrown", "handed"):
        expect(tab.locator(f"#qubits .{mark}").first).to_be_visible()
    assert_fits(tab)


def test_a_buffer_shows_its_level_and_what_requests_get(tab, show):
    flags = {"buffer": 4, "demand": 8, "deadline": "50ms", "audit": "20%", "target": 0.1}
    with staged(code="forney", noise="8%", **flags) as run:
        run.wait(20)
        scene = run.read()
    hold(tab, show, scene)
    requests = scene["summary"]["requests"]
    for part, text in (
        ("#availability", f"{100 * requests['availability']:.3g}%"),
        ("#served", f"{requests['served']} served of {requests['made']}"),
        ("#buffer-level", f"{requests['pairs']['left']} of 4"),
        ("#request-wait", f"{requests['wait_ms']['mean']:.3g} ms"),
        ("#at-use", "Fidelity at use, counted"),
        ("#expected-at-use", "model expects"),
        ("#audit", f"measured {scene['summary']['audit']['pairs']} ebits"),
    ):
        expect(tab.locator(part)).to_contain_text(text, use_inner_text=True)
    assert_fits(tab)


def test_bobs_estimate_is_shown_beside_the_truth_which_he_was_not_told(tab, show):
    with staged(code="forney", noise="2%", learn=True, target=0.05, rate=3000) as run:
        run.wait(0.1)
        run.do("set_noise", Noise.depolarizing(0.08))
        run.wait(1.5)
        scene = run.read()
    hold(tab, show, scene)
    low, high = scene["summary"]["learned"]["error_rate_interval"]
    assert 0.05 < low < 0.08 < high < 0.11
    expect(tab.locator("#true-noise")).to_have_text("8%")
    interval = f"95%: {100 * low:.2g}% to {100 * high:.2g}%"
    expect(tab.locator("#estimate-interval")).to_have_text(interval)
    expect(tab.locator("#estimates")).to_be_visible()
    expect(tab.locator("#expected")).to_contain_text("not counted")
    expect(tab.locator("#least-risk")).to_be_empty()  # it was worked out for 2%
    assert_fits(tab)


def test_pairs_that_are_not_distilled_have_no_rows_for_checks(tab, show):
    with staged(code="none", noise="20%") as run:
        run.wait(2)
        scene = run.read()
    hold(tab, show, scene)
    expect(tab.locator("#ebits .bad").first).to_be_visible()
    expect(tab.locator("#syndrome")).to_be_hidden()
