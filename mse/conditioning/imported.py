"""Starting a model from draws that were made elsewhere, with no refit."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

import numpy as np
from scipy import special

from mse.conditioning.draw_table import DrawTable, read_draws
from mse.conditioning.history import History
from mse.conditioning.target import Target
from mse.errors import InputError, unknown
from mse.inference.problem import Method
from mse.model.beliefs import StatusPrior
from mse.model.contract import OperatingModel
from mse.model.stock import SHORTFALL, deviation_settings
from mse.numerics.arrays import Floats
from mse.priors import Drawn, Prior
from mse.priors.values import DEVIATION, column, gathered
from mse.settings.spec import Spec


@dataclass(frozen=True)
class Imported(Method):
    """Draws from a CSV or ArviZ NetCDF file, a DataFrame, or a dict of arrays.

    Every parameter that has a prior, or is `Drawn()`, needs a column. `names` maps our names to
    the columns' where they differ; {"numbers": "N"} maps all of `numbers[0]`, `numbers[1]`, ...
    A draw that cannot supply the recorded catches is an error, unless `drop_impossible` is set.
    `encoding` is that of a text file whose names look wrong, such as "cp1250".
    """

    draws: Any
    _: KW_ONLY
    names: Annotated[Mapping[str, str], "a dict of our name: column"] = field(default_factory=dict)
    drop_impossible: bool = False
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # Read now: workers may not see the file, and results depend on its content alone.
        object.__setattr__(self, "draws", read_draws(self.draws, self.encoding))

    def table(self, target: Target, rng: np.random.Generator) -> tuple[DrawTable, list[str]]:
        """The checked draws under the model's names, and any warning.

        What is `lacking` is filled in, to describe the past. Each replicate draws its own.
        """
        model, count = target.model, len(next(iter(self.draws.columns.values())))
        draws = self._columns(target)
        if not draws:
            raise InputError("The model has no prior or Drawn() parameter to take the draws.")
        _check_ranges(model, draws)
        for name in self.lacking(target):
            normal = rng.permutation(special.ndtri((np.arange(count) + 0.5) / count))
            draws[name] = _next_deviation(model, draws, normal[None])
        with np.errstate(all="ignore"):
            history = History(model, draws, count, target.records)
        possible = history.supplied()
        if possible.all():
            return DrawTable(draws, self.draws.chains, self.draws.noisy), []
        bad = np.flatnonzero(~possible)
        years = model.first_year + (history.demand[:, bad] > 1 + SHORTFALL).argmax(axis=0)
        listed = ", ".join(
            f"{row + 1} ({year})" for row, year in zip(bad[:20], years, strict=False)
        )
        message = (
            f"{len(bad)} of {count} imported draws cannot supply the recorded catches. Counting "
            f"from 1, with the first year that fails: {listed}{', ...' * (len(bad) > 20)}."
        )
        if not (self.drop_impossible and possible.any()):
            raise InputError(
                f"{message} Check the units, or set drop_impossible=True here or "
                "allow_shortfall=True on the model."
            )
        kept = {name: values[possible] for name, values in draws.items()}
        return DrawTable(kept, 1, self.draws.noisy), [f"{message} They were left out."]

    def lacking(self, target: Target) -> list[str]:
        return [name for name in target.deviations if self._column(name) not in self.draws.columns]

    def _carried(self, model: OperatingModel) -> list[str]:
        """The latest deviation from before the modelled years, if the future must follow on."""
        noise, year = model.deviations, model.managed_year
        if not noise or model.parts.past.deviation_years != [year]:
            return []
        earlier = (column(DEVIATION, year - back) for back in range(1, 100))
        named = [x for x in earlier if x in self.names or self._column(x) in self.draws.columns]
        return named[:1]

    def _column(self, name: str) -> str:
        block, bracket, rest = name.partition("[")
        return self.names.get(name, self.names.get(block, block) + bracket + rest)

    def _columns(self, target: Target) -> dict[str, Floats]:
        model, columns = target.model, self.draws.columns
        needed = [*target.problem.priors, *self._carried(model)]
        for name in self.names:
            if name not in [*needed, *(key.partition("[")[0] for key in needed)]:
                raise unknown("parameter to import (it needs a prior, or Drawn())", name, needed)
        for name, value in model.all_parameters.items():
            clash = name in columns and name not in self.names.values()
            if (
                clash
                and not isinstance(value, Prior)
                and not np.allclose(columns[name], value, rtol=1e-6, atol=0)
            ):
                raise InputError(
                    f"The draws have other values of {name} than the model's {value}. Make it "
                    "Drawn() to use them, or drop the column."
                )
        draws = {}
        for name in needed:
            if (theirs := self._column(name)) in columns:
                draws[name] = columns[theirs]
                for row in np.flatnonzero(~np.isfinite(draws[name]))[:1]:
                    raise InputError(f"Draw {row + 1} of {theirs!r} is missing or not a number.")
            # No assessment estimates the last deviation, so it is needed only if asked for.
            elif name != column(DEVIATION, model.managed_year) or name in self.names:
                raise InputError(
                    f"The model needs draws of {name}; map a column to it with names=. "
                    f"{unknown('column', theirs, columns)}"
                )
        # Columns numbered from 1 would otherwise shift every age without a word.
        for block in {name.partition("[")[0] for name in needed if name.endswith("[0]")}:
            ours = sum(name.startswith(f"{block}[") for name in model.all_parameters)
            if (extra := self._column(f"{block}[{ours}]")) in columns:
                raise InputError(f"The draws have {extra}, past the plus group of {ours - 1}.")
        return draws


def _next_deviation(model: OperatingModel, draws: Mapping[str, Floats], normal: Floats) -> Floats:
    assert model.deviations
    own, year = deviation_settings(model, draws), model.managed_year
    sigma, given = model.deviations.sigmas(own, [year])[0], gathered(draws).get(DEVIATION)
    if given and (latest := max(given.years)) < year:
        then = model.deviations.sigmas(own, [latest])[0]
        last = given.of(latest) / np.where(then > 0, then, sigma)
        kept = own["autocorrelation"] ** (year - latest)
        normal = kept * last + np.sqrt(1 - kept**2) * normal
    deviation: Floats = sigma * normal[0]
    return deviation


@dataclass(frozen=True)
class _Tagged(Drawn):
    tag: int


def _check_ranges(model: OperatingModel, draws: Mapping[str, Floats]) -> None:
    """Build the model with the lowest draws, and with the highest, so that its own checks run."""
    tags = itertools.count()
    tagged = _swap_priors(model, lambda _: _Tagged(next(tags)))
    for pick in (np.min, np.max):
        ends: dict[Prior, float] = {}
        for name, prior in tagged.all_parameters.items():
            if isinstance(prior, Prior):
                ends[prior] = float(pick([*draws[name], ends.get(prior, draws[name][0])]))
        try:
            _swap_priors(tagged, ends.__getitem__)
        except InputError as error:
            raise InputError(f"An imported draw is out of range: {error}") from None


def _swap_priors(node: Any, swap: Callable[[Prior], Any]) -> Any:
    if isinstance(node, Prior):
        return swap(node)
    if isinstance(node, Spec) and not isinstance(node, StatusPrior):  # which has no parameter
        fields = [f.name for f in dataclasses.fields(node) if f.init and f.name != "penalty"]
        return dataclasses.replace(
            node, **{k: _swap_priors(getattr(node, k), swap) for k in fields}
        )
    if isinstance(node, Mapping):
        return {key: _swap_priors(part, swap) for key, part in node.items()}
    if isinstance(node, list | tuple):
        return tuple(_swap_priors(part, swap) for part in node)
    return node
