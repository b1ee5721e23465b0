"""The report as headless Chromium shows and prints it."""

import os
import re
import shutil
import subprocess
from itertools import pairwise

import pytest

import stochsched
from stochsched import Case, Period, Settings, Unit
from tests.browser import CHROMIUM, Browser

pytestmark = pytest.mark.skipif(not CHROMIUM or os.name != "posix", reason="needs Chromium on the PATH")

ATTACK = "document.title='ran'"
NAMES = [
    f"<script>{ATTACK}</script>",
    f'"><img src=x onerror="{ATTACK}">',
    f"</title></svg><script>{ATTACK}</script>",
    "$x$",
    "=1+1",
    "نیروگاه شهید رجایی ۱",
    "Çayırhan İ",
    "広野火力発電所" * 5,
    "W" * 120,
]
PHONE, DESKTOP, A4 = 360, 1000, 680  # in CSS pixels; A4 without its margins
OPEN_ALL = "document.querySelectorAll('details').forEach(fold => fold.open = true)"
SIDEWAYS = """[...document.querySelectorAll(%r)].filter(e => e.scrollWidth > e.clientWidth + 1)
    .map(e => e.innerText.slice(0, 60))"""
CUT_LABELS = """[...document.querySelectorAll('svg text')].filter(text => {
    const own = text.getBoundingClientRect(), chart = text.ownerSVGElement.getBoundingClientRect();
    return own.left < chart.left - 1 || own.right > chart.right + 1 }).map(text => text.textContent)"""
TIP = """(spot => spot && getComputedStyle(spot, '::after').content)(document.querySelector('.spot:hover'))"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    try:
        browser = Browser(tmp_path_factory.mktemp("profile"))
    except (EOFError, BrokenPipeError):
        pytest.skip(f"{CHROMIUM} does not start here")
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    def fleet(names, **more):
        return [
            Unit(name=name, capacity_mw=10, forced_outage_rate=0.1, cost_per_mwh=n, maintenance_periods=1, **more)
            for n, name in enumerate(names)
        ]

    about = f"**Assumed.** {NAMES[0]} ![a](plant.png)"
    odd = Case(name=NAMES[2], units=fleet(NAMES, mttr_h=5), periods=[Period(load_mw=[55, 50])] * 3, about=about)
    starts = {name: 1 + n % 3 for n, name in enumerate(NAMES)}
    large = Case(units=fleet(f"G{n}" for n in range(320)), periods=[Period(load_mw=[2700])] * 52)
    brief = Settings(analysis={"moves": False, "roster": False})
    results = {
        "odd": stochsched.evaluate(odd, starts),
        "large": stochsched.evaluate(large, {f"G{n}": 1 + n % 52 for n in range(320)}, brief),
        "adequacy": stochsched.assess(odd, starts, Settings(adequacy={"sampler": "sequential", "max_samples": 200})),
    }
    folder = tmp_path_factory.mktemp("pages")
    for name, result in results.items():
        stochsched.write_run(result, folder / name, f"stochsched case={NAMES[-1]}")
    return {name: folder / name / "report.html" for name in results}


@pytest.mark.parametrize("name", ["odd", "large", "adequacy"])
def test_a_page_asks_for_nothing_runs_nothing_and_fits(browser, pages, name):
    browser.open(pages[name], DESKTOP)
    asked = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert asked - {"data:,"} == {pages[name].as_uri()}
    assert browser.reported("Log.entryAdded") == []  # where whatever the page's policy blocked would show
    assert browser.value("document.querySelectorAll('script, img, [onerror]').length") == 0
    assert browser.value("document.title") != "ran"

    browser.value(OPEN_ALL)
    assert browser.value(CUT_LABELS) == []
    assert browser.value(SIDEWAYS % "html, .scroll") == []
    browser.view(A4, "print")
    assert browser.value(SIDEWAYS % "html, .scroll") == []
    browser.view(PHONE)
    assert browser.value(SIDEWAYS % "html") == []  # charts and tables scroll in frames of their own


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_pointing_at_a_bar_shows_its_details(browser, pages, width):
    browser.open(pages["odd"], width)
    browser.point_at("document.querySelector('h1')")
    assert browser.value(TIP) is None
    for n in (0, 3, 5):
        browser.point_at(f"document.querySelectorAll('svg')[0].querySelectorAll('.tip path')[{n}]")
        assert browser.value(TIP).startswith(f'"{NAMES[n]}\\a Out in period {1 + n % 3}\\a ')
    assert NAMES[0] in browser.value("document.querySelector('.assumed').innerText")


def test_a_large_fleet_is_legible_and_prints_whole(browser, pages, tmp_path):
    browser.open(pages["large"], DESKTOP)
    assert pages["large"].stat().st_size < 1_000_000
    assert browser.value("document.querySelector('.verdict').getBoundingClientRect().bottom") < 400
    browser.value(OPEN_ALL)
    rows = browser.value(
        """[...document.querySelectorAll('#section-1 text')].filter(text => /^G\\d+$/.test(text.textContent))
            .map(text => text.getBoundingClientRect()).map(box => [box.top, box.height])"""
    )
    assert len(rows) == 320
    assert all(height >= 11 and below - top >= height for (top, height), (below, _) in pairwise(rows))

    browser.open(pages["large"])
    browser.view(DESKTOP, media="")
    (tmp_path / "a.pdf").write_bytes(pdf := browser.pdf())
    assert 8 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 18
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", "a.pdf", "-"], cwd=tmp_path, capture_output=True, text=True, check=True)
        sheets = text.stdout.split("\f")[:-1]
        assert "No reliability limit is set" in sheets[0]
        assert all(len(sheet.split()) > 10 for sheet in sheets)
        # Once in the chart and once in the table, though both are folded on screen.
        assert sorted(re.findall(r"\bG\d+\b", text.stdout)) == sorted(2 * [f"G{n}" for n in range(320)])
