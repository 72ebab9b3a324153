"""The page in a real Chromium, worked by keyboard."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf
from playwright.sync_api import expect, sync_playwright

import vnacal
from helpers import ROOT
from ui_helpers import running
from vnacal.sim import example_device

LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 768, "height": 1024}
PATIENCE_MS = 30_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    """Its absence skips a test, except in CI."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        reason = "Chromium is not on the PATH: install Debian's package chromium"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def tab(browser):
    """Opens a link. No tab may have a script error, break the content policy, or ask another server for anything."""
    context, faults = browser.new_context(viewport=LAPTOP), []
    context.set_default_timeout(PATIENCE_MS)

    def open_tab(link):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(link) or faults.append(request.url))
        page.goto(link)
        page.wait_for_selector("body[data-turn]")
        return page

    yield open_tab
    context.close()
    assert faults == []


def press(page, key="Enter"):
    """Press a key that gives an order, and wait for its end."""
    page.wait_for_selector('[aria-disabled="true"]', state="detached")
    turn = int(page.get_attribute("body", "data-turn"))
    page.keyboard.press(key)
    page.wait_for_selector(f'body[data-turn="{turn + 1}"]')


def tab_to(page, selector, key="Tab"):
    for _ in range(80):
        if page.locator(f"{selector}:focus").count():
            return
        page.keyboard.press(key)
    raise AssertionError(f"the Tab key does not reach {selector}")


def write(page, name, text, key="Tab"):
    tab_to(page, f'[name="{name}"]', key)
    page.keyboard.press("Control+A")
    page.keyboard.type(text)


def have_the_simulator_connect(page, words):
    tab_to(page, "#mistake")
    while words not in page.input_value("#mistake"):
        page.keyboard.press("ArrowDown")


def red_share(page):
    """Of the width of a step's magnitude plot, the part that is tinted as a finding."""
    script = """canvas => {
        const {data} = canvas.getContext("2d").getImageData(0, canvas.height >> 1, canvas.width, 1);
        let red = 0;
        for (let n = 0; n < data.length; n += 4) red += data[n] > 200 && data[n + 1] < 90 && data[n + 3] > 0;
        return red / canvas.width;
    }"""
    return page.locator("#step-plots canvas").first.evaluate(script)


def fits(page):
    for size in (TABLET, LAPTOP):
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def test_a_whole_solt_with_a_mistake_and_its_redo(ui, tab):
    shutil.copy(ROOT / "configs/influences.toml", ".")
    page = tab(ui.link)
    write(page, "sweep.stop", "40 GHz", "Shift+Tab")
    expect(page.locator("[id='mistake-sweep.stop']")).to_contain_text("26.5 GHz")
    write(page, "sweep.stop", "18 GHz")
    expect(page.locator("#plan li")).to_have_count(8)
    fits(page)
    tab_to(page, "#begin")
    press(page)
    expect(page.locator("#drawing")).to_have_text("12OPENmale")
    press(page)
    have_the_simulator_connect(page, "loose")
    press(page)
    press(page)
    expect(page.locator("#problems")).to_contain_text("resonance")
    expect(page.locator("#trace-title")).to_contain_text("short, port 1")
    expect(page.locator("#step-plots .extent")).to_contain_text("band of a finding")
    assert 0 < red_share(page) < 0.05
    expect(page.locator("#go")).to_contain_text("Redo step 2")
    press(page)
    expect(page.locator("#drawing")).to_contain_text("SHORT")
    press(page)
    expect(page.locator("#problems")).to_be_hidden()
    expect(page.locator("#repeat-text")).to_contain_text(re.compile(r"up to 0\.3\d, at 10\.8"))
    expect(page.locator("#difference-plots canvas")).to_be_in_viewport(ratio=1)
    fits(page)
    for key in ("Enter", "Enter", "Enter", "s", "Enter", "Enter"):
        press(page, key)
    expect(page.locator("#verdict")).to_contain_text("The checks found nothing")
    expect(page.locator("#term-plots canvas").first).to_be_visible()
    fits(page)

    page.keyboard.press("Enter")
    write(page, "device.influences", "influences.toml")
    tab_to(page, "#sweep", "Shift+Tab")
    press(page)
    press(page, "s")
    expect(page.locator("#saved")).to_contain_text("dut_001.s2p")
    saved = skrf.Network("dut_001.s2p")
    assert np.abs(saved.s - example_device(saved.f).s).max() < 0.005
    expect(page.locator("#device-plots .frequency")).to_have_text("9.005 GHz")
    tab_to(page, "#device-plots .plots")
    page.keyboard.press("ArrowRight")
    point = saved[201]
    readout = page.locator("#device-plots .value").first.inner_text().replace("−", "-").replace(" j", "")
    level, *_, angle, _, resistance, reactance = map(float, re.findall(r"[-+]?[\d.]+", readout))
    expected = [point.s_db[0, 0, 0], point.s_deg[0, 0, 0], point.s11.z[0, 0, 0].real, point.s11.z[0, 0, 0].imag]
    assert [level, angle, resistance, reactance] == pytest.approx(expected, abs=0.006)
    page.keyboard.press("+")
    expect(page.locator("#device-plots .extent")).to_contain_text(re.compile(r"^4\.552\d* GHz to 13\.547"))
    press(page, "c")
    expect(page.locator("#sweep-title")).to_contain_text(re.compile(r"Sweep ([3-9]|\d\d)"))
    press(page, "c")
    expect(page.locator("#continuous")).to_contain_text("Continuous")
    fits(page)


def test_a_reload_a_second_tab_and_a_closed_browser_lose_nothing(ui, tab):
    page = tab(ui.link)
    write(page, "output", "typed.vcal", "Shift+Tab")
    page.reload()
    expect(page.locator("[name=output]")).to_have_value("typed.vcal")
    for _ in range(3):
        press(page)
    page.reload()
    expect(page.locator("#counter")).to_have_text("Step 3 of 8")
    expect(page.locator("#step-plots canvas").first).to_be_visible()
    second = tab(ui.link)
    press(second)
    expect(page.locator("#counter")).to_have_text("Step 4 of 8")
    page.close()
    second.close()
    page = tab(ui.link)
    expect(page.locator("#step-list .measured")).to_have_count(3)
    # A key that is held down measures once.
    expect(page.locator("#go")).not_to_have_attribute("aria-disabled", "true")
    page.keyboard.down("Enter")
    expect(page.locator("#counter")).to_have_text("Step 5 of 8")
    page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    press(page, "r")
    expect(page.locator("#go")).to_contain_text("Measure again")
    press(page, "Escape")
    expect(page.locator("#counter")).to_have_text("Step 5 of 8")
    assert len(list(Path("typed-run").glob("*.s1p"))) == 4


def test_a_lost_link_to_the_analyzer_and_then_to_vnacal(tab):
    with running() as ui:
        page = tab(ui.link)
        press(page)
        have_the_simulator_connect(page, "link is lost")
        press(page)
        expect(page.locator("#error")).to_contain_text("Nothing is lost")
        expect(page.locator("#counter")).to_have_text("Step 1 of 8")
        tab_to(page, "#offer", "Shift+Tab")
        press(page)
        expect(page.locator("#error")).to_be_hidden()
        expect(page.locator("#counter")).to_have_text("Step 2 of 8")
    expect(page.locator("#offline")).to_be_visible()
    with running() as ui:
        page = tab(ui.link)
        expect(page.locator("#begin")).to_have_text("Resume the run")
        press(page)
        expect(page.locator("#counter")).to_have_text("Step 2 of 8")


def test_users_text_stays_text(ui, tab):
    markup = "<img src=x id=planted>"
    vnacal.load_kit("85052D").changed(name=markup).save("kit.toml")
    ui.fill({"kit.0": "kit.toml", "method": "sol", "thru_delay": markup})
    page = tab(ui.link)
    expect(page.locator("#plan")).to_contain_text(markup)
    press(page)
    expect(page.locator("#instruction")).to_contain_text(markup)
    for _ in range(4):
        press(page)
    expect(page.locator("#facts")).to_contain_text(markup)
    assert page.locator("#planted").count() == 0


def test_a_long_sweep_is_thinned_and_a_zoom_brings_every_point_back(ui, tab):
    ui.do("begin", texts={"method": "sol", "sweep.points": "100001"})
    ui.do("measure")
    page = tab(ui.link)
    extent = page.locator("#step-plots .extent")
    expect(extent).to_contain_text("peaks of 100,001 points")
    box = page.locator("#step-plots .u-over").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 110, box["y"] + 50, steps=3)
    page.mouse.up()
    expect(extent).to_contain_text(re.compile(r"peaks of \d,\d{3} points"))
    tab_to(page, "#step-plots .plots")
    for _ in range(3):
        page.keyboard.press("+")
    expect(extent).not_to_contain_text("peaks")


def test_a_double_enter_measures_once_and_the_keys_work_from_a_checkbox(ui, tab):
    ui.do("begin", texts={"sweep.points": "11"})
    page = tab(ui.link)
    # The page's time stands still, so the second press is early however slow this computer is.
    expect(page.locator("#go")).to_have_attribute("aria-disabled", "false")
    page.clock.install(time=0)
    page.clock.pause_at(60)
    press(page)
    page.keyboard.press("Enter")
    page.clock.resume()
    page.locator("#step-plots [type=checkbox]").click()
    press(page, "r")
    expect(page.locator("#step-list .measured")).to_have_count(1)
    page.locator("#step-plots [type=checkbox]").focus()
    press(page)
    expect(page.locator("#repeat")).to_be_visible()


def test_the_measure_screen_marks_what_is_old_or_unsaved(tab):
    with running() as ui:
        ui.calibrate({"method": "multiport", "ports": "1 2 3", "kit.0": "ideal", "sex.0": "", "sex.1": ""})
        page = tab(ui.link)
        page.click("#to-measure")
        page.fill('[name="device.influences"]', "nope.toml")
        press(page)
        expect(page.locator("#error-text")).to_contain_text(re.compile(r"^nope\.toml"))
        page.fill('[name="device.influences"]', "")
        press(page)
        boxes = page.locator("#device-plots [type=checkbox]")
        expect(boxes).to_have_count(9)
        assert len(set(boxes.evaluate_all("boxes => boxes.map(box => box.style.accentColor)"))) == 9
        page.fill('[name="device.ports"]', "2")
        expect(page.locator("#sweeping .old")).to_contain_text("Old trace")
        expect(page.locator("#save")).to_be_disabled()
        expect(page.locator("#device-plots .plots")).to_have_css("filter", "grayscale(1)")
        press(page)
        press(page, "s")
        assert Path("dut_001.s1p").exists()
        press(page)
    expect(page.locator("#unsaved")).to_be_visible()
