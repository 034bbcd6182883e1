"""--report, in a real browser. Without one these are skipped, unless ORBITFIT_NEEDS_BROWSER is set."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import orbitfit
from tests.paths import EXAMPLE, SAMPLES
from tests.simulation import MAIN_BELT, nights, orbit_entry, perturbed_observations, with_noise

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
HOSTILE = '</script><img src=x onerror="window.hacked=1">{{7*7}}<!--'
pytestmark = pytest.mark.skipif(
    not (CHROMIUM or os.environ.get("ORBITFIT_NEEDS_BROWSER")), reason="there is no Chromium on the PATH"
)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    assert CHROMIUM
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def report(run, browser):
    """The page that a command writes, on a phone's screen. It may ask for no other file, and raise no error."""
    context, troubles = browser.new_context(viewport={"width": 360, "height": 740}, offline=True), []

    def opened(*words, **settings):
        run(*words, "--report", "page.html", **settings)
        page, address = context.new_page(), Path("page.html").resolve().as_uri()
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda request: request.url in (address, "data:,") or troubles.append(request.url))
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield opened
    context.close()
    assert not troubles


def column(page, number):
    return page.locator(f"#rows tbody tr:not(.detail) td:nth-child({number})").all_inner_texts()


def picture(page, name):
    return page.evaluate(f"document.getElementById('{name}').toDataURL()")


def test_residuals_sort_filter_and_lead_to_their_line(report):
    page = report("fit", SAMPLES / "12893.obs", "--residuals", "residuals.csv")
    rows = pd.read_csv("residuals.csv", dtype={"site": str})
    whole = picture(page, "residuals")
    page.select_option("#choice", "704")
    own = rows[rows.site == "704"]
    assert set(column(page, 2)) == {"704"} and page.inner_text("#count").endswith(f"of {len(own)}")
    assert picture(page, "residuals") != whole
    for _ in range(2):
        page.get_by_role("button", name="χ²").click()
    worst = own.sort_values("chi2", ascending=False)
    assert [*map(float, column(page, 6))] == pytest.approx(worst.chi2[:25].tolist(), abs=0.051)
    page.locator("#rows tbody tr").first.click()
    assert column(page, 8)[0] == f"12893.obs:{worst.line.iloc[0]}"
    assert page.text_content(".detail") == (SAMPLES / "12893.obs").read_text().splitlines()[worst.line.iloc[0] - 1]
    page.click("#next")
    assert float(column(page, 6)[0]) == pytest.approx(worst.chi2.iloc[25], abs=0.051)
    assert str(SAMPLES) not in Path("page.html").read_text(encoding="utf-8")


def test_the_orbit_turns_and_moves_as_predict_says(report):
    page = report("fit", EXAMPLE)
    before, box = picture(page, "scene"), page.locator("#scene")
    box.drag_to(box, source_position={"x": 100, "y": 100}, target_position={"x": 160, "y": 120})
    assert page.input_value("#turn") == "30" and picture(page, "scene") != before
    page.fill("#date", "123")
    date, time, _, r, *_, delta, _, _, _, _ = page.inner_text("#moment").split()
    expected = orbitfit.predict(EXAMPLE, f"{date}T{time}").iloc[0]
    assert (float(r), float(delta)) == pytest.approx((expected.r_au, expected.delta_au), abs=0.01)


def test_where_to_look_is_what_predict_says(report, run):
    page = report("fit", EXAMPLE)
    time, ra, dec, sigma = page.locator("#ephemeris tr").nth(3).locator("td").all_inner_texts()[:4]
    site = EXAMPLE.read_text().strip().rpartition(",")[2]
    assert f"{ra}  {dec}" in run("predict", EXAMPLE, "--at", time, "--site", site, "--columns", "ra,dec").stdout
    dots = np.array(page.evaluate("dataOf('region-data')[2]"))
    major = orbitfit.predict(EXAMPLE, time, site=site).sigma_major_arcsec[0]
    assert sigma and np.sqrt(np.linalg.eigvalsh(np.cov(dots.T))[1]) == pytest.approx(major, rel=0.15)


def test_print_has_the_working_and_no_controls(report):
    page = report("fit", EXAMPLE)
    assert not page.is_visible("#working pre")
    page.pdf()
    page.emulate_media(media="print")
    assert "Cauchy's interpolation" in page.inner_text("#working pre") and not page.is_visible("#choice")


def test_the_terminal_gets_the_same_report_as_without_the_page(run):
    assert run("fit", EXAMPLE, "--report", "page.html").stdout == run("fit", EXAMPLE).stdout


def test_seventeen_thousand_rows_are_not_all_put_on_the_page(report):
    rows = with_noise(perturbed_observations(orbit_entry(MAIN_BELT), np.linspace(-60, 60, 17_000)), 0.3)
    page = report("fit", "-", stdin=rows.to_csv(index=False))
    page.get_by_role("button", name="RA″").click()
    assert page.inner_text("#count") == "Rows 1 to 25 of 17000" and float(column(page, 3)[0]) < -0.9
    assert page.locator("*").count() < 1000


@pytest.mark.parametrize("others", [0, 2], ids=["alone", "in a batch"])
def test_text_stays_text(report, others):
    names = [HOSTILE, *map(str, range(others))]
    rows = pd.concat(perturbed_observations(orbit_entry(MAIN_BELT, name), nights(0, 5, 12, 20)) for name in names)
    page = report("fit", "-", stdin=rows.to_csv(index=False))
    page.locator("#rows tbody tr").first.click()
    assert HOSTILE in page.inner_text("main") and page.locator("img").count() == 0
    assert page.evaluate("window.hacked") is None


def test_a_batch_sorts_and_keeps_its_failures(report):
    Path("lone.csv").write_text("object,time,lon,lat\nlone,2020-01-01T00:00,10,10\n")
    page = report("fit", SAMPLES / "horizons.csv", "lone.csv", status=1)
    whole = picture(page, "a-e")
    page.get_by_role("button", name="a (au)").click()
    assert column(page, 1) == ["Oumuamua", "Atira", "Eros", "Pallas", "Agamemnon", "Damocles", "Albion", "lone"]
    page.select_option("#choice", "failed")
    page.locator("#rows tbody tr").first.click()
    assert "needs at least 3" in page.inner_text(".detail") and picture(page, "a-e") != whole


def test_correct_shows_what_changed_and_a_failure_says_why(report, run):
    run("fit", EXAMPLE, "-o", "old.json")
    assert "before" in report("correct", "old.json", EXAMPLE, SAMPLES / "12893_later.csv").inner_text(".elements")
    page = report("fit", "-", stdin="".join(run("example", "new").stdout.splitlines(keepends=True)[:4]), status=1)
    assert page.inner_text(".status") == "failed" and "needs at least 3" in page.inner_text("main")
    assert page.evaluate("dataOf('region-data')[0].length") > 100
