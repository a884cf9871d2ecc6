"""Refuses a scenario's settings that could have no effect."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.model.dynamics import UNLIMITED
from mse.model.forcing import Effect, Forcing, labelled
from mse.model.stock import Stock
from mse.numerics.streams import Streams
from mse.priors import Drawn, Prior
from mse.priors.values import DEVIATION, Draws, column
from mse.simulation.scenario import Scenario

_COUNT = 16


def check_future(scenario: Scenario, years: int) -> None:
    first, last = scenario.model.managed_year, scenario.model.managed_year + years - 1
    for label, event in labelled(scenario.future).items():
        start = (event.span() or (first,))[0]
        if not first <= start <= last:
            raise InputError(
                f"The future event {label} is in {start}, outside the projection, {first}-{last}."
            )
    check_response(scenario, years)


def check_response(scenario: Scenario, years: int, draws: Draws | None = None) -> None:
    """Without `draws` the priors give trial values, and a `Drawn()` model goes unchecked."""
    model = scenario.model
    dynamics, past = model.parts.dynamics, model.parts.past
    if not (scenario.future or model.effects or model.deviations):
        return
    if draws is None:
        priors = {k: x for k, x in model.all_parameters.items() if isinstance(x, Prior)}
        if any(isinstance(prior, Drawn) for prior in priors.values()):
            return
        levels = np.linspace(0.3, 0.9, _COUNT)
        draws = {name: prior.quantile(levels) for name, prior in priors.items()}
        draws |= {column(DEVIATION, x): np.zeros(_COUNT) for x in past.deviation_years}
    draws = {name: np.resize(values, _COUNT) for name, values in draws.items()}
    with np.errstate(all="ignore"):
        streams = Streams(0, range(_COUNT))
        stock = Stock(model, draws, _COUNT, years=years, streams=streams, events=scenario.future)
        if not past.is_simulated:  # so nothing changes it
            past.to_present(stock)
        # Fishing first, as production does not respond to anything at K.
        catch = model.fishery.shares[:, None] * UNLIMITED * stock.p["K"]
        state = dynamics.fish(stock.state, stock.p, catch, Forcing(0.3), None).state

        def outcome(**changes: Any) -> list[Any]:
            later = state
            for _ in range(3):
                later = dynamics.fish(
                    later, stock.p, 0 * catch, Forcing(0.3, **changes), None
                ).state
            return list(_leaves(later))

        tables, usual = stock.timeline.tables, outcome()
        used = tables.keys() - {"availability"}
        ignored = {name for name in used if all(map(np.array_equal, usual, outcome(**{name: 0.5})))}
    if "added_mortality" in used - ignored and np.isin(tables.get("mortality", 1), (0, 1)).all():
        ignored.discard("mortality")  # M is being replaced, and a model without one loses nothing
    for name in sorted(ignored):
        raise InputError(
            f"{type(model).__name__} does not respond to `forcing.{name}`, so the deviations or "
            "the event that set it would have no effect. Remove them, or use another model."
        )
    if stock.timeline.changes and "timeline" not in stock.p:
        raise InputError(
            f"{type(model).__name__} has no ages, so growth, selectivity and movement cannot be "
            "changed in it. Remove that event, or use another model."
        )
    effects = [*model.effects, *scenario.future]
    hiding = any(type(effect).availability is not Effect.availability for effect in effects)
    if (hiding or "availability" in tables) and not model.all_indices:
        raise InputError(
            "An effect changes only what indices see, and the data have no index. Remove it."
        )


def _leaves(state: Any) -> Iterator[Any]:
    """The arrays of a state, however a model nests them."""
    if isinstance(state, Mapping):
        parts = list(state.values())
    elif isinstance(state, list | tuple):
        parts = list(state)
    elif hasattr(state, "__array__") or np.isscalar(state) or state is None:
        yield state
        return
    else:
        names = [*getattr(state, "__dict__", ()), *getattr(state, "__slots__", ())]
        parts = [getattr(state, name, None) for name in names] or [np.nan]  # NaN equals nothing
    for part in parts:
        yield from _leaves(part)
