"""The data series of an ASPIC input file, as a long table."""

import re

from mse.data.layout import Grid
from mse.errors import InputError
from mse.io.cells import Cell
from mse.io.rows import Row

_START = re.compile(r"""\s*(?:#.*\n\s*)*["']?(?:FIT|BOT|IRF|ASPIC-V7)\b""", re.I)
_TYPE = re.compile(r"""["']?(CC|CE|[BI][012])["']?(?:\s+(?:#.*)?)?""", re.I)
_ORDER = {"CC": "year, CPUE and catch", "CE": "year, effort and catch"}
_WHEN = {"0": "at the start of the year", "1": "as the year's mean", "2": "at the end of the year"}


def read_aspic(source: str, name: str, text: str) -> Grid | None:
    """None if the text is something else. The settings above the series are not read."""
    if not _START.match(text[:2000]):
        return None
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    starts = [
        (i, m[1].upper()) for i, (_, line) in enumerate(lines) if (m := _TYPE.fullmatch(line))
    ]
    if not starts:
        return None
    rows = [Row(0, ["series", "kind", "year", "value", "cv"])]
    remarks, counts = ["an ASPIC input: only its series are read"], dict[str, int]()
    ends = [i - 1 for i, _ in starts[1:]] + [len(lines)]
    for (at, code), end in zip(starts, ends, strict=True):
        quoted = re.match(r"""(["'])(.*?)\1""", lines[at - 1][1])
        title = (quoted[2] if quoted else lines[at - 1][1].partition("#")[0]).strip()
        if not title or title in counts:
            title = f"{title} series {len(counts) + 1}".strip()
        block = [(n, line) for n, line in lines[at + 1 : end] if line[0].isdigit()]
        counts[title] = len(block)
        for number, line in block:
            year, *values = _numbers(source, number, line, code)
            index, catch = values[0], values[1] if code in _ORDER else None
            cv = values[1 if catch is None else 2 :][:1]
            if catch is not None:
                rows.append(Row(number, [title, "catch", year, _given(catch), ""]))
                if code == "CE":
                    index = catch / index if index > 0 and catch > 0 else -1
                elif index == catch == 0:  # the fleet did not fish
                    index = -1
            error: Cell = cv[0] if cv and cv[0] > 0 else ""
            rows.append(Row(number, [title, "index", year, _given(index), error]))
        if code == "CE":
            remarks.append(f"the index {title!r} is catch divided by effort")
        elif code != "CC":
            absolute = "is absolute biomass, and " if code[0] == "B" else ""
            remarks.append(f"{title!r} {absolute}is taken {_WHEN[code[1]]}: set that in mse.Index")
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{title!r} {count}" for title, count in counts.items())
        raise InputError(
            f"{source}: ASPIC's series all have the same years, but these have {listed}. "
            "Restore the missing rows."
        )
    return Grid(source, name, rows, remark="; ".join(remarks))


def _given(value: float) -> Cell:
    return "" if value < 0 else value


def _numbers(source: str, number: int, line: str, code: str) -> list[float]:
    fields = line.partition("#")[0].lower().replace("d", "e").replace(",", " ").split()
    least = 3 if code in _ORDER else 2
    try:
        if least <= len(fields) <= least + 1:
            return [float(field) for field in fields]
    except ValueError:
        pass
    raise InputError(
        f"{source}, row {number}: an ASPIC series of type {code} has "
        f"{_ORDER.get(code, 'year and value')} in each row. Correct it, with -1 if one is missing."
    )
