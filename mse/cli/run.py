"""`mse run`, `mse fit`, `mse merge` and `mse report`."""

import ast
import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.messages import fail, show
from mse.errors import InputError, ResultWarning

Study = Annotated[
    str, typer.Argument(metavar="STUDY", help="A script, its folder, or a bundled study's name.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="An argument of the study's function."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results.", show_default="results/STUDY"),
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Reuse nothing from earlier runs.")]


def run(
    study: Study,
    out: Out = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="In place of the study's own number.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="In place of the study's own seed.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use.", show_default="every core")
    ] = None,
    settings: Set = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    fresh: Fresh = False,
    part: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Do share I of N, from 1, for `mse merge` to join."),
    ] = None,
) -> None:
    """Condition the models, simulate the procedures and write the report."""
    from mse.experiment import plan_of
    from mse.runner.job_arrays import Part
    from mse.runner.run import Run
    from mse.study import find_script, open_study

    if scheduler is not None and workers is not None:
        raise InputError("Give --workers or --scheduler, not both. A cluster has its own workers.")
    share = None if part is None else Part.parse(part)
    script = find_script(study)
    folder = out_folder(out, script)
    with (
        _resumable(),
        open_study(
            script, parse_settings(settings), replicates=replicates, seed=seed
        ) as experiment,
        _connected(scheduler) as client,
    ):
        if share is None:
            show(str(experiment.run(folder, workers=workers, client=client, fresh=fresh)))
        else:
            whole = Run(plan_of(experiment), folder, True, simulating=True, fresh=fresh)
            show(f"Part {part} is finished, in {whole.execute_part(share, workers, client)}")


def fit(study: Study, out: Out = None, settings: Set = None, fresh: Fresh = False) -> None:
    """Condition the models only."""
    from mse.study import find_script, open_study

    script = find_script(study)
    folder = out_folder(out, script)
    with _resumable(), open_study(script, parse_settings(settings)) as experiment:
        show(str(experiment.fit(folder, fresh=fresh)))


def merge(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of all the parts.")],
) -> None:
    """Join the parts of a run, and write its report."""
    from mse.runner import job_arrays
    from mse.runner.execution.progress import Progress
    from mse.runner.run import all_warnings, publish

    out = folder.expanduser().absolute()
    with _resumable(), job_arrays.merged(out) as results:
        publish(results, out, Progress(True))
        for text in all_warnings(results):
            warnings.warn(text, ResultWarning, stacklevel=1)
        show(str(results))


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an earlier run.")],
) -> None:
    """Redraw the report and the tables from stored results."""
    from mse.results import open_results
    from mse.runner.storage.folder import claim

    results = open_results(folder)
    out = folder if folder.is_dir() else folder.parent
    with claim(out):
        results.write(out)
    show(f"Wrote {out / 'report.html'}")


def parse_settings(
    pairs: list[str] | None, flag: str = "--set", example: str = "cap=9000"
) -> dict[str, Any]:
    """Python literals, with true, false and none in any case. Anything else is text."""
    settings = {}
    for pair in pairs or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not name.isidentifier():
            raise InputError(f"{flag} takes NAME=VALUE, as in {flag} {example}; not {pair!r}.")
        if name in settings:
            raise InputError(f"{flag} gives {name} twice. Leave one out.")
        word = text.capitalize()
        try:
            settings[name] = ast.literal_eval(word if word in ("True", "False", "None") else text)
        except (ValueError, SyntaxError, TypeError):
            settings[name] = text
    return settings


def out_folder(out: Path | None, script: Path) -> Path:
    from mse.study import study_name

    return (out or Path("results", study_name(script))).expanduser().absolute()


@contextlib.contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        fail("Interrupted. Finished work is kept, and the same command resumes.", 130)


@contextlib.contextmanager
def _connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "fishery-mse[cluster]".') from None
    try:
        client: Any = distributed.Client(scheduler, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Check the address, which is "
            "like tcp://HOST:8786."
        ) from None
    with client:
        yield client
