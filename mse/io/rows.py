"""A table's cells, kept by column, so that each distinct value is worked on once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple, overload

import numpy as np

from mse.io.cells import Cell, shown, to_cell
from mse.numerics.arrays import Bools, Ints


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class CellColumn:
    """Row i holds `values[codes[i]]`. The values are in the order in which they first appear."""

    codes: Ints
    values: list[Cell]

    @classmethod
    def of(cls, cells: Any) -> "CellColumn":
        """From an array or a Series."""
        import pandas as pd

        codes, values = pd.factorize(cells)
        found = [to_cell(value) for value in values.tolist()]
        return cls(codes, found) if codes.min(initial=0) >= 0 else cls(codes, [*found, ""])[:]

    def __getitem__(self, rows: slice | Ints | Bools) -> "CellColumn":
        import pandas as pd

        codes, used = pd.factorize(self.codes[rows])
        return CellColumn(codes, list(map(self.values.__getitem__, used.tolist())))

    def map(self, read: Callable[[Cell], Any], kind: type = bool) -> Any:
        """An array of what `read` makes of each row's cell."""
        return np.fromiter(map(read, self.values), kind, len(self.values))[self.codes]

    @property
    def counts_rows(self) -> bool:
        """Whether it starts 1, 2, 3 or 0, 1, 2, as the names that R and pandas give to rows do."""
        texts = self[:1000].map(shown, object).tolist()
        return any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))

    def first(self, value: int) -> int:
        """The first row that holds the value at this place."""
        return int(np.argmax(self.codes == value))


@dataclass(frozen=True, eq=False)
class Rows(Sequence[Row]):
    numbers: Ints
    """As messages name them: a text's lines, or a sheet's rows."""
    widths: Ints
    """How many cells each has. Beyond those, the columns are blank."""
    columns: list[CellColumn]

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Rows":
        if isinstance(rows, Rows):
            return rows
        rows = list(rows)
        columns = zip_longest(*(row.cells for row in rows), fillvalue="")
        return cls(
            np.array([row.number for row in rows], np.int64),
            np.array([len(row.cells) for row in rows], np.int64),
            [CellColumn.of(np.array(cells, dtype=object)) for cells in columns],
        )

    @classmethod
    def headed(cls, named: Sequence[tuple[Cell, CellColumn]], numbers: Ints) -> "Rows":
        """Columns under a first row of their names."""
        columns = [CellColumn(np.append(0, x.codes + 1), [name, *x.values]) for name, x in named]
        return cls(numbers, np.full(len(numbers), len(columns)), columns)

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, rows: int) -> Row: ...
    @overload
    def __getitem__(self, rows: slice | Ints | Bools) -> "Rows": ...
    def __getitem__(self, rows: int | slice | Ints | Bools) -> "Row | Rows":
        if isinstance(rows, int):
            cells = [x.values[x.codes[rows]] for x in self.columns[: self.widths[rows]]]
            return Row(int(self.numbers[rows]), cells)
        widths = self.widths[rows]
        if len(widths) == len(self) and (isinstance(rows, slice) or rows.dtype == bool):
            return self
        kept = self.columns[: widths.max(initial=0)]
        return Rows(self.numbers[rows], widths, [column[rows] for column in kept])

    def __iter__(self) -> Iterator[Row]:
        lines = zip(*(map(x.values.__getitem__, x.codes) for x in self.columns), strict=True)
        for number, width, cells in zip(self.numbers.tolist(), self.widths, lines, strict=False):
            yield Row(number, list(cells[:width]))

    def column(self, at: int) -> CellColumn:
        blank = at >= len(self.columns)
        return CellColumn(np.zeros(len(self), np.int64), [""]) if blank else self.columns[at]

    @property
    def leading(self) -> CellColumn:
        """The first column that is not blank."""
        return next((x for x in self.columns if x.values != [""]), self.column(0))

    def first_where(self, test: Callable[[Cell], object], order: Iterable[int] = ()) -> Ints:
        """Each row's first column whose cell passes, or -1."""
        found, left = np.full(len(self), -1), np.arange(len(self))
        for at in order or range(len(self.columns)):
            if not len(left):
                break
            passes = self.columns[at][left].map(lambda cell: bool(test(cell)))
            found[left[passes]], left = at, left[~passes]
        return found

    def any(self, test: Callable[[Cell], object]) -> Bools:
        """Whether each row has a cell that passes."""
        order = sorted(range(len(self.columns)), key=lambda at: len(self.columns[at].values))
        return self.first_where(test, order) >= 0
