"""The page in headless Chromium, used as a reader would use it."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.select import Select

from tests.report.cases import DOLLARS, LONG, SCENARIOS, SCRIPT, awkward, sweep

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1100,900"
)
CSS = "css selector"

pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def page(browser, folder):
    browser.get((folder("awkward") / "report.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []


def shown(page, selector):
    """The text of each match that is displayed."""
    script = """return [...document.querySelectorAll(arguments[0])]
        .filter((e) => e.getClientRects().length && e.checkVisibility())
        .map((e) => (e.firstChild ?? e).textContent)"""
    return page.execute_script(script, selector)


def click(page, selector):
    element = page.find_element(CSS, selector)
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


def test_names_and_tracebacks_stay_text(page):
    assert page.execute_script("return [window.hacked, document.images.length]") == [None, 0]
    assert page.title == SCRIPT
    assert shown(page, "#performance tbody bdi") == [DOLLARS, LONG, SCRIPT]
    assert "<b>NoSurvey</b>" in shown(page, "#warnings pre")[0]
    assert page.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_switching_scenario_changes_the_table_and_the_plots(page):
    Select(page.find_element(CSS, "#scenario")).select_by_index(2)
    catch = awkward().trajectories(SCENARIOS[1], DOLLARS).catch.mean()
    assert shown(page, "#performance tbody td")[0] == f"{catch:.1f}"
    for section in ("#performance", "#projections"):
        labels = " ".join(shown(page, f"{section} text"))
        assert SCENARIOS[1] in labels
        assert "weighted" not in labels


def test_a_hidden_procedure_leaves_the_tables_and_the_plots(page):
    def traces():
        return sum("Règle" in words for words in shown(page, "tbody th bdi, svg text"))

    before, marks = traces(), len(shown(page, "#performance svg use"))
    click(page, "#controls summary")
    click(page, '#procedures input[value="1"]')
    assert before > 10
    assert traces() == 0
    assert len(shown(page, "#performance svg use")) < marks
    assert len(shown(page, "#projections figure")) == 2
    assert shown(page, "#performance tbody bdi") == [DOLLARS, SCRIPT]
    assert shown(page, "#hidden-note")
    click(page, '#procedures input[value="1"]')
    assert traces() == before


def test_a_column_sorts_best_first_then_the_other_way_and_in_every_scenario(page):
    risk = "#performance thead th:nth-child(3) button"
    click(page, risk)
    assert shown(page, "#performance tbody bdi") == [LONG, SCRIPT, DOLLARS]
    click(page, risk)
    Select(page.find_element(CSS, "#scenario")).select_by_index(2)
    assert shown(page, "#performance tbody bdi") == [DOLLARS, SCRIPT, LONG]
    table = awkward().performance().set_index(["statistic", "scenario"])["mean"].sort_index()
    least = table["risk_worst_year", SCENARIOS[1]].min()
    assert shown(page, "#performance td:nth-child(3).h5") == [f"{least:.1%}"]


def test_a_sweep_can_be_cut_down_to_those_that_pass(browser, folder):
    browser.get((folder("sweep") / "report.html").as_uri())
    click(browser, "#controls summary")
    click(browser, '[data-select="passing"]')
    passing = sweep().passing()
    assert 0 < len(passing) < 200
    assert shown(browser, "#performance tbody bdi") == passing
    dots = shown(browser, "#performance figure:first-of-type use[data-p]")
    assert len(dots) > 50
    assert set(dots) <= set(passing)


@pytest.mark.parametrize("case", ["eight", "grid"])
@pytest.mark.parametrize("width", [1100, 500])
def test_a_decision_table_shows_its_last_column_without_scrolling(browser, folder, case, width):
    browser.get((folder(case) / "report.html").as_uri())
    browser.set_window_size(width, 900)
    script = """return [...document.querySelectorAll("#decisions > .scroll")].map((box) => [
        box.querySelector("thead th:last-child").getBoundingClientRect().right
            - box.getBoundingClientRect().right,
        box.scrollWidth - box.clientWidth])"""
    beyond, scrolled = zip(*browser.execute_script(script), strict=True)
    browser.set_window_size(1100, 900)
    assert max(beyond) < 1
    assert max(scrolled) == 0 or width == 500


def test_print_unfolds_what_is_folded(page):
    folded = "#decisions details table"
    assert not shown(page, folded)
    record = """const table = document.querySelector(arguments[0]);
        addEventListener("beforeprint", () => (window.seen = table.checkVisibility()))"""
    page.execute_script(record, folded)
    assert page.print_page().startswith("JVBER")  # %PDF, in base 64
    assert page.execute_script("return window.seen")
    assert not shown(page, folded)
