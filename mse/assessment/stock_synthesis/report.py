"""Report.sso as sections and tables. Columns are found by heading, as their places drift."""

import functools
import re
import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mse.assessment.stock_synthesis import files
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

VERSION = re.compile(r"#? ?(?:SS-)?V(3\.\d\d[\w.]*)")

_SAME_HEADINGS = {
    "year": "yr",
    "gender": "sex",
    "birthseason": "birthseas",
    "bseas": "birthseas",
    "gpattern": "gp",
    "g_pattern": "gp",
    "bio_pattern": "gp",
    "submorph": "platoon",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "yr.s": "time",
    "yr.frac": "time",
    "supr_per": "suprper",
    "low": "len_lo",
    "wt_len_f": "wt_f",
    "wt_len": "wt_f",
    "wt_len_m": "wt_m",
    "mat_len": "mat",
}
_SAME_QUANTITIES = {
    "totyield_msy": "dead_catch_msy",
    "retyield_msy": "ret_catch_msy",
}
_KEYWORD = re.compile(r"\n[ \t]*([A-Za-z][\w/()*=]{5,}:?)(?=\s)")
_ROWS = ("Asel2", "bodywt", "Fecund")
_MOST_ROWS = 2_000_000
_LAST_WORDS = re.compile(r"(is approximate|after season 1|scaled_Hrate|end selex output\s+#)\s*$")


def number(word: str) -> float:
    """NaN for the many ways in which a report says that there is no value."""
    try:
        return float(word)
    except ValueError:
        return np.nan


def floats(rows: Sequence[Sequence[str]]) -> Floats:
    try:
        return np.array(rows, dtype=np.float64)
    except ValueError:
        return np.array([[number(word) for word in row] for row in rows])


def quantity(label: str) -> str:
    """A parameter's or derived quantity's label, the same in every version."""
    label = re.sub(r"^spb_", "ssb_", label.lower())
    return _SAME_QUANTITIES.get(label, label)


def damaged(table: str, how: str) -> InputError:
    return InputError(f"Its table {table} is damaged: {how}. Copy it again, or rerun it.")


class ReportTable:
    """Its rows are lines of text. As lists of words they would take ten times the memory."""

    def __init__(self, name: str, heading: Sequence[str], rows: list[str]) -> None:
        self.name, self.rows = name, rows
        self.heading = [_SAME_HEADINGS.get(x.lower(), x.lower()) for x in heading]
        self._words: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.heading

    def _place(self, column: str) -> int:
        if column not in self.heading:
            raise InputError(f"Its table {self.name} has no column {column!r}.")
        return self.heading.index(column)

    def words(self, column: str) -> list[str]:
        place = self._place(column)
        if column not in self._words:
            found = (row.split(None, place + 1)[place : place + 1] for row in self.rows)
            self._words[column] = [sys.intern(x[0]) if x else "" for x in found]
        return self._words[column]

    def numbers(self, column: str) -> Floats:
        return np.array([number(word) for word in self.words(column)])

    def whole(self, column: str) -> Ints:
        values = self.numbers(column)
        if not (np.abs(values) < 1e6).all():
            raise damaged(self.name, f"a row has no {column!r}")
        return values.astype(np.int64)

    def settlement(self) -> Ints:
        return self.whole("settlement" if "settlement" in self else "birthseas")

    def take(self, places: Iterable[int]) -> "ReportTable":
        return ReportTable(self.name, self.heading, [self.rows[i] for i in places])

    def where(self, column: str, word: str) -> "ReportTable":
        return self.take(i for i, x in enumerate(self.words(column)) if x == word)

    def numbered(self) -> "ReportTable":
        """The rows that start with a whole number."""
        return self.take(i for i, x in enumerate(self.rows) if re.match(r"\s*-?\d+(\s|$)", x))

    def check_rows(self, last: str | None = None) -> None:
        """As far as the `last` column. A heading can name more columns than any row has."""
        most = len(self.heading) if last is None else self._place(last) + 1
        if len({min(len(row.split()), most) for row in self.rows}) > 1:
            raise damaged(self.name, "a row is cut short")

    @functools.cached_property
    def classes(self) -> Floats:
        """The ages or lengths that head the last columns."""
        values = np.array([number(word) for word in self.heading])
        return values[np.flatnonzero(np.isnan(values))[-1] + 1 :]

    def vectors(self) -> Floats:
        """Those last columns, rows by classes."""
        count = len(self.classes)
        files.check_size(f"Its table {self.name}", len(self) * count)
        found = np.empty((len(self), count))
        for start in range(0, len(self), 1000):
            rows = [row.split() for row in self.rows[start : start + 1000]]
            if any(len(row) < len(self.heading) for row in rows):
                raise damaged(self.name, "a row is cut short")
            found[start : start + 1000] = floats([row[-count:] for row in rows])
        return found


class Report:
    def __init__(self, text: str) -> None:
        self.text = text
        version = VERSION.search(text[:2000])
        self.version = version[1].rstrip("._") if version else ""
        if not re.match(r"3\.(24|30)", self.version):
            found = f"It is from version {self.version}" if version else "It names no version"
            raise InputError(f"{found}. Stock Synthesis 3.24 and 3.30 can be read.")
        self.old = self.version.startswith("3.24")
        self._starts: dict[str, int] = {}
        """Each keyword's last place, as a list of contents comes earlier."""
        for word in _KEYWORD.finditer(text):
            if word[1] not in _ROWS:
                self._starts[word[1].lower()] = word.start(1)
                if len(self._starts) > _MOST_ROWS:
                    raise InputError(f"It has more than {_MOST_ROWS:,} labels, which is the limit.")
        if catch := re.search(r"\n[ \t]*(CATCH)( report:\d+)?[ \t]*\n", text):  # a short keyword
            self._starts["catch"] = catch.start(1)

    def has(self, keyword: str) -> bool:
        return keyword.lower() in self._starts

    def keyword(self, start: str) -> str:
        """The first keyword that starts so, for those that end in a remark."""
        return next((x for x in self._starts if x.startswith(start.lower())), start)

    def _lines(self, keyword: str) -> Iterator[str]:
        return files.lines("It", self.text, self._starts.get(keyword.lower(), len(self.text)))

    def lines(self, keyword: str) -> Iterator[list[str]]:
        """The words of each line from the keyword's own on."""
        return map(str.split, self._lines(keyword))

    def table(self, keyword: str, *columns: str, within: int = 100) -> ReportTable | None:
        """The first table after a keyword that has these columns."""
        lines = self._lines(keyword)
        for _, line in zip(range(within), lines, strict=False):
            table = ReportTable(keyword, line.split(), [])
            if all(column in table for column in columns):
                for row in lines:
                    if row.lstrip()[:1] in ("", "#"):
                        break
                    table.rows.append(row)
                    if len(table) > _MOST_ROWS:
                        raise InputError(
                            f"Its table {keyword} is over the limit of {_MOST_ROWS:,} rows."
                        )
                return table
        return None

    def needed(self, keyword: str, *columns: str) -> ReportTable:
        table = self.table(keyword, *columns)
        if table is None or not len(table):
            raise InputError(
                f"It has no table {keyword}. Run the model again with the detailed report "
                "switched on in starter.ss."
            )
        return table

    @functools.cached_property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Each one's value and standard error."""
        table = self.needed("PARAMETERS", "label", "value")
        numbered = table.numbered()
        places = numbered.numbers(table.heading[0])
        steps = np.diff(places, prepend=0)
        if ((steps[:-1] > 1) & (steps[1:] == 1) & ~np.isin(places[:-1] - 1, places)).any():
            raise damaged("PARAMETERS", "a row is missing")
        numbered.take(np.flatnonzero(steps == 1)).check_rows(
            "parm_stdev" if "parm_stdev" in table else "value"
        )
        labels = [quantity(label) for label in table.words("label")]
        errors = table.numbers("parm_stdev") if "parm_stdev" in table else np.zeros(len(table))
        pairs = zip(table.numbers("value").tolist(), np.nan_to_num(errors).tolist(), strict=True)
        return dict(zip(labels, pairs, strict=True))

    @functools.cached_property
    def derived(self) -> dict[str, tuple[float, float]]:
        table = self.needed("DERIVED_QUANTITIES", "label", "value")
        errors = np.nan_to_num(table.numbers("stddev"))
        pairs = zip(table.numbers("value").tolist(), errors.tolist(), strict=True)
        labels = [quantity(label) for label in table.words("label")]
        yearly = [re.fullmatch(r"(ssb|recr)_(\d+)", label) for label in labels]
        table.take(i for i, x in enumerate(yearly) if x).check_rows("stddev")
        ssb, recruits = ({x[2] for x in yearly if x and x[1] == kind} for kind in ("ssb", "recr"))
        if ssb != recruits:
            raise damaged(table.name, f"it lacks SSB or Recr for {min(ssb ^ recruits)}")
        return dict(zip(labels, pairs, strict=True))

    def setting(self, pattern: str) -> str | None:
        """The first match's group, for what is stated once in a line of its own."""
        found = re.search(pattern, self.text, re.IGNORECASE)
        return found[1] if found else None

    def check_whole(self) -> None:
        """Refuse a report that stops short, even after the tables that are needed."""
        listed = re.findall(r"\n *Y (\S+) report:", self.text[:20_000])
        expected = [x for x in _ALWAYS if x in listed] if listed else _ALWAYS_BEFORE
        if not listed and self.has("CATCH_AT_AGE"):
            expected = [*expected, "SELEX_database"]
        missing = [x for x in expected if not self.has(x)]
        last = self._starts.get("z_at_age_annual_1", len(self.text))
        if self.has("Dynamic_Bzero") and self.text.find("Z calculation for", last) < 0:
            missing.append("Z_AT_AGE_Annual_1")
        if missing or not self._ends_a_line():
            where = f"before the end of {missing[0]}" if missing else "in the middle of a line"
            raise InputError(f"It is truncated: it stops {where}. Copy it again, or rerun it.")

    def _ends_a_line(self) -> bool:
        """Some editors drop the final newline. What is left must be a whole note or row."""
        end = self.text[-20_000:].rstrip(" \t")
        if end.endswith("\n") or _LAST_WORDS.search(end[-200:]):
            return True
        above, row = ([[], *map(str.split, end.split("\n"))])[-2:]
        # The last rows of a full report all end alike, so a last word that is cut shows too.
        full = self.has("Dynamic_Bzero") or self.has("SELEX_database")
        return len(row) == len(above) and row[0][0] != "#" and (row[-1] == above[-1] or not full)


_ALWAYS_BEFORE = ["TIME_SERIES", "AGE_SELEX", "NUMBERS_AT_AGE", "Natural_Mortality"]
_ALWAYS = [*_ALWAYS_BEFORE, "AGE_LENGTH_KEY", "Dynamic_Bzero"]
"""Tables that are written whenever the list of contents names them."""
