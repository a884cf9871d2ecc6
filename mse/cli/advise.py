"""`mse advise`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli import later, reading
from mse.cli.messages import fail, show, warn
from mse.cli.run import Set, Study, parse_settings
from mse.errors import InputError


@reading.with_options
def advise(
    study: Study,
    procedure: Annotated[str, typer.Option(metavar="NAME", help="One of the study's procedures.")],
    files: Annotated[
        list[Path] | None,
        typer.Option("--data", metavar="FILE", help="New data. Repeat for more files."),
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
    *,
    options: dict[str, Any],
) -> None:
    """Apply a tested procedure to real data, and show the TAC or other controls."""
    from mse.advise import replay
    from mse.data.lengths import lengths_with_notes
    from mse.data.options import Note
    from mse.experiment import plan_of
    from mse.results import open_results
    from mse.study import find_script, open_study

    shared = {k: x for k, x in options.items() if lengths and k in ("decimal", "encoding")}
    data = newer = None
    if assessment is not None:
        from mse.cli.assessment import read as read_assessment

        own, options = later.split(options) if files else (options, {})
        newer = read_assessment(assessment, own)
    unused = [x for x in reading.for_tables(options) if not files and x not in shared]
    reading.refuse(unused, "says how to read new data. Add --data FILE, or leave it out.")
    if files:
        given = later.read(files, options)
        data = given.data
        warn(given.warnings)
    notes, last = list[Note](), {}
    measured = {
        name: lengths_with_notes(file, notes, **shared)
        for name, file in reading.pairs("--lengths", lengths, "catch=lengths.csv").items()
    }
    for name, value in reading.pairs("--last-control", last_control, "effort=0.8").items():
        try:
            last[name] = float(value)
        except ValueError:
            raise InputError(f"--last-control {name} must be a number, not {value!r}.") from None
    warn(note.text for note in notes if note.warns)
    stored = None if results is None else open_results(results.expanduser().absolute())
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
    warn(answer.warnings if as_json else ())
    if answer.basis == "fallback":
        fail(f"Error: {procedure} gave no advice for {answer.year}.{answer._private}", 1)
