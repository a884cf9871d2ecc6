"""Lowestoft files: an assessment's inputs, one table a file. They hold no estimates."""

import re
import statistics
from itertools import takewhile
from pathlib import Path

import numpy as np

from mse.assessment.ices.found import TABLES, AgeTable, SourceTables, SurveyTable
from mse.assessment.ices.text import lines_of
from mse.data.fishery import Series
from mse.data.options import MAX_YEARS
from mse.errors import InputError
from mse.io import cells
from mse.io.numbers import to_numbers
from mse.numerics.arrays import Floats, Ints

_NAMES = {
    "catch_numbers": ("cn", "canum"),
    "catch_weight": ("cw", "weca"),
    "weight": ("sw", "west"),
    "M": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "F_before_spawning": ("pf", "fprop"),
    "M_before_spawning": ("pm", "mprop"),
    "landed": ("lf",),
    "landings_weight": ("lw", "wela", "weland"),
    "discards_weight": ("dw", "wedi", "wedis"),
    "landings_numbers": ("ln", "lanum"),
    "discards_numbers": ("dn", "dinum", "disnum"),
}
_INDEX_ORDER = list(_NAMES)[:7]
"""An index file lists the total landings, and then these."""
_FLR_CODES = {
    22: "discards_numbers",
    23: "discards_weight",
    25: "catch_numbers",
    26: "catch_weight",
    27: "F",
    28: "numbers",
    12: "F",  # as it writes them
    13: "numbers",
}
"""FLR lists further files after those, and tells them apart by their codes of type."""
_SUFFIXES = (".dat", ".txt", ".low", ".tun", ".ind", ".idx", "")


class _Lines:
    """The lines after a file's title that are not empty."""

    def __init__(self, path: Path, most: int | None = None, encoding: str | None = None) -> None:
        self.path = path
        numbered = list(enumerate(lines_of(path, most, encoding), 1))[1:]
        self.rest = [(n, x.strip(" \t,;")) for n, x in numbered if x.strip(" \t,;")][::-1]
        # Commas part the values, unless something else does: then they are decimal marks.
        spaced = any(re.match(r"\d+[ \t;]+\d", x) for _, x in self.rest[-3:])
        self.gaps = re.compile(r"[\s;]+" if spaced else r"[\s;,]+")
        self.number = 1

    def text(self, what: str) -> str:
        if not self.rest:
            raise InputError(f"{self.path} ends before {what}.")
        self.number, line = self.rest.pop()
        return line

    def words(self, what: str) -> list[str]:
        return [word.strip('"') for word in self.gaps.split(self.text(what))]

    def error(self, what: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: expected {what}.")

    def whole(self, count: int, what: str) -> list[int]:
        words = self.words(what)[:count]
        if len(words) < count or not all(re.fullmatch(r"-?\d{1,4}\+?", x) for x in words):
            raise self.error(what)
        return [int(x.rstrip("+")) for x in words]

    def span(self, what: str) -> Ints:
        first, last = self.whole(2, what := f"the first and last {what}")
        if not 0 <= last - first < MAX_YEARS:
            raise self.error(what)
        return np.arange(first, last + 1)

    def block(self, rows: int, columns: int, wraps: bool = False) -> Floats:
        """With `wraps`, a row can go on over several lines."""
        texts: list[str] = []
        lines, table = [], []
        for row in range(rows):
            words = self.words(what := f"row {row + 1} of {rows}")
            lines.append(self.number)
            parts = 1
            while wraps and len(words) < columns and self.rest:
                words += self.words(what)
                parts += 1
            if len(words) < columns or (parts > 1 and len(words) > columns):
                self.number = lines[-1]
                raise self.error(f"{columns} values in {what}. Write NA for any that is missing")
            texts += words[:columns]
            table.append(words[:columns] + _values(words[columns:]))
        values = to_numbers(texts, lambda at: f"{self.path}, line {lines[at // columns]}", " ")
        self._check_spare(table, lines)
        return values.reshape(rows, columns)

    def _check_spare(self, table: list[list[str]], lines: list[int]) -> None:
        """Spare rows and columns are ignored, unless the rest may be out of place."""
        width = statistics.mode(map(len, table))
        for line, row in zip(lines, table, strict=True):
            if len(row) != width:
                self.number = line
                raise self.error(
                    f"{width} values, as in other rows, but found {len(row)}. Write NA for any "
                    "that is missing, and # before a note"
                )
        if cells.is_run_of_years([row[0] for row in table]):
            raise InputError(
                f"{self.path} has a column of years from line {lines[0]}. Remove it. A survey's "
                "rows start with the effort, or 1."
            )
        after = (_values(self.gaps.split(line)) for _, line in reversed(self.rest))
        whole = table + list(takewhile(lambda row: len(row) == width, after))
        if len(whole) == len(table):
            return
        # The first row that may be one too many: a repeat, a heading of ages, or a second of one.
        seen, first = set[tuple[str, ...]](), "".join(table[0])
        is_heading = width > 2 and first in (
            "".join(map(str, range(i, i + width))) for i in range(5)
        )
        # Many tables have one row for all their early years, which is no slip.
        are_few = len(table) - len(set(map(tuple, table))) <= len(whole) - len(table)
        for at, row in enumerate(table):
            is_doubtful = (are_few and tuple(row) in seen) or is_heading or len(table) == 1
            if is_doubtful and any(x != row for x in whole[at:]):
                raise InputError(
                    f"{self.path} has {len(whole)} rows where its heading calls for {len(table)}, "
                    f"so line {lines[at]} or another may be one too many. Remove the spare rows, "
                    "or correct the heading."
                )
            seen.add(tuple(row))


def _values(words: list[str]) -> list[str]:
    """Those before any note, such as #1995."""
    return list(takewhile(lambda x: cells.readings(x.strip('"')) or _is_gap(x), words))


def _is_gap(word: str) -> bool:
    """A dash after a row starts a note."""
    return word not in "-–—" and cells.is_missing(word)


def kind_of(path: Path) -> str | None:
    """By its first lines: "table", "surveys", "index" or None."""
    if not path.is_file():
        return None
    lines = [x for _, x in _Lines(path, 4000).rest[::-1]][:5] + [""] * 5
    pair = r"-?\d+[\s,;]+-?\d+\+?([\s,;].*)?"
    if re.fullmatch(r"\d{1,3}([\s,;].*)?", lines[0]) and re.match(r"\d{4}\D+\d{4}", lines[2]):
        return "surveys"
    if all(re.fullmatch(pair, x) for x in lines[1:3]) and re.fullmatch(r"\d([\s,;].*)?", lines[3]):
        return "table" if re.match(r"\d{4}\D+\d{4}(\D|$)", lines[1]) else None
    named = all(re.fullmatch(r"[^,;\t]+\.[A-Za-z]{3}", x) for x in lines[1:5])
    return "index" if named and re.fullmatch(r"\d(\s.*)?", lines[0]) else None


def read_table(path: Path, encoding: str | None = None) -> AgeTable:
    lines = _Lines(path, None, encoding)
    lines.text("the codes of sex and type")
    years, ages = lines.span("years"), lines.span("ages")
    (layout,) = lines.whole(1, what := "the layout: 1, 2, 3 or 5")
    if layout not in (1, 2, 3, 5):
        raise lines.error(what)
    by_year, by_age = layout in (1, 5), layout in (1, 2)
    if layout == 5 and lines.rest and len(lines.rest) < len(years):
        values = lines.block(1, len(years), wraps=True).T
    else:
        values = lines.block(len(years) if by_year else 1, len(ages) if by_age else 1, wraps=True)
    values[values < 0] = np.nan  # -1 marks a gap
    return AgeTable(str(path), years if by_year else None, ages if by_age else None, values)


def read_surveys(path: Path, encoding: str | None = None) -> dict[str, SurveyTable]:
    lines, found = _Lines(path, None, encoding), dict[str, SurveyTable]()
    (count,) = lines.whole(1, "100 plus the number of surveys")
    # SAM never reads the count, so its users' files can have any number there.
    while len(found) < count - 100 if 100 < count < 200 else lines.rest:
        name = lines.text("a survey's name").split("\t")[0].strip('" ')
        years = lines.span(f"years of {name}")
        words = lines.words(what := f"the start and end of {name}, as fractions of the year")
        times = to_numbers(words[2:4] or words, lambda _: f"{path}, line {lines.number}", " ")
        if len(times) != 2 or not ((times >= 0) & (times <= 1)).all():
            raise lines.error(what)
        ages = lines.span(f"ages of {name}")
        rows = lines.block(len(years), 1 + len(ages))
        known = (rows[:, :1] > 0) & (rows[:, 1:] >= 0)  # -1 marks a gap
        values = np.divide(rows[:, 1:], rows[:, :1], np.full(known.shape, np.nan), where=known)
        # A negative age marks an index of biomass.
        table = AgeTable(f"{path}: {name}", years, ages if ages[0] >= 0 else None, values)
        while name in found:
            name += "_"
        found[name] = SurveyTable(table, float(times.mean()))
    return found


def _files(folder: Path) -> list[Path]:
    return sorted(x for x in folder.iterdir() if x.suffix.lower() in _SUFFIXES)


def _named(files: list[Path], names: tuple[str, ...]) -> list[Path]:
    """cn.dat; or else cn_raw.dat or cod_cn.dat; or else COD7CN.DAT."""
    either = f"({'|'.join(names)})"
    for pattern in (either, rf"(.*[\W_\d])?{either}([\W_\d].*)?", f".*{either}"):
        found = [x for x in files if re.fullmatch(pattern, x.stem.lower())]
        if found := [x for x in found if kind_of(x) == "table"]:
            return found
    return []


def recognises(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() in _SUFFIXES and kind_of(path) is not None
    return any(_named(_files(path), names) for names in _NAMES.values())


def _listed(index: Path, encoding: str | None) -> dict[str, list[Path]]:
    files = {x.name.lower(): x for x in index.parent.iterdir()}
    lines = _Lines(index, None, encoding)
    lines.text("the code of sex")
    paths = [lines.text("the file of landings"), *(line for _, line in lines.rest[::-1])]
    total, *names = (re.split(r"[\\/]", line)[-1] for line in paths)
    if len(names) < len(_INDEX_ORDER):
        raise InputError(f"{index} must list at least {len(_INDEX_ORDER) + 1} files.")
    for name in [x for x in names[: len(_INDEX_ORDER)] if x.lower() not in files][:1]:
        raise InputError(f"{index} lists {name}, which is not in its folder.")
    listed = [files[x.lower()] for x in names if x.lower() in files]
    found, more = {name: [x] for name, x in zip(_INDEX_ORDER, listed, strict=False)}, {}
    for file in [x for x in listed[len(_INDEX_ORDER) :] if kind_of(x) == "table"]:
        if name := _FLR_CODES.get(_Lines(file, 4000).whole(2, "the codes of sex and type")[1]):
            more[name] = [file]
    if more.keys() & {"catch_numbers", "discards_numbers"}:
        found["landings_numbers"] = found.pop("catch_numbers")
        found["landings_weight"] = found.pop("catch_weight")
    return found | more | {"total": [files[x] for x in files.keys() & {total.lower()}]}


def find(path: Path, supplied: set[str], encoding: str | None = None) -> SourceTables:
    """From a folder, an index file, or any file of the folder. `supplied` need not be read."""
    kind, folder = kind_of(path), path if path.is_dir() else path.parent
    files = _files(folder)
    choices = {name: _named(files, names) for name, names in _NAMES.items()}
    choices["total"] = [x for x in files if x.stem.lower() in ("la", "caton")]
    indexes = [path] if kind == "index" else [x for x in files if kind_of(x) == "index"]
    if kind == "index" or (len(indexes) == 1 and all(x.stem != "cn" for x in files)):
        choices = _listed(indexes[0], encoding)
    found = SourceTables(
        str(folder), "Lowestoft files", folder.resolve().name, needs_estimates=False
    )
    found.recorded = True
    for file in [x for x in choices.pop("total") if kind_of(x) == "table"][:1]:
        if (total := read_table(file, encoding)).years is not None and total.values.shape[1] == 1:
            found.totals["landings"] = Series(total.years, total.values[:, 0])
    found.replaced = {name for name in supplied if choices.get(name)}
    for name, options in choices.items():
        options = [path] if path in options else options
        if len(options) > 1 and name not in supplied:
            listed = ", ".join(x.name for x in options)
            raise InputError(
                f"{folder} has several files of {TABLES[name]}: {listed}. Choose with {name}=FILE."
            )
        if options and name not in supplied:
            found.tables[name] = read_table(options[0], encoding)
    surveys = [path] if kind == "surveys" else [x for x in files if kind_of(x) == "surveys"]
    if len(surveys) > 1 and "surveys" not in supplied:
        listed = ", ".join(x.name for x in surveys)
        found.left_out.append(f"The surveys are left out. Choose with surveys=FILE from: {listed}.")
    elif surveys and "surveys" not in supplied:
        found.surveys = read_surveys(surveys[0], encoding)
    return found
