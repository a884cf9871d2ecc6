"""`mse check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse.cli import later, reading
from mse.cli.messages import aligned, show, warn
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.data.fishery import Data
    from mse.data.options import Note


@reading.with_options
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
    since: Annotated[
        list[Path] | None,
        typer.Option(
            "--data", metavar="FILE", help="Later data for an assessment. Repeat for more."
        ),
    ] = None,
    measures: later.Measures = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Fit an assessment again, with any later data.")
    ] = False,
    *,
    options: dict[str, Any],
) -> None:
    """Show how files are understood, and check the future of an assessment or a study."""
    from mse.data.reader import read

    if csv and "ages" in options:
        raise InputError("--csv prints only catches and indices. Leave out --csv or --ages.")
    is_study = len(files) == 1 and _is_study(files[0].expanduser())
    runs, tables = ([], []) if is_study else later.parted(files)
    if not runs:
        flags = {"data": since, "measure": measures, "refit": refit}
        reading.refuse(
            (k for k, x in flags.items() if x), "is for an assessment, and none is given."
        )
    if is_study:
        _check_study(files[0], options or csv)
        return
    if runs:
        options, given = later.beside([*since, *tables] if since else [], options, measures)
        _check_assessments(runs if since else files, options, csv, given, refit)
        return
    data, notes, _ = read(*files, **reading.for_tables(options))
    if csv:
        # Bytes, so that a redirected file is UTF-8 whatever the console's code page.
        typer.echo(long_csv(data).encode(), nl=False)
    else:
        show(describe(data, notes))
    warn(data.notes)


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


def _check_assessments(
    paths: list[Path],
    options: dict[str, Any],
    csv: bool,
    given: later.LaterFiles | None,
    refit: bool,
) -> None:
    from mse.cli import assessment

    if csv and len(paths) > 1:
        raise InputError("--csv prints the data of one assessment. Give only one.")
    reading.refuse(["refit"] * (csv and refit), "changes no data, so leave it out with --csv.")
    for place, path in enumerate(paths):
        found = assessment.read(path, options)
        if csv:
            data = assessment.model_of(found, given).data if given else found.data
            typer.echo(long_csv(data).encode(), nl=False)
            return
        text, warnings = assessment.describe(found, given, refit)
        show("\n" * bool(place) + text)
        warn(warnings)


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
