"""The dashboard in Chromium, served by the virtual board and by `monitor --web`."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from browsers import DESKTOP, PHONE, chromium, find_chromium
from mppt import reasons
from mpptkit.network.keys import grouped, new_key
from mpptkit.plant.rigs import load_rig
from networks import KEY, record, until
from virtual_boards import serving, start

NAME = '<img src=x onerror="document.title=1"> & Ω ' + "W" * 16
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("no chromium: install it to test the dashboard")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport=PHONE), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []


def unlock(page, key):
    page.get_by_label("Device key").fill(key)
    page.get_by_role("button", name="Unlock").click()


def test_it_shows_the_board_and_changes_it_only_with_the_key(shed, page):
    rig = replace(load_rig(), model=replace(load_rig().model, name=NAME))
    board, requests = shed(record(), rig=rig), []
    board.board.startup.station.log(reasons.OVERHEATED, 0, 0, 0)
    board.run_freely()
    page.on("request", lambda it: requests.append((it.url, it.headers, it.post_data)))
    page.goto(board.url)

    expect(page.locator("#state")).to_have_text("Tracking")
    expect(page.locator("#power")).to_have_text(re.compile(r"1[678]\d W"))  # the plant gives 175
    expect(page.locator("#faults")).to_contain_text("The heat sink is too hot.")
    assert page.locator("h1").text_content() == NAME and not page.locator("img").count()

    unlock(page, new_key())
    expect(page.get_by_role("alert")).to_have_text("That is not this board's key.")
    unlock(page, grouped(KEY).upper())
    page.get_by_role("button", name="Sweep").click()
    expect(page.locator("#curve .point")).to_be_visible()
    page.get_by_label("Charge limit").fill("1.5")
    page.get_by_role("button", name="Set").click()
    expect(page.locator("#state")).to_have_text("Throttled")
    page.get_by_role("switch").click()
    until(lambda: board.ask("status")["state"] == "off")

    assert all(url.startswith(board.url) for url, *_ in requests)
    assert KEY not in repr(requests).lower().replace("-", "")
    shades = set()
    for size, scheme in ((PHONE, "light"), (DESKTOP, "dark")):
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        shades.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(shades) == 2
    board.close()
    expect(page.locator("#state")).to_have_text("No answer")


def test_monitor_serves_it_for_a_board_with_no_network(page, tmp_path):
    with serving(start(tmp_path / "flash")[0], speed=1) as server:
        command = [sys.executable, "-m", "mpptkit", "monitor", "--web", "--port", server.url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as monitor:
            try:
                url, key = (monitor.stdout.readline().split()[-1] for _ in range(2))
                assert url.startswith("http://127.0.0.1:")
                page.goto(url)
                expect(page.locator("#state")).to_have_text("Tracking")
                unlock(page, key)
                page.get_by_role("switch").click()
                expect(page.locator("#why")).to_have_text("Switched off by command.")
            finally:
                monitor.terminate()
