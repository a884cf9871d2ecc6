"""The results of an experiment: their findings, with their file, plots and report."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mse.analysis import csvs, display, stored
from mse.analysis.findings import Findings
from mse.analysis.scoring import Statistics
from mse.io import netcdf, outputs

if TYPE_CHECKING:
    from mse.report.plots import Plots


class Results(Findings):
    """Tables are DataFrames. Where `scenario` is left out, they are for the weighted set."""

    @property
    def plot(self) -> "Plots":
        from mse.report.plots import Plots  # matplotlib is slow to import

        return Plots(self)

    def with_statistics(self, statistics: Statistics) -> "Results":
        """A copy with further statistics, computed from the stored trajectories."""
        tree = self._tree.copy()
        tree.dataset = stored.with_statistics(self.dataset, statistics)
        tree.encoding = self._tree.encoding
        return Results(tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, for `open_results`. In a folder, it is results.nc."""
        outputs.check_file(_file(path), stored.is_results)
        netcdf.write(_file(path), self._tree)

    def write(self, out: str | os.PathLike[str]) -> None:
        """Write the CSV tables and the report into a folder."""
        from mse.report import files
        from mse.report.page import write_report

        outputs.Folder(Path(out)).check(files.marks(Path(out), self.scenarios, self.procedures))
        try:
            csvs.write_csvs(self, Path(out))
        except PermissionError:  # a table that is open in Excel must not hold the report back
            write_report(self, Path(out))
            raise
        write_report(self, Path(out))

    def close(self) -> None:
        """Let go of results.nc, so that it can be replaced or deleted. Reading opens it again."""
        netcdf.release(self._tree)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open results.nc, or the folder that holds it. Trajectories stay on disk until needed."""
    return Results(stored.open_tree(_file(path)))


def _file(path: str | os.PathLike[str]) -> Path:
    given = Path(path)
    return given / "results.nc" if given.is_dir() or not (given.suffix or given.exists()) else given
