"""The control room in Chromium, on a real shift."""

import os
import re
import signal
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.operations.shifts import PATIENCE_S, Shift, log_of, settings

pytestmark = pytest.mark.slow
MARKUP = '<img src="x" onerror="document.title=1"><b>bold</b> & co'
MAP_TOTAL = """() => (document.getElementById("sun-map")._fullData?.[0]?.z ?? [])
    .reduce((sum, row) => row.reduce((a, b) => a + b, sum), 0)"""
PRESS_TWICE = """(button) => {
    button.click();
    const asked = button.textContent;
    button.click();
    return asked;
}"""


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


@contextmanager
def control_room(browser, out, *arguments, **options):
    """Yields the page, what its console has said, and the run."""
    console, requests = [], []
    with Shift(out, *arguments, **options) as run:
        url = run.address
        run.until(lambda status: status.state != "configuring")
        page = browser.new_page(viewport={"width": 1440, "height": 1000})
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", lambda message: console.append(message.text))
        page.on("pageerror", lambda error: console.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url))
        page.goto(f"http://{url}/")
        yield page, console, run
        press_twice(page, "Stop")
        expect(page.locator("#health")).to_contain_text("Run has ended")
        page.close()
        run.wait()
    own = (f"http://{url}/", f"ws://{url}/", "data:", "blob:")
    assert [address for address in requests if not address.startswith(own)] == []


def press_twice(page, name):
    """Within one script: on a busy machine, the button could lapse between two clicks."""
    button = page.get_by_role("button", name=name)
    expect(button).to_be_visible()
    expect(button).to_be_enabled()
    assert button.evaluate(PRESS_TWICE) == "Sure?"


def submit(page, label, text):
    """By keyboard alone."""
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def recorded(page):
    return int(page.locator("#recorded").inner_text().replace(",", ""))


def test_a_crew_takes_a_shift_from_the_page(browser, tmp_path):
    out = tmp_path / "shift"
    changes = settings(
        stream__autostart="false",
        stream__heartbeat_timeout_s=300,
        analysis__min_compactness=0,
        monitor__report_plots="true",
    )
    with control_room(browser, out, "--duration", "10m", *changes) as (page, console, run):
        expect(page.locator("#sun-place")).to_contain_text("zenith 22.")
        page.get_by_role("button", name="Start").click()
        expect(page.locator("#state")).to_have_text("running")
        first = page.wait_for_function(MAP_TOTAL).json_value()
        before = recorded(page)
        page.wait_for_function(f"() => ({MAP_TOTAL})() > {first}")
        expect(page.locator("#recorded")).not_to_have_text(f"{before:,}")
        assert recorded(page) > before

        run.do("fault", kind="hot_pmt", channel=123)
        alarm = page.locator("#alarms li", has_text="Hot PMT: channel 123")
        alarm.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#entries")).to_contain_text("channel 123: acknowledged")
        alarm.get_by_role("button", name="Mask").click()
        expect(page.locator("#masked")).to_have_text("Masked: 123")
        expect(alarm).to_have_count(0)

        submit(page, "Threshold", "70")
        expect(page.locator("#trigger")).to_have_text("≥ 70 PMTs")
        submit(page, "Logbook entry", MARKUP)
        expect(page.locator("#entries .logbook span")).to_have_text(MARKUP)
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#state")).to_have_text("paused")

        # Column 12 of row 9 in a grid 25 wide; one to the east of it is channel 238.
        page.locator("#event-top").focus()
        page.keyboard.press("ArrowUp")
        page.keyboard.press("ArrowRight")
        expect(page.locator("#train-facts")).to_contain_text("Channel 238:")
        expect(page.locator("#event-freeze")).to_have_attribute("aria-pressed", "true")
        page.locator("#event-bottom").click()
        expect(page.locator("#train-facts")).to_have_text(re.compile(r"Channel [56]\d\d:"))
        shown = page.locator("#event-facts").inner_text()
        page.get_by_role("button", name="Previous event").click()
        expect(page.locator("#event-facts")).not_to_have_text(shown)
        for choice in ("Singles", "Charge", "Time residual", "Excess", "Limit", "Whole run"):
            page.get_by_role("radio", name=choice).check()
        page.locator("#sun-map").scroll_into_view_if_needed()
        expect(page.locator("#sun-map")).to_contain_text(re.compile("provisional|Too little"))

        monitor_pid = run.member("monitor").pid
        os.kill(monitor_pid, signal.SIGSTOP)
        expect(page.locator("#health")).to_contain_text("Stale data")
        os.kill(monitor_pid, signal.SIGCONT)
        expect(page.locator("#health")).not_to_contain_text("Stale data")

        page.reload()
        expect(page.locator("#entries .logbook span")).to_have_text(MARKUP)
        page.wait_for_function("() => document.getElementById('rate-chart').data?.[0].x.length > 2")
        assert page.locator("#entries img, #entries b").count() == 0
        assert console == []

        # From here on Chromium itself reports the refused request and the lost connection.
        submit(page, "Threshold", "5")
        expect(page.locator("#reply")).to_contain_text("Refused: threshold")
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#state")).to_have_text("running")
        press_twice(page, "Next run")
        expect(page.locator("#run")).not_to_have_text("shift")
        expect(page.locator("#entries .logbook")).to_have_count(0)
        assert [line for line in console if not re.search("409|WebSocket", line)] == []

    assert [entry["text"] for entry in log_of(out, "logbook")] == [MARKUP]
    report = (out / "report.html").read_text()
    assert "&lt;b&gt;bold" in report
    assert report.count("<img alt=") == 3  # rates, distributions, maps
    assert re.search(r"Hot PMT, channel 123.*alarm \d, after.*acknowledged after.*\nmasked", report)
