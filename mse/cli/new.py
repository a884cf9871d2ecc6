"""`mse new`."""

import contextlib
import itertools
import shlex
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse.cli import check, later, reading
from mse.cli.messages import show
from mse.errors import InputError, ResultWarning

if TYPE_CHECKING:
    from mse.data.fishery import Data


@reading.with_options
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the study.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--data",
            metavar="FILE...",
            help="Your catches and indices, or those since --assessment.",
        ),
    ] = None,
    study: Annotated[
        str | None, typer.Option("--from", metavar="STUDY", help="Copy this study instead.")
    ] = None,
    life_history: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='Start from a life history: "l_inf=55..65 k=0.2 M=0.3".'),
    ] = None,
    assessments: Annotated[
        list[Path] | None,
        typer.Option("--assessment", metavar="PATH...", help="An assessment, or a grid of runs."),
    ] = None,
    Blim: Annotated[
        float | None,
        typer.Option("--blim", metavar="X", help="The agreed Blim, for a study of ICES' kind."),
    ] = None,
    measures: later.Measures = None,
    *,
    options: dict[str, Any],
) -> None:
    """Write a study that runs as it stands, from data, an assessment or another study."""
    from mse.study import SCRIPT, bundled

    from_data = bool(files and not assessments) or life_history is not None
    ways = [from_data, study is not None, bool(assessments)]
    if sum(ways) != 1 or (more and not (files or assessments)):
        raise InputError(
            "Give one folder, and either --data FILE... or --from STUDY, or --life-history TEXT, "
            f"or --assessment PATH... The bundled studies are {', '.join(bundled())}."
        )
    if Blim is not None and not assessments:
        raise InputError("--blim goes with --assessment. Leave it out.")
    reading.refuse(["measure"] * bool(measures and not assessments), "goes with --assessment.")
    folder = folder.expanduser()
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name the study's folder first: mse new DIR ...")
    contents: Mapping[Path, bytes | Path]
    options = options if assessments else reading.for_tables(options)
    title = folder.resolve().name.encode(errors="replace").decode()
    if assessments:
        from mse.cli import assessment

        runs, tables = later.parted(more or []) if files else (more or [], [])
        options, given = later.beside([*(files or []), *tables], options, measures)
        contents, lines = assessment.study([*assessments, *runs], options, title, Blim, given)
    elif files:
        contents, lines = _from_data([*files, *(more or [])], options, title, life_history)
    elif study is not None:
        reading.refuse(options, "says how to read --data. Leave it out with --from.")
        contents, lines = _from_study(study), []
    else:
        from mse.cli.life_history import script

        reading.refuse(options, "says how to read --data. Add that.")
        text, assumed = script(str(life_history), title)
        contents, lines = {Path(SCRIPT): text.encode()}, [f"Note: {x}" for x in assumed]
    if study is None:
        _try(contents)
    _write(folder, contents)
    review = " Review the lines marked REVIEW." if study is None else ""
    lines += [f"Wrote {folder / SCRIPT}.{review}", f"Next: mse run {shlex.quote(str(folder))}"]
    show("\n".join(lines))


def _from_data(
    files: list[Path], options: dict[str, Any], title: str, life: str | None = None
) -> tuple[dict[Path, bytes], list[str]]:
    from mse.cli import life_history, starter
    from mse.data.reader import read
    from mse.study import SCRIPT

    data, notes, roles = read(*files, **options)
    options = _with_roles(files, options, roles, data)
    places, options = starter.placed(files, options)
    copies = [places[file] for file in files]
    if life is None:
        text, assumed = starter.script(data, copies, options, title)
    else:
        text, assumed = life_history.script(life, title, data, starter.reading(copies, options))
    contents = {"data" / place: _read(file.expanduser()) for file, place in places.items()}
    contents[Path(SCRIPT)] = text.encode()
    lines = [check.describe(data, notes), "", *(f"Warning: {x}" for x in data.notes)]
    return contents, [*lines, *(f"Note: {x}" for x in assumed)]


def _try(contents: Mapping[Path, bytes | Path]) -> None:
    """What a model refuses is best met now."""
    from mse.study import load_experiment

    with tempfile.TemporaryDirectory() as trial, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        _write(Path(trial), contents)
        load_experiment(trial)


def _with_roles(
    files: list[Path], options: dict[str, Any], roles: dict[str, Any], data: "Data"
) -> dict[str, Any]:
    """The options with every column's role, unless names alone cannot tell the columns apart."""
    from mse.data.reader import read

    settled = options | roles
    if ignore := [*options.get("ignore", []), *roles.get("ignore", [])]:
        settled["ignore"] = ignore
    with contextlib.suppress(InputError):
        if check.long_csv(read(*files, **settled).data) == check.long_csv(data):
            return settled
    return options


def _from_study(study: str) -> dict[Path, bytes]:
    from mse.study import SCRIPT, find_script

    script = find_script(study)
    if script.name != SCRIPT:
        raise InputError(f"--from copies a folder with an {SCRIPT}. Copy {script} yourself.")
    home = script.parent
    runs = {file.parent for file in home.rglob("results.nc")} - {home}
    contents = {}
    for file in sorted(home.rglob("*"), key=lambda file: (file == script, file)):
        place = file.relative_to(home)
        hidden = any(part.startswith(".") or part == "__pycache__" for part in place.parts)
        if file.is_file() and not hidden and runs.isdisjoint(file.parents):
            contents[place] = _read(file)
    return contents


def _read(file: Path | bytes) -> bytes:
    """A large file is given by its path, so that only one is in memory at a time."""
    if isinstance(file, bytes):
        return file
    if not file.is_file():
        raise InputError(f"{file} is not an ordinary file, so it cannot be copied. Save it first.")
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its permissions.") from None


def _write(folder: Path, contents: Mapping[Path, bytes | Path]) -> None:
    """All of the files or none. A data file that is already there, unchanged, is left alone."""
    wanted = {}
    try:
        for place, content in reversed(list(contents.items())):
            path = folder / place
            if not (path.exists() or path.is_symlink()):
                wanted[path] = content
            elif path.suffix == ".py" or not path.is_file() or path.read_bytes() != _read(content):
                raise InputError(f"{path} exists, and is never overwritten. Choose another folder.")
        with contextlib.ExitStack() as undo:
            for path, content in reversed(wanted.items()):
                missing = itertools.takewhile(lambda x: not x.exists(), path.parents)
                for parent in reversed(list(missing)):
                    parent.mkdir()
                    undo.callback(parent.rmdir)
                with path.open("xb") as file:
                    undo.callback(path.unlink)
                    file.write(_read(content))
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"Cannot write the study in {folder}: {error.strerror}. Choose another folder."
        ) from None
