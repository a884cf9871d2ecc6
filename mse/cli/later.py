"""The data that came after an assessment, as the commands take them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from mse.cli import reading
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.data.fishery import Data, Series

Measures = Annotated[
    list[str] | None,
    typer.Option(
        "--measure",
        metavar="INDEX=WHAT",
        help="What an added index sees: catch, biomass, spawning, or what a fleet or index does.",
    ),
]


class LaterFiles(NamedTuple):
    files: Sequence[Path]
    options: dict[str, Any]
    """Those that read the files."""
    data: "Data | dict[str, Series]"
    warnings: Sequence[str]
    measures: Mapping[str, str]

    def applied(self, model: Any) -> Any:
        given = {"indices" if isinstance(self.data, dict) else "data": self.data}
        return model.update(**given, measures=self.measures)


def split(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that read an assessment, and those that read tables beside it."""
    own, shared = ("option", "stock"), ("unit", "encoding")
    return (
        {name: x for name, x in options.items() if name in (*own, *shared)},
        {name: x for name, x in options.items() if name not in own},
    )


def read(
    files: Sequence[Path], options: dict[str, Any], measures: list[str] | None = None
) -> LaterFiles:
    """Catches and indices, or indices alone."""
    from mse.data import reader

    seen = reading.pairs("--measure", measures, "cpue=biomass")
    try:
        data = reader.read(*files, **options).data
    except reader.NoCatches as error:
        reading.refuse(options.keys() & {"ages"}, f"needs catches with it. {error}")
        options = {k: x for k, x in options.items() if k not in ("unit", "add_rows")}
        try:
            indices, notes = reader.indices_with_notes(*files, **options)
        except InputError as other:
            raise InputError(
                f"{other} The data were read as indices alone, as no catches were found. "
                "If they hold any, name each with --catch NAME."
            ) from None
        return LaterFiles(files, options, indices, [x.text for x in notes if x.warns], seen)
    return LaterFiles(files, options, data, data.notes, seen)


def beside(
    files: Sequence[Path], options: Mapping[str, Any], measures: list[str] | None
) -> tuple[dict[str, Any], LaterFiles | None]:
    """The options that are left for the assessment, and any later data."""
    if not files:
        reading.refuse(["measure"] * bool(measures), "is for later data. Add --data FILE.")
        return dict(options), None
    own, for_tables = split(options)
    return own, read(files, for_tables, measures)


def parted(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The assessments, and the tables."""
    from mse.assessment.read import is_assessment

    runs = [x for x in paths if x.expanduser().is_dir() or is_assessment(x.expanduser())]
    return runs, [x for x in paths if x not in runs]
