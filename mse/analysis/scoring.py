"""An experiment's set of statistics: gathering, computing and describing them."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from mse.analysis.objective import Objective
from mse.errors import InputError
from mse.numerics.arrays import Floats
from mse.priors.values import RUN_K
from mse.settings import checks
from mse.settings.ranges import check
from mse.simulation.trajectories import Trajectories
from mse.statistics import AAV, AverageCatch, Below, Biomass, Shortfall, yardsticks
from mse.statistics.measure import About, Custom, Statistic

Statistics = Mapping[str, Statistic | Callable[[Trajectories], ArrayLike]]


def defaults(models: Sequence[Any] = ()) -> dict[str, Statistic]:
    """Risk is that of being under Blim, if every model has one, and otherwise under 0.2 K."""
    known = [yardsticks.of_model(model) for model in models]
    unfished = all("K" in names for names in known)
    blim = bool(known) and all("Blim" in names for names in known)
    level, limit = (1.0, "Blim") if blim else (0.2, "K") if unfished else (0.5, "b_msy")
    # A poorer level of recruitment must not lower the limit along with the stock.
    if limit == "K" and any(RUN_K in x.parts.equilibria.own_references for x in models):
        limit = RUN_K
    found = {
        "average_catch": AverageCatch(),
        "aav": AAV(),
        "final_depletion": unfished and Biomass(),
        "final_over_initial": Biomass(relative_to="initial_biomass"),
        "final_over_b_msy": Biomass(relative_to="b_msy"),
        "final_over_blim": blim and Biomass(relative_to="Blim"),
        "lowest_depletion": unfished and Biomass("lowest"),
        "risk_mean": blim and Below(level, relative_to=limit),
        "risk_once": Below(level, relative_to=limit, when="once"),
        "risk_worst_year": Below(level, relative_to=limit, when="worst"),
        "risk_shortfall": Shortfall(0.8, when="once"),
    }
    return {name: each for name, each in found.items() if isinstance(each, Statistic)}


def resolve(
    statistics: Statistics,
    objectives: Sequence[Objective] = (),
    years: range | None = None,
    models: Sequence[Any] = (),
) -> dict[str, Statistic]:
    """The defaults and then the user's.

    Give the projected `years` to have windows checked, and the `models` for their references.
    """
    checks.instance("statistics", statistics, Mapping, "a dict of name: statistic")
    resolved = defaults(models)
    for name, given in statistics.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A statistic's name must be text, not {name!r}.")
        if name in defaults() and given != resolved.get(name, given):
            raise InputError(f"{name!r} is the name of a default statistic. Choose another.")
        with _naming(name):
            resolved[name] = given if isinstance(given, Statistic) else Custom(given)
            if years is not None:
                resolved[name]._window(years)
            for known in map(yardsticks.of_model, models):
                if lacking := [x for x in resolved[name]._references if x not in known]:
                    raise yardsticks.missing(lacking[0], known)
    check_objectives(objectives, {name: about(name, s) for name, s in resolved.items()})
    return resolved


def check_objectives(objectives: Sequence[Objective], known: Mapping[str, About]) -> None:
    check("objectives", objectives, Sequence[Objective])
    for objective in objectives:
        checks.one_of("statistic in an objective", objective.statistic, known)
        if known[objective.statistic].unit == "probability":
            name = f"The threshold for {objective.statistic!r}, a probability,"
            checks.number(name, objective.threshold, at_least=0, at_most=1)


def score(statistics: Mapping[str, Statistic], trajectories: Trajectories) -> dict[str, Floats]:
    """Arrays of replicates, or of replicates by projected years."""
    scores = {}
    for name, statistic in statistics.items():
        with _naming(name):
            scores[name] = statistic(trajectories)
    return scores


def about(name: str, statistic: Statistic, years: range | None = None) -> About:
    found = statistic._about(None if years is None else statistic._window(years))
    label, window = found.label or name, statistic.years
    if isinstance(window, tuple) and window[1] is None:
        label += f", {window[0]}–{years[-1]}" if years else f", from {window[0]}"
    elif window is not None:
        label += f", {window[0]}–{window[1]}" if isinstance(window, tuple) else f", {window}"
    return dataclasses.replace(found, label=label)


def describe(
    statistics: Mapping[str, Statistic],
    objectives: Sequence[Objective] = (),
    years: range | None = None,
) -> dict[str, str]:
    """The attributes that results store, as JSON. `years` are the projected years."""
    described = {name: vars(about(name, each, years)) for name, each in statistics.items()}
    return {
        "statistics": json.dumps(described),
        "objectives": json.dumps([vars(each) for each in objectives], default=float),
    }


@contextlib.contextmanager
def _naming(name: str) -> Iterator[Any]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The statistic {name!r}: {error}") from None
    except Exception as error:
        error.add_note(f"While computing the statistic {name!r}.")
        raise
