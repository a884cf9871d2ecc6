"""Runs each page's examples, in order, beside the monkfish data and some made-up assessments.

Whatever a page says that an example prints stands in a `text` block, and is checked. If the block
starts with `$ mse`, the rest is that command's output. Otherwise it is from the page's Python.
`...` stands for anything. A number is right to the digits shown, up to four. One that is subject to
Monte Carlo error, which differs among machines, is written with its range: `10,400±400`.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from tests import made_up_later
from tests.assessment import made_up, small_stock
from tests.cli.test_new import command  # noqa: F401

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("experiments/*/*.md")),
]


NUMBER = r"-?\d(?:,?\d)*(?:\.\d+)?"


def blocks(page, kind="python"):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def lay_out_files(page):
    shutil.copytree(ROOT / "experiments" / "monkfish" / "data", "data")
    text = page.read_text("utf-8")
    for run, M in {"base": 0.25, "low_M": 0.2, "update": 0.26}.items() if "runs/" in text else ():
        made_up.Run(M=M).write(Path("runs", run))
    for file in set(re.findall(r"\w+\.RData", text)):
        small_stock.saved(Path(), small_stock.sam(small_stock.stock())).rename(file)
    if "lengths.csv" in text:
        fish = zip(range(20, 60, 4), [6, 37, 54, 41, 28, 17, 10, 4, 2, 1], strict=True)
        rows = "".join(f"{length},{n},{n}\n" for length, n in fish)
        year = date.today().year  # `mse new` starts its study in the present.
        Path("lengths.csv").write_text(f"length,{year - 2},{year - 1}\n{rows}")
    if "since.csv" in text:
        made_up_later.write(Path())
    if "check stock.csv" in text:
        Path("stock.csv").write_text("year,catch,cpue,Xa\n2001,90,1.2,3.1\n2002,80,1.1,5.7\n")
    for file in set(re.findall(r"\w+\.xlsx", text)):
        catch, indices = (pd.read_csv(f"data/{x}.csv", comment="#") for x in ("catch", "indices"))
        catch.merge(indices, how="outer").to_excel(file, index=False)


def name(page):
    return page.relative_to(ROOT).as_posix()


def check_output(stated, printed):
    parts = re.split(rf"(?<![\w.])({NUMBER}(?:±{NUMBER})?)", " ".join(stated.split()))
    words = [re.escape(x).replace(r"\.\.\.", ".*?").replace(r"\ ", " ?") for x in parts[::2]]
    found = re.search(f"({NUMBER})".join(words), " ".join(printed.split()))
    assert found, f"The manual has\n{stated}\nbut the output is\n{printed}"
    for shown, value in zip(parts[1::2], found.groups(), strict=True):
        number, _, reach = shown.replace(",", "").partition("±")
        number = Decimal(number)
        digit = max(number.as_tuple().exponent, number.adjusted() - 3)
        reach = Decimal(reach) if reach else Decimal(10) ** digit / 2
        assert abs(Decimal(value.replace(",", "")) - number) <= reach, (shown, value, stated)


@pytest.mark.parametrize("stated", ["TAC 10,300 t", "TAC 10,000±100", "catch 10,204", "0.26 ... t"])
def test_output_that_is_misstated_is_found(stated):
    printed = "r  0.251\nTAC  10,204 t"
    check_output("r 0.25\n...\nTAC 10,200 t", printed)
    check_output("TAC 10,000±300 t", printed)
    with pytest.raises(AssertionError):
        check_output(stated, printed)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:python|text)")], ids=name
)
def test_the_examples_run_and_print_what_is_stated(page, command, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    lay_out_files(page)
    Path("example.py").write_text(code := "\n".join(blocks(page)), "utf-8")
    assert not re.search(r"print\(.*\)  #", code), "State the output in a `text` block."
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert any(not key.startswith("__") for key in runpy.run_path("example.py"))
    for stated in blocks(page, "text"):
        first, _, rest = stated.partition("\n")
        if first.startswith("$ mse "):
            check_output(rest, command(*shlex.split(first)[2:])[1])
        else:
            check_output(stated, printed.getvalue())


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("docs/tutorial*")), ROOT / "docs/ices.md"], ids=name
)
def test_the_tutorials_commands_run(page, command, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    lay_out_files(page)
    lines = [shlex.split(x, comments=True) for x in "".join(blocks(page, "sh")).splitlines()]
    for program, verb, *rest in filter(None, lines):
        few = ["--replicates", "20"] if verb in ("run", "refpoints") else []
        code, text = command(verb, *rest, *few)
        assert (program, code) == ("mse", 0), text
    assert list(Path().glob("results/*/report.html"))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", x.lower()).replace(" ", "-") for x in headings
            ]
