import re
import shutil
from xml.etree import ElementTree

import pytest

from mse.report.page import write_report
from tests.report.cases import DOLLARS, fit_only


def page(out):
    return (out / "report.html").read_text("utf-8")


def test_figures_stay_in_their_folder_and_none_overwrites_another(folder):
    out = folder("awkward")
    files = [path for path in out.parents[1].rglob("*") if path.is_file()]
    figures = sorted(path.name for path in files if path.parent == out / "figures")
    assert len(files) == len(figures) + 3
    assert figures == sorted(re.findall(r'class="file">figures/([^<]*)', page(out)))
    assert len({name.lower() for name in figures}) == len(figures)
    assert sum(name.startswith("projections") for name in figures) == 4 * 3
    assert DOLLARS in ElementTree.parse(out / "figures" / "tradeoff.svg").getroot().itertext()


def test_the_page_needs_no_other_file(folder):
    html = page(folder("awkward"))
    targets = re.findall(r'(?:href="|src="|url\()([^")]*)', html)
    assert {target[:1] for target in targets if target != "data:,"} == {"#"}
    ids = re.findall(r' id="([^"]*)"', html)
    assert len(ids) == len(set(ids))
    assert {target[1:] for target in targets if target != "data:,"} <= set(ids)


def test_only_our_own_stale_figures_are_removed(folder, tmp_path):
    figures = shutil.copytree(folder("single"), tmp_path, dirs_exist_ok=True) / "figures"
    shutil.copy(figures / "risk--only.svg", figures / "for my paper.svg")
    (figures / "map.svg").write_text("<svg/>")
    write_report(fit_only(), tmp_path)
    plots = ("ages", "history", "status", "indices", "recruitment", "yield_curve")
    ours = [f"{plot}--ages.svg" for plot in plots]
    assert {path.name for path in figures.iterdir()} == {*ours, "for my paper.svg", "map.svg"}
    assert "No procedure was tested" in page(tmp_path)


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (
            "awkward",
            [
                "has not converged",
                "fallback to the last decision, 180 (4.2%)",
                "def sometimes_fails",
            ],
        ),
        (
            "single",
            ["gives 50.0\u00a0t a year", "no process noise", "<dt>Seed</dt><dd>1<", "numpy&nbsp;"],
        ),
        ("sweep", ["of the 200 procedures meet", "kept only statistics"]),
    ],
)
def test_the_page_says_what_its_reader_must_know(folder, case, phrases):
    html = page(folder(case))
    assert [phrase for phrase in phrases if phrase not in html] == []
    assert not re.search(r">(nan|None)\b(?!</button>)", html)
