"""`mse advise`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from mse.cli import check
from mse.cli.messages import fail, show
from mse.cli.run import Set, Study, parse_settings
from mse.errors import InputError


def advise(
    study: Study,
    procedure: Annotated[str, typer.Option(metavar="NAME", help="One of the study's procedures.")],
    files: Annotated[
        list[Path] | None,
        typer.Option("--data", metavar="FILE", help="Replaces the study's data. Repeat for more."),
    ] = None,
    assessment: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Replaces the study's assessment.")
    ] = None,
    last_tac: Annotated[
        float | None, typer.Option(metavar="T", help="The TAC for the year before the advice.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the advice as JSON.")] = False,
    results: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's results, to check new index values against."),
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(metavar="Y", help="The TAC's year.", show_default="after the last catch"),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose data and lags to use.", show_default="the first"),
    ] = None,
    lengths: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="The table of lengths of a fleet or an index."),
    ] = None,
    last_control: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Last year's effort, F or min_size."),
    ] = None,
    settings: Set = None,
    catch: check.Catch = None,
    index: check.Index = None,
    ignore: check.Ignore = None,
    ages: check.Ages = None,
    sample_size: check.SampleSize = None,
    sheet: check.Sheet = None,
    decimal: check.Decimal = None,
    zeros: check.Zeros = None,
    se: check.Se = None,
    encoding: check.Encoding = None,
    unit: check.Unit = None,
    stock: check.Stock = None,
    add_rows: check.AddRows = False,
    option: check.Option = None,
) -> None:
    """Apply a tested procedure to real data, and show the TAC or other controls."""
    from mse.advise import replay
    from mse.data.lengths import lengths_with_notes
    from mse.data.options import Note, Options
    from mse.data.reader import read_with_notes
    from mse.experiment import plan_of
    from mse.study import find_script, open_study

    options = check.reading_options(locals())
    newer = None
    if assessment is not None:
        from mse.cli.assessment import read

        newer, options = read(assessment, options), {}
    for_lengths = {"decimal", "encoding"} if lengths else set()
    for name in [x for x in check.for_tables(options) if not files and x not in for_lengths]:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} says how to read new data. Add --data FILE, or leave it out.")
    data = read_with_notes(*files, **options)[0] if files else None
    if data is not None:
        check.warn(data)
    notes, last = list[Note](), {}
    measured = {
        name: lengths_with_notes(file, Options(decimal=decimal, encoding=encoding), notes)
        for name, file in _pairs("--lengths", lengths, "catch=lengths.csv").items()
    }
    for name, value in _pairs("--last-control", last_control, "effort=0.8").items():
        try:
            last[name] = float(value)
        except ValueError:
            raise InputError(f"--last-control {name} must be a number, not {value!r}.") from None
    for note in notes:
        if note.warns:
            print(f"Warning: {note.text}", file=sys.stderr)
    stored = None
    if results is not None:
        from mse.results import open_results

        stored = open_results(results.expanduser().absolute())
    # What a user's script prints must not get into the JSON.
    with (
        contextlib.redirect_stdout(sys.stderr),
        open_study(find_script(study), parse_settings(settings)) as experiment,
    ):
        answer = replay.advise(
            plan_of(experiment),
            procedure,
            data=data,
            last_tac=last_tac,
            year=year,
            scenario=scenario,
            results=stored,
            lengths=measured,
            last_controls=last,
            assessment=newer,
        )
    show(answer.to_json() if as_json else str(answer))
    for text in answer.warnings if as_json else ():
        print(f"Warning: {text}", file=sys.stderr)
    if answer.basis == "fallback":
        fail(f"Error: {procedure} gave no advice for {answer.year}.{answer._private}", 1)


def _pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in given or []:
        name, _, value = pair.partition("=")
        if not name or not value or name in found:
            raise InputError(f"{flag} is given once for a name, as in {example}; not {pair!r}.")
        found[name] = value
    return found
