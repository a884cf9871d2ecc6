"""Read the sheets of an Excel workbook, after checking that they fit in memory."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from xml.parsers import expat

from mse.errors import InputError, unknown
from mse.io.cells import Cell, to_cell
from mse.io.limits import SizeLimits, limit
from mse.io.rows import Row

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_Start = Callable[[str, dict[str, str]], None]
_Faults = dict[tuple[int, int], str]


def read_workbook(
    source: str, content: bytes, wanted: tuple[str, ...], limits: SizeLimits
) -> tuple[dict[str, list[Row]], int]:
    """The sheets named in `wanted`, or else every visible one; and how many there are in all."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        package = _Package(source, content, limits) if content.startswith(ZIP) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        chosen = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        if wanted:
            folded = {sheet.strip().casefold() for sheet in wanted}
            chosen = [s.name for s in sheets if s.name.strip().casefold() in folded]
            if not chosen:
                raise InputError(f"{source}: {unknown('sheet', wanted[0], book.sheet_names)}")
        found, size = {}, 0
        for title in chosen:
            where = f"{source}, sheet {title!r}"
            faults = package.check_sheet(where, title) if package else {}
            sheet = book.get_sheet_by_name(title)
            top, left = sheet.start or (0, 0)
            size += sheet.height * sheet.width
            limits.check(where, sheet.height, sheet.width)
            limit(source, size, limits.cells, "cells")
            values: dict[int, list[Cell]] = {
                number: [to_cell(value) for value in (*[""] * left, *row)]
                for number, row in enumerate(sheet.to_python(), top + 1)
            }
            found[title] = _rows(values, faults)
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        *(EOFError, LookupError, OSError, RuntimeError, ValueError),
    ) as error:
        raise InputError(
            f"{source} cannot be read as an Excel workbook ({error}). It may be damaged, have a "
            "password or be of another format. Save it again as xlsx or CSV."
        ) from None
    return found, len(sheets)


def _rows(values: dict[int, list[Cell]], faults: _Faults) -> list[Row]:
    for (number, column), text in faults.items():
        row = values.setdefault(number, [])
        row.extend([""] * (column - len(row)))
        row[column - 1] = text
    return [Row(n, row) for n, row in sorted(values.items()) if any(c != "" for c in row)]


class _Package:
    """The XML inside an xlsx file.

    calamine fills the whole rectangle of a sheet and copies a shared string into each of its
    cells, so a tiny file can take all memory. It also reads #DIV/0! as an empty cell.
    """

    def __init__(self, source: str, content: bytes, limits: SizeLimits) -> None:
        self.limits = limits
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        members = self.archive.infolist()
        limit(source, len(members), 10_000, "parts")
        limit(source, sum(m.file_size for m in members), limits.bytes, "bytes when unpacked")
        # This also catches a part that is larger than it claims.
        if damaged := self.archive.testzip():
            raise zipfile.BadZipFile(f"bad part {damaged}")
        self.members = {m.filename.lower().replace("\\", "/"): m for m in members}
        if "xl/workbook.xml" not in self.members:
            raise zipfile.BadZipFile("it is not xlsx")

        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: str(PurePosixPath("/xl", link["Target"]))[1:] for link in links}
        self.sheets = {
            sheet["name"]: targets[value].lower()
            for sheet in self._elements("xl/workbook.xml", "sheet")
            for attribute, value in sheet.items()
            if attribute.endswith(":id")
        }
        self.lengths = [0]
        self.text_size = 0
        if "xl/sharedstrings.xml" in self.members:

            def start(tag: str, attributes: dict[str, str]) -> None:
                if tag == "si":
                    self.lengths.append(0)

            def text(data: str) -> None:
                self.lengths[-1] += len(data)

            self._parse("xl/sharedstrings.xml", start, text)

    def check_sheet(self, where: str, title: str) -> _Faults:
        """Refuse a sheet that is too large. Return the cells with errors, by row and column."""
        faults: _Faults = {}
        row = column = height = width = 0
        inside = kind = ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, height, width, inside, kind
            inside = tag
            if tag == "row":
                row, column = int(attributes.get("r", row + 1)), 0
            elif tag == "c":
                kind, column = attributes.get("t", ""), column + 1
                if match := re.fullmatch(r"([A-Z]+)(\d+)", attributes.get("r", "").upper()):
                    row, column = int(match[2]), 0
                    for letter in match[1]:
                        column = 26 * column + ord(letter) - 64
            elif tag in ("v", "is", "f"):
                if row > height or column > width:
                    height, width = max(height, row), max(width, column)
                    self.limits.check(where, height, width)
                if tag == "f" and kind != "str":
                    faults[row, column] = "#formula with no saved result"

        def text(data: str) -> None:
            if inside == "v" and data.strip():
                faults.pop((row, column), None)
                if kind == "e":
                    faults[row, column] = data
                elif kind == "s":
                    self.text_size += self.lengths[int(data) + 1]
                    limit(where, self.text_size, self.limits.bytes, "characters")

        self._parse(self.sheets[title], start, text)
        return faults

    def _elements(self, member: str, name: str) -> list[dict[str, str]]:
        found: list[dict[str, str]] = []
        self._parse(member, lambda tag, values: found.append(values) if tag == name else None)
        return found

    def _parse(self, member: str, start: _Start, text: Callable[[str], None] | None = None) -> None:
        def refuse(*_: object) -> None:
            raise ValueError("it declares XML entities")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler = lambda tag, values: start(tag.rpartition(":")[2], values)
        parser.CharacterDataHandler = text
        parser.Parse(self.archive.read(self.members[member]), True)
