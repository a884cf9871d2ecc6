"""What tables of ages and of lengths share: choosing rows, counts, and adding up a year's rows."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.data import headings, vocabulary
from mse.data.headings import key
from mse.data.tables import DataTable
from mse.errors import InputError, unknown
from mse.io import cells
from mse.io.cells import Cell
from mse.io.rows import Row, Rows
from mse.numerics.arrays import Floats, Ints
from mse.settings import checks

EFFECTIVE = r"ess|n ?eff|eff ?n|effective (n|sample size)"
NSAMP = r"n ?samps?|input n"
"""Stock Synthesis' sample size. It scales each row to that, whatever the row adds up to."""
_PARTS = r"quarter|month|season|seas|trimestre|qtr|sex|sexo|gender|area"
_KINDS_OF_FISH = headings.STOCK | vocabulary.STOCK
_KINDS_OF_FISH |= {"taxon", "taxa", "scientific", "spec", "spp", "sp", "aphia", "art", "cientifico"}
_NAMES = r"(common ?)?name|fao( code)?|fish|nom( commun)?|nom(bre|e)( com[uú][nm])?"
_FLEET = r"fleet|flt ?svy|flt"
_ONE_OF = rf"{_FLEET}|part|partition|age ?err|age error|lbin ?(lo|hi)"
"""Codes of Stock Synthesis under which rows measure different things."""


def check_choice(where: Mapping[str, object] | None, sample_size: float | str | None) -> None:
    checks.instance("where", where or {}, Mapping, "a dict such as {'fleet': 'trawl'}")
    if sample_size is not None and not isinstance(sample_size, str):
        checks.number("sample_size", sample_size, above=0)


class SampleTable:
    """The chosen rows of a table. `free` holds the columns that have no role yet."""

    def __init__(
        self, table: DataTable, ignore: tuple[str, ...], where: Mapping[str, object]
    ) -> None:
        self.table, self.source, self.rows = table, table.grid.source, Rows.of(table.rows)
        self.remarks: list[str] = []
        self.other_labels: list[int] = []
        """Columns of words that vary, but may not split a year's rows."""
        self.free = {
            at: name
            for at, name in enumerate(table.names)
            if name or not all(map(cells.is_missing, self.rows.column(at).values))
        }
        if table.grid.is_raised:  # its other columns are already left out
            ignore = tuple(x for x in ignore if key(x) in map(key, table.names))
        self._splitting = [self.position(name) for name in ignore]
        for name, wanted in where.items():
            self._keep(self.position(name), wanted)
        chosen = {key(name) for name in where}
        self._splitting += [at for at, name in self.free.items() if key(name) in chosen]
        for at in self._splitting:
            self.free.pop(at, None)
        self.is_synthesis = all(
            any(re.fullmatch(x, key(name)) for name in table.names) for x in (NSAMP, _ONE_OF)
        )
        for at, name in self.free.items():
            if re.fullmatch(_FLEET, key(name)):
                self.drop_unused(at)

    def position(self, name: str) -> int:
        for at, heading in self.free.items():
            if key(heading) == key(str(name)):
                return at
        raise InputError(f"{self.source}: {unknown('column', name, self.free.values())}")

    def take(self, pattern: str) -> int | None:
        at = next((at for at, x in self.free.items() if re.fullmatch(pattern, key(x))), None)
        if at is not None:
            del self.free[at]
        return at

    def take_size(self, asked: float | str | None, *patterns: str) -> int | None:
        """The column of sample sizes: the one asked for, or else the first that a pattern finds."""
        named = self.position(asked) if isinstance(asked, str) else None
        if named is not None:
            del self.free[named]
        found = [self.take(pattern) for pattern in patterns]
        return named if asked is not None else next((at for at in found if at is not None), None)

    def has_numbers(self, at: int) -> bool:
        return any(map(cells.is_number, self.rows.column(at).values))

    def _has_words(self, at: int) -> bool:
        """And no codes of single fish."""
        return not any(map(str.isdigit, "".join(map(str, self.rows.column(at).values))))

    def error(self, row: int, text: str) -> InputError:
        return self.table.error(self.rows[int(row)], text)

    def read(self, at: int, read: Callable[[Row, Cell], Any], known: Floats | None = None) -> Any:
        """What `read` makes of each row's cell. It sees each distinct cell once, unless `known`
        already has its value, with the first row that holds it."""
        column = self.rows.column(at)
        first = np.zeros(len(column.values), np.int64)
        first[column.codes[::-1]] = self.rows.numbers[::-1]
        found = np.full(len(first), np.nan) if known is None else known
        for i in np.flatnonzero(np.isnan(found.reshape(len(found), -1)[:, 0])).tolist():
            found[i] = read(Row(int(first[i]), []), column.values[i])
        return found[column.codes]

    def plain(self, at: int) -> Floats:
        """Of the column's distinct cells, those that are plainly numbers, and not below zero."""
        found = self.table.numbers.plain(self.rows.column(at).values, at)
        return np.where(found >= 0, found, np.nan)

    def counts(self, at: int) -> Floats:
        """NaN where there is none."""

        def count(row: Row, cell: Cell) -> float:
            value = self.table.number(row, at, cell.rstrip("% ") if isinstance(cell, str) else cell)
            if str(cell).startswith("#"):
                raise self.table.error(row, f"{cells.quoted(cell)} is no count. Correct it.")
            if value < 0:
                what = f"the count {value:g} under {self.table.names[at]!r}"
                raise self.table.error(row, f"{what} is negative. Correct it.")
            return value

        found: Floats = self.read(at, count, self.plain(at))
        return found

    def all_counts(self, columns: list[int]) -> Floats:
        """[row, column]. A table may leave off its last zeros, but not if it writes others."""
        found = np.column_stack([self.counts(at) for at in columns])
        is_short = self.rows.widths <= max(columns)
        is_last = is_short[-1] and is_short.sum() == 1 and len(columns) > 2
        is_written_out = is_last or (found[:, -1] == 0).any()
        if is_short.any() and is_written_out and not np.isnan(found[~is_short]).any():
            raise self.error(
                int(is_short.argmax()), "it is cut short. Write 0 where no fish were seen."
            )
        return found

    def refuse_rest(self, what: str) -> None:
        for at, name in self.free.items():
            if self.has_numbers(at):
                raise InputError(
                    f"{self.source}: column {at + 1}, {name!r}, is not {what}. Correct its "
                    "heading, remove it, or leave it out with ignore='NAME'."
                )

    def take_classes(self, is_class: Callable[[str], object]) -> dict[int, tuple[str, str]]:
        """The columns that are headed by an age or a length, each with its sex and its class."""
        found = {at: _split_sex(headings.split_unit(name)[0]) for at, name in self.free.items()}
        found = {at: x if x[0] else ("", self.free[at]) for at, x in found.items()}
        found = {at: x for at, x in found.items() if is_class(x[1].removesuffix(".1"))}
        # Where the classes come twice, R and pandas add .1 to the second run.
        places, names, half = list(found), [x[1] for x in found.values()], len(found) // 2
        if half > 1 and names[:half] == [name.removesuffix(".1") for name in names[half:]]:
            sexes = "fm" if self.is_synthesis else ["", ""]
            found = {at: (sexes[i >= half], names[i % half]) for i, at in enumerate(places)}
        self.free = {at: name for at, name in self.free.items() if at not in found}
        return {at: x for at, x in found.items() if is_class(x[1])}

    def take_labels(self, any_label: bool = True) -> None:
        """Take the columns that split a year's rows, which are then added up.

        Without `any_label`, only months, sexes and the like may split them.
        """
        for at, name in list(self.free.items()):
            is_part = re.fullmatch(_PARTS, key(name)) or self.table.grid.is_raised
            is_code = self.is_synthesis and re.fullmatch(_ONE_OF, key(name))
            is_alone = is_code or headings.words(name) & _KINDS_OF_FISH or key(name) == "lngtcode"
            is_alone = is_alone or bool(re.fullmatch(_NAMES, key(name)) and self._has_words(at))
            is_fleet = not (any_label or is_part) and re.fullmatch(_FLEET, key(name))
            if not (is_part or is_alone or is_fleet) and self.has_numbers(at):
                continue
            del self.free[at]
            values = list(dict.fromkeys(map(cells.shown, self.rows.column(at).values)))
            folded, listed = set(map(str.casefold, values)), ", ".join(values[:10])
            has_total = headings.TOTAL & folded or {"catch", "landings"} <= folded
            if values[1:] and not (any_label or is_part or is_alone or has_total or is_fleet):
                self.other_labels.append(at)
            elif values[1:] and (is_alone or has_total or is_fleet):
                raise self.unaddable(at, any_label)
            elif any_label or is_part:
                self.remarks += [f"added up over {name!r}: {listed}"] * (len(values) > 1)
                self._splitting.append(at)

    def unaddable(self, at: int, of_lengths: bool) -> InputError:
        name, values = self.table.names[at], list(map(cells.shown, self.rows.column(at).values))
        reader = "read_lengths" if of_lengths else "read_ages"
        return InputError(
            f"{self.source}: the rows of {name!r} cannot be added up; they are "
            f"{', '.join(values[:10])}. Choose with "
            f"mse.{reader}(..., where={{{name!r}: {values[0]!r}}})."
        )

    def samples(self, *keys: Floats | Ints) -> Ints:
        """A number for each row, shared by those with the same keys and labels."""
        found = np.zeros(len(self.rows), np.int64)
        for labels in (*keys, *(self.rows.column(at).codes for at in self._splitting)):
            distinct, codes = np.unique(labels, return_inverse=True)
            found = np.unique(found * len(distinct) + codes, return_inverse=True)[1]
        return found

    def repeated(self, *keys: Floats | Ints, strictly: bool = False) -> int | None:
        """The first row that no label tells from an earlier one with its keys.

        Unless `strictly`, labelled rows may repeat, as the hauls of one quarter do.
        """
        if self.is_split and not strictly:
            return None
        first = np.unique(self.samples(*keys), return_index=True)[1]
        return next(iter(np.setdiff1d(np.arange(len(self.rows)), first).tolist()), None)

    @property
    def is_split(self) -> bool:
        return any(len(self.rows.column(at).values) > 1 for at in self._splitting)

    def sized(
        self, size: int | None, years: Ints, counts: Floats, is_long: bool
    ) -> tuple[Floats, dict[int, float]]:
        """The counts [row, class] as they are to be added up, and each year's sample size.

        A sample is one row or, in a long table, the rows of one year and label.
        """
        if size is None:
            return counts, {}
        given = np.nan_to_num(self.counts(size))
        sample = self.samples(years) if is_long else np.arange(len(years))
        sizes, year = np.zeros(sample.max() + 1), np.zeros(sample.max() + 1, np.int64)
        np.maximum.at(sizes, sample, given)
        year[sample] = years
        for row in np.flatnonzero((given > 0) & (given != sizes[sample]))[:1]:
            raise self.error(row, f"{years[row]} has two sample sizes. Give it one.")
        sums = np.bincount(sample, np.nansum(counts, axis=1))
        sizes[sums == 0] = 0
        is_shares = any(np.allclose(sums[sums > 0], whole, rtol=0.025) for whole in (1, 100))
        distinct, at = np.unique(year, return_inverse=True)
        totals = np.bincount(at, sizes)
        # A long table may repeat the year's size in each of its samples.
        if is_long and not self.is_synthesis:
            most = np.zeros(len(distinct))
            np.maximum.at(most, at, sizes)
            if np.all((sizes == most[at]) | (sizes == 0)):
                return counts, dict(zip(distinct.tolist(), most.tolist(), strict=True))
        if self.is_synthesis or is_shares:
            for row in np.flatnonzero(((sizes == 0) & (sums > 0))[sample])[:1]:
                name = self.table.names[size]
                raise self.error(row, f"the sample size {name!r} must be above zero. Give it.")
            counts = counts * (sizes / np.where(sums > 0, sums, 1))[sample, None]
        return counts, dict(zip(distinct.tolist(), totals.tolist(), strict=True))

    def _keep(self, at: int, wanted: object) -> None:
        column = self.rows.column(at)
        seen = {_label(cell): cells.shown(cell) for cell in column.values}
        chosen = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        for value in chosen or [wanted]:
            if _label(cells.to_cell(value)) not in seen:
                raise InputError(f"{self.source}: {unknown(self.free[at], value, seen.values())}")
        is_blank = column.map(lambda cell: cell == "")
        runs_on = (np.diff(column.codes) == 0) & ~is_blank[1:]
        is_merged = is_blank.any() and not is_blank[0] and not runs_on.any()
        if is_merged and not re.fullmatch("sex[eo]?|gender", key(self.free[at])):  # or unsexed
            raise self.error(int(is_blank.argmax()), f"{self.free[at]!r} is blank. Fill it in.")
        labels = {_label(cells.to_cell(value)) for value in chosen}
        self.rows = self.rows[column.map(lambda cell: _label(cell) in labels)]

    def drop_unused(self, at: int) -> None:
        """Stock Synthesis does not fit a row whose year or fleet is negative."""
        is_unused = self.rows.column(at).map(lambda cell: cells.shown(cell).startswith("-"))
        if self.is_synthesis and is_unused.any() and not is_unused.all():
            name = self.table.names[at]
            self.remarks.append(f"left out, as {name!r} is negative: {is_unused.sum()} rows")
            self.rows = self.rows[~is_unused]

    def drop_conditional(self) -> None:
        """Stock Synthesis' ages within one class of length are not the ages of the catch."""
        ends = [at for at, x in self.free.items() if re.fullmatch("lbin ?(lo|hi)", key(x))]
        if self.is_synthesis and len(ends) == 2:
            low, high = (self.rows.column(at).map(_label, object) for at in ends)
            is_one = (low == high) & ~np.isin(low, ["-1", "0"])
            if is_one.all():
                raise InputError(f"{self.source} has only ages at length. Raise them to the catch.")
            if is_one.any():
                self.remarks.append(f"left out, as ages at length: {is_one.sum()} rows")
            self.rows = self.rows[~is_one]

    def of_sex(self, counts: Floats, sexes: list[str]) -> Floats:
        """Stock Synthesis reads only the males' columns of a row of sex 2, and only the females'
        of a row of sex 0 or 1. Files often repeat the one in the other."""
        found = [at for at, x in enumerate(self.table.names) if key(x) in ("sex", "gender")]
        if not (self.is_synthesis and found and {"f", "m"} <= set(sexes)):
            return counts
        code, is_male = self.counts(found[0])[:, None], np.array(sexes) == "m"
        return np.where(np.where(is_male, code < 2, code == 2), 0, counts)


def _label(cell: Cell) -> str:
    """1, 1.0 and "1" are one label."""
    text = cells.shown(cell)
    return key(text.removesuffix(".0") if cells.readings(text) else text)


def _split_sex(heading: str) -> tuple[str, str]:
    """Part r4ss's `f20` and `m20` into the sex and the class."""
    match = re.fullmatch(r"([fm])[ _.]?(\d[\d.]*)", heading, re.I)
    return (match[1].lower(), match[2]) if match else ("", heading)
