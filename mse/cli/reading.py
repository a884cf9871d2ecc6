"""The options for reading data, which several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from mse.cli.run import parse_settings
from mse.errors import InputError

_SEVERAL, _ONE = list[str] | None, str | None
_OPTIONS = {
    "catch": (_SEVERAL, "COLUMN", "Read only this as catch. Repeat for fleets."),
    "index": (_SEVERAL, "COLUMN", "Read only this as an index. Repeat for more."),
    "ignore": (_SEVERAL, "COLUMN", "Leave this column out. Repeat for more."),
    "ages": (_SEVERAL, "NAME=FILE", "The age table of a fleet or an index."),
    "sample_size": (float | None, "N", "The effective sample size of the age tables."),
    "sheet": (_SEVERAL, "NAME", "Read only this sheet. Repeat for more."),
    "decimal": (_ONE, "MARK", "The decimal mark: '.' or ','."),
    "zeros": (_ONE, "missing", "Read a zero in an index as a missing value."),
    "se": (_ONE, "log|absolute", "Standard errors are of the log, or in the index's units."),
    "encoding": (_ONE, "NAME", "The code page of text files, such as cp1250."),
    "unit": (_ONE, "UNIT", "The unit of the catches, for labels."),
    "stock": (_ONE, "NAME", "Read only this stock from a table of several."),
    "add_rows": (bool, "", "Add up the catches of a year's rows, such as quarters."),
    "option": (_SEVERAL, "NAME=VALUE", "An argument of read_assessment, such as M=0.2."),
}


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds them to a command, whose argument `options` gets those that are given."""

    @functools.wraps(command)
    def whole(**arguments: Any) -> None:
        options = _given({name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments, options=options)

    own = [x for x in inspect.signature(command).parameters.values() if x.name != "options"]
    for name, (kind, metavar, text) in _OPTIONS.items():
        option = typer.Option(_flag(name), metavar=metavar, help=text)
        added = inspect.Parameter(name, own[0].KEYWORD_ONLY, annotation=Annotated[kind, option])
        own.append(added.replace(default=False if kind is bool else None))
    vars(whole)["__signature__"] = inspect.Signature(own)
    return whole


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    given = {k: x for k, x in arguments.items() if x is not False and x not in (None, [])}
    if "option" in given:
        given["option"] = parse_settings(given["option"], "--option", "M=0.2")
    if "ages" in given:
        given["ages"] = pairs("--ages", given["ages"], "survey=ages.csv")
    elif "sample_size" in given:
        raise InputError("--sample-size is for age tables. Add --ages NAME=FILE.")
    return given


def pairs(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in given or []:
        name, _, value = pair.partition("=")
        if not name or not value or name in found:
            raise InputError(f"{flag} is given once for a name, as in {example}; not {pair!r}.")
        found[name] = value
    return found


def for_tables(options: dict[str, Any]) -> dict[str, Any]:
    refuse(options.keys() & {"option"}, "is for an assessment, and none is given.")
    return options


def refuse(options: Iterable[str], why: str) -> None:
    for name in options:
        raise InputError(f"{_flag(name)} {why}")


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"
