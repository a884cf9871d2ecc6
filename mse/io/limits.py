"""How much a reader takes."""

from typing import NamedTuple

from mse.errors import InputError


class SizeLimits(NamedTuple):
    """Of one table. Within them, it is read in 3 GB of memory."""

    bytes: int
    rows: int
    columns: int
    cells: int

    def check(self, where: str, rows: int, columns: int) -> None:
        limit(where, rows, self.rows, "rows")
        limit(where, columns, self.columns, "columns")
        limit(where, rows * columns, self.cells, "cells (rows times columns)")


def limit(where: str, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{where} has more than {most:,} {what}, which is the limit. "
            "Keep only what is needed for one stock in it."
        )
