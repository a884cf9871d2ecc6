"""What a performance statistic is, and how a user's function becomes one."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, read_only
from mse.settings import checks
from mse.settings.spec import Spec
from mse.simulation.trajectories import Trajectories
from mse.statistics import yardsticks

Yardstick = Annotated[str | None, 'the name of a reference point, like "b_msy"']
Unit = Literal["mass", "biomass", "ratio", "probability", "years", ""]


@dataclass(frozen=True)
class About:
    """How to read a statistic. Results store this, so that they can be read without the study."""

    label: str
    unit: Unit
    higher_is_better: bool | None
    censored_at: int | None = None
    """The value that stands for "not within the window"."""

    @property
    def is_risk(self) -> bool:
        """A probability that is to be kept low."""
        return self.unit == "probability" and self.higher_is_better is False


@dataclass(frozen=True)
class Statistic(Spec, ABC):
    """Gives one value for each replicate, or one for each replicate and year.

    Values by year are reported for the year in which their mean is worst.
    """

    years: tuple[int, int | None] | int | None = field(default=None, kw_only=True)
    """The first and last calendar year, both included, or one year. By default, all.

    A last year of None is the end of the projection."""

    _measures: ClassVar[yardsticks.Kind] = "biomass"
    """What its `relative_to`, if it has one, must be a level of."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (reference := getattr(self, "relative_to", None)) is not None:
            yardsticks.check(reference, self._measures)
            if hasattr(self, "level"):  # catches 20 for 20%, and a limit in tonnes
                checks.number(f"A level, as a multiple of {reference},", self.level, below=10)
        if self.years is None:
            return
        ends = self.years if isinstance(self.years, tuple) else (self.years, self.years)
        ends = (ends[0], ends[0]) if ends[1:] == (None,) else ends
        if len(ends) != 2 or not all(isinstance(year, int | np.integer) for year in ends):
            raise InputError(
                f"A statistic's years must be (first, last) or one year, not {self.years!r}."
            )
        if ends[0] > (ends[1] or ends[0]):
            raise InputError(f"A statistic's years must be (first, last), not {self.years!r}.")

    @abstractmethod
    def _values(self, run: Trajectories) -> ArrayLike:
        """Compute from trajectories that are already cut to the window."""

    @abstractmethod
    def _about(self, window: range | None) -> About: ...

    @property
    def _references(self) -> list[str]:
        """The reference points that it needs a model to have."""
        name = getattr(self, "relative_to", None)
        return [name] if name else []

    def __call__(self, run: Trajectories) -> Floats:
        """Values by year cover the whole projection, with NaN outside the window."""
        first = int(run.years[0])
        window = self._window(range(first, first + len(run.years)))
        columns = slice(window.start - first, window.stop - first)
        cut = run if self.years is None else _some_years(run, columns)
        values = np.asarray(self._values(cut), dtype=np.float64)
        if values.ndim == 1:
            return values
        padded = np.full(run.biomass.shape, np.nan)
        padded[:, columns] = values
        return padded

    def _window(self, projected: range) -> range:
        if self.years is None:
            return projected
        first, last = self.years if isinstance(self.years, tuple) else (self.years, self.years)
        last = max(projected[-1], first) if last is None else last
        if first < projected[0] or last > projected[-1]:
            raise InputError(
                f"Its years, {self.years}, are outside the projection, {projected[0]} to "
                f"{projected[-1]}. Give calendar years within it, or project further."
            )
        return range(first, last + 1)


@dataclass(frozen=True)
class Custom(Statistic):
    """Your own function of `Trajectories`. Wrap it in this to give it a window or a direction.

    It sees some of the replicates at a time, so each value must come from its own row alone.
    """

    function: Callable[[Trajectories], ArrayLike]
    _: KW_ONLY
    label: str = ""
    unit: Unit = ""
    higher_is_better: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function) or isinstance(self.function, type):
            raise InputError(
                "A statistic must be a function of the trajectories, or one like "
                f"mse.statistics.Below(0.2), not {self.function!r:.80}."
            )

    def _about(self, window: range | None) -> About:
        return About(self.label, self.unit, self.higher_is_better)

    def _values(self, run: Trajectories) -> Floats:
        values = self._checked(_some_replicates(run, slice(None)))
        if values.ndim == 2 and self.higher_is_better is None:
            raise InputError(
                "It gives a value for each year, so its worst year is reported. Say which is "
                "worse: mse.statistics.Custom(function, higher_is_better=False)."
            )
        # Or its values would change with the way in which the work is split.
        alone = self._checked(_some_replicates(run, slice(-1, None)))
        if not np.allclose(alone, values[-1:], rtol=1e-9, atol=1e-12, equal_nan=True):
            raise InputError(
                "Its value for a replicate depends on the other replicates, or on chance. "
                "Compute each from its own row, with axis=1."
            )
        return values

    def _checked(self, run: Trajectories) -> Floats:
        values = np.asarray(self.function(run))
        shapes = (run.biomass.shape[:1], run.biomass.shape)
        if values.dtype.kind not in "biuf" or values.shape not in shapes:
            raise InputError(
                f"It must give a number for each replicate, shape {shapes[0]}, or for each "
                f"replicate and year, shape {shapes[1]}, not {values.dtype} of shape "
                f"{values.shape}. Rows are replicates: summarise over years with axis=1."
            )
        return values.astype(np.float64)


def _cut(run: Trajectories, cut: Callable[[Any], Any], **others: Any) -> Trajectories:
    def visit(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return read_only(cut(part))
        if isinstance(part, Series):
            return part
        return {k: visit(v) for k, v in part.items()} if isinstance(part, Mapping) else part

    return dataclasses.replace(run, **{**visit(vars(run)), **others})


def _some_years(run: Trajectories, columns: slice) -> Trajectories:
    """Changes in the window's first year are measured from the year before it."""
    start = columns.start
    return _cut(
        run,
        lambda values: values[:, columns] if values.ndim == 2 else values,
        years=run.years[columns],
        last_catch=run.catch[:, start - 1] if start else run.last_catch,
        last_tac=run.tac[:, start - 1] if start else run.last_tac,
    )


def _some_replicates(run: Trajectories, rows: slice) -> Trajectories:
    indices = {name: Series(s.years, read_only(s.values[rows])) for name, s in run.indices.items()}
    return _cut(run, lambda values: values[rows], years=read_only(run.years), indices=indices)
