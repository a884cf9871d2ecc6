"""`mse export`: stored results in the formats of other programs."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.messages import show
from mse.errors import InputError


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an earlier run.")],
    slick: Annotated[
        Path, typer.Option("--slick", metavar="FILE", help="The file to write, such as mse.slick.")
    ],
) -> None:
    """Write stored results as a file for the Slick viewer."""
    from mse.report.slick import write_slick
    from mse.results import open_results

    file = slick.expanduser()
    with open_results(folder.expanduser()) as results:
        try:
            write_slick(results, file)
        except OSError as error:
            raise InputError(f"Cannot write {file}: {error.strerror or error}") from None
    show(f"Wrote {file}")
