"""`mse check`, and the reading options that other commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse.cli.messages import aligned, show
from mse.cli.run import parse_settings
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.data.fishery import Data
    from mse.data.options import Note


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading data")


Catch = Annotated[
    list[str] | None, _option("--catch", "COLUMN", "Read only this as catch. Repeat for fleets.")
]
Index = Annotated[
    list[str] | None, _option("--index", "COLUMN", "Read only this as an index. Repeat for more.")
]
Ignore = Annotated[
    list[str] | None, _option("--ignore", "COLUMN", "Leave this column out. Repeat for more.")
]
Ages = Annotated[
    list[str] | None, _option("--ages", "NAME=FILE", "The age table of a fleet or an index.")
]
SampleSize = Annotated[
    float | None, _option("--sample-size", "N", "The effective sample size of the age tables.")
]
Sheet = Annotated[
    list[str] | None, _option("--sheet", "NAME", "Read only this sheet. Repeat for more.")
]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: '.' or ','.")]
Zeros = Annotated[
    str | None, _option("--zeros", "missing", "Read a zero in an index as a missing value.")
]
Se = Annotated[
    str | None,
    _option("--se", "log|absolute", "Standard errors are of the log, or in the index's units."),
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The code page of text files, such as cp1250.")
]
Unit = Annotated[str | None, _option("--unit", "UNIT", "The unit of the catches, for labels.")]
Stock = Annotated[
    str | None, _option("--stock", "NAME", "Read only this stock from a table of several.")
]
AddRows = Annotated[
    bool, _option("--add-rows", "", "Add up the catches of a year's rows, such as quarters.")
]
Option = Annotated[
    list[str] | None,
    _option("--option", "NAME=VALUE", "An argument of read_assessment, such as M=0.2."),
]
_READING = ["catch", "index", "ignore", "sample_size", "sheet", "decimal", "zeros", "se"]
_READING += ["encoding", "unit", "stock"]


def reading_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Of a command's arguments, the reading options given, as keywords for `read_with_notes`."""
    given = {name: arguments[name] for name in _READING if arguments.get(name) not in (None, [])}
    if arguments.get("option"):
        given["option"] = parse_settings(arguments["option"], "--option", "M=0.2")
    if arguments.get("add_rows"):
        given["add_rows"] = True
    ages = arguments["ages"]
    for pair in ages or []:
        name, _, file = pair.partition("=")
        if not name or not file or name in given.setdefault("ages", {}):
            raise InputError(
                f"--ages takes NAME=FILE, once for a name, as in survey=ages.csv; not {pair!r}."
            )
        given["ages"][name] = file
    if "sample_size" in given and not ages:
        raise InputError("--sample-size is for age tables. Add --ages NAME=FILE.")
    return given


def for_tables(options: dict[str, Any]) -> dict[str, Any]:
    if "option" in options:
        raise InputError("--option is for an assessment, and none is given.")
    return options


def check(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Text files, Excel workbooks, assessments or a study."
        ),
    ],
    csv: Annotated[
        bool, typer.Option("--csv", help="Print the data as series,kind,year,value,cv.")
    ] = False,
    catch: Catch = None,
    index: Index = None,
    ignore: Ignore = None,
    ages: Ages = None,
    sample_size: SampleSize = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    zeros: Zeros = None,
    se: Se = None,
    encoding: Encoding = None,
    unit: Unit = None,
    stock: Stock = None,
    add_rows: AddRows = False,
    option: Option = None,
) -> None:
    """Show how files are understood, and check the future of an assessment or a study."""
    from mse.assessment.read import is_assessment
    from mse.data.reader import read_with_notes

    if csv and ages:
        raise InputError("--csv prints only catches and indices. Leave out --csv or --ages.")
    options = reading_options(locals())
    if len(files) == 1 and _is_study(files[0].expanduser()):
        _check_study(files[0], options or csv)
        return
    if any(x.expanduser().is_dir() or is_assessment(x.expanduser()) for x in files):
        _check_assessments(files, options, csv)
        return
    data, notes = read_with_notes(*files, **for_tables(options))
    if csv:
        # Bytes, so that a redirected file is UTF-8 whatever the console's code page.
        typer.echo(long_csv(data).encode(), nl=False)
    else:
        show(describe(data, notes))
    warn(data)


def _is_study(path: Path) -> bool:
    from mse.study import SCRIPT, bundled

    named = not path.exists() and str(path) in bundled()
    return named or path.suffix == ".py" or (path / SCRIPT).is_file()


def _check_study(study: Path, flags: object) -> None:
    from mse.cli import future
    from mse.study import find_script, open_study

    if flags:
        raise InputError("A study reads its own data, so leave out the options for reading.")
    with open_study(find_script(study), {}) as experiment:
        show(future.of_study(experiment))


def _check_assessments(paths: list[Path], options: dict[str, Any], csv: bool) -> None:
    from mse.cli import assessment

    if csv and len(paths) > 1:
        raise InputError("--csv prints the data of one assessment. Give only one.")
    for place, path in enumerate(paths):
        found = assessment.read(path, options)
        if csv:
            typer.echo(long_csv(found.data).encode(), nl=False)
            return
        text, warnings = assessment.describe(found)
        show("\n" * bool(place) + text)
        sys.stdout.flush()
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)


def warn(data: "Data") -> None:
    """Print the reader's warnings, apart from what may be going to a file."""
    sys.stdout.flush()
    for text in data.notes:
        print(f"Warning: {text}", file=sys.stderr)


def long_csv(data: "Data") -> str:
    """The catches and indices in the long layout, with every digit."""
    import csv
    import io
    import math

    from mse.io.cells import as_text

    def number(value: float) -> str:
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["series", "kind", "year", "value", "cv"])
    for kind, group in (("catch", data.catches), ("index", data.indices)):
        for name, series in group.items():
            for at, year in enumerate(series.years):
                cv = "" if series.cv is None else number(series.cv[at])
                writer.writerow([as_text(name), kind, year, number(series.values[at]), cv])
    return text.getvalue()


def describe(data: "Data", notes: "list[Note]") -> str:
    """How each column was read, and a line on each series. Plain text, never markup."""
    lines = []
    for source in dict.fromkeys(note.source for note in notes):
        rows = [[note.column or "-", note.text] for note in notes if note.source == source]
        lines += [source, *(f"  {line}" for line in aligned(rows)), ""]

    rows = [["series", "kind", "years", "values", "least", "most", "CV"]]
    for kind, group in ((f"catch ({data.unit})", data.catches), ("index", data.indices)):
        for name, series in group.items():
            cvs = [] if series.cv is None else [x for x in series.cv if x > 0]
            span = f"{series.years[0]}-{series.years[-1]}"
            extremes = [f"{x:.7g}" for x in (series.values.min(), series.values.max())]
            cv = f"{min(cvs):.3g}-{max(cvs):.3g}" if cvs else ""
            rows.append([name, kind, span, str(len(series)), *extremes, cv])
    for name, table in data.ages.items():
        sizes = table.counts.sum(axis=1)
        span = f"{table.years[0]}-{table.years[-1]}"
        extremes = [f"{x:.4g}" for x in (sizes.min(), sizes.max())]
        rows.append([name, "ages (sample size)", span, str(len(sizes)), *extremes, ""])
    lines += aligned(rows)
    if not data.indices:
        lines += ["", "There is no index of abundance. Catches alone say little of a stock's size."]
    return "\n".join(lines)
