"""One cell of a table: numbers and years as people write them, and the guard on formulas."""

import math
import numbers
import re
from functools import lru_cache

Cell = str | float

# Apostrophes count too, or a name that starts with '= would lose one on the way back.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d."}
_MISSING |= {"-", "--", "–", "—", "−", "_", ".", "..", "...", "…"}
MISSING_CODES = (-99, -999, -9999)
_FOOTNOTES = "*†‡ "
_SPACES = " \u00a0\u2009\u202f'’"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{_SPACES}{other}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_NUMBER_START = re.compile(r"\W*\d")
_ERROR = re.compile(r"#(?:[¡¿]?[A-Z/0]+[!?]|N/[AD]\b|NV\b|#+(?:[,;\t]|$))")
# What is left of 12,000 or 12 000 when it is split into two cells.
_FRAGMENT = re.compile(r"0\d\d")
_BRACKETED = re.compile(r"([^()]*\d[^()]*)\(([^()]*\d[^()]*)\)")
_FISHING_YEAR = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")
_DATE = re.compile(r"(\d{4})-\d\d-\d\d(?:[ T][\d:.+]+)?")
_MONTH = "jan|ene|feb|f[eé]v|mar|apr|a[bv]r|ma[yi]|jun|jul|jui|aug|ago|ao[uû]|se[pt]|oct|out|nov"
_MONTH += "|d[eé][cz]|dic"
_DAY = re.compile(
    rf"\d[\d\-–/. ]*(?:de |st |nd |rd |th |er )?(?:{_MONTH}).*"
    rf"|(?:{_MONTH})[^\W\d]*[-–/. ]+\d.*"
    r"|\d\d?/\d\d?(?:/\d{2,4})?|\d\d?([-.])\d\d?\1(?:\d\d|\d{4})|\d{4}[-/]\d\d[-/]\d\d.*",
    re.I,
)


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Not for numbers."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def to_cell(value: object) -> Cell:
    """A value from a workbook or a DataFrame. A date becomes its ISO text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | int | numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def shown(cell: Cell) -> str:
    """A cell as the user typed it."""
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def quoted(cell: Cell) -> str:
    """A cell for a message."""
    text = shown(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, str):
        if cell.lower() in _MISSING:
            return True
        return cell[0] in "-−" and any(x in MISSING_CODES for x in readings(cell).values())
    return math.isnan(cell) or cell in MISSING_CODES


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a finite number of it."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell} if math.isfinite(cell) else {}
    text = cell.rstrip(_FOOTNOTES).replace("−", "-").replace("．", ".")
    if len(text) > 400 or _FRAGMENT.fullmatch(text):
        return {}
    found = {}
    for mark, pattern in _NUMBER.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match[1], "") if match[1] else text
            if math.isfinite(value := float(digits.replace(",", "."))):
                found[mark] = value
    return found


def split_brackets(cell: Cell) -> tuple[Cell, Cell]:
    """Part `49000 (0.20)` into its value and its uncertainty, which is blank if there is none."""
    if isinstance(cell, str) and len(cell) < 80 and (match := _BRACKETED.fullmatch(cell)):
        return match[1].strip(), match[2].strip()
    return cell, ""


@lru_cache(maxsize=4096)
def year_of(cell: Cell) -> int | None:
    """The year of 1994, 1994.5, 1994/95 or a date in 1994. None for anything else."""
    if isinstance(cell, str):
        cell = cell.strip(_FOOTNOTES)
        if match := _FISHING_YEAR.fullmatch(cell):
            first = int(match[1])
            return first if int(match[2]) in (first + 1, (first + 1) % 100) else None
        if match := _DATE.fullmatch(cell):
            return int(match[1])
    values = readings(cell).values()
    # 1,994 can only be 1994, and a fraction is a time within a calendar year, never year 1.994.
    years = [x for x in values if 1000 <= x < 10_000 or (0 <= x < 1000 and x == int(x))]
    return int(max(years)) if years else None


def is_calendar_year(cell: Cell) -> bool:
    return 1600 <= (year_of(cell) or 0) <= 2300


def is_run_of_years(line: list[Cell]) -> bool:
    years = [year_of(cell) or 0 for cell in line if is_calendar_year(cell)]
    return len(years) > 2 and years == list(range(years[0], years[0] + len(years)))


def is_number(cell: Cell) -> bool:
    """Whether it starts as a number does, so that a bad one is refused, not passed over."""
    return (not isinstance(cell, str) or bool(_NUMBER_START.match(cell))) and not is_missing(cell)


def has_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.search(r"[^\W\d_]{3}", cell))


def is_numeral(cell: Cell) -> bool:
    """Whether it starts as a number does, and is no note such as `2 boats only`."""
    return is_number(cell) and not has_word(cell)


def is_comment(text: str) -> bool:
    """Whether it starts with #, and is not a spreadsheet's #DIV/0!, #N/A or ####."""
    return text.startswith("#") and not _ERROR.match(text)


def is_date(cell: Cell) -> bool:
    """`12-Jun`, `12/06/1994` and the like."""
    return isinstance(cell, str) and len(cell) < 40 and bool(_DAY.fullmatch(cell))
