"""Simulates a few stored replicates again, before any that involve the user's code are reused.

No fingerprint can see all that code depends on, such as a database or whether a file exists.
"""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np

from mse.conditioning import summary
from mse.conditioning.fit import Fit
from mse.conditioning.history import History
from mse.conditioning.target import Target
from mse.model.contract import OperatingModel
from mse.model.reference_points import reference_points
from mse.model.stock import Stock
from mse.numerics.streams import Streams
from mse.runner.checking.trial import Trials
from mse.runner.execution.pool import Pool
from mse.runner.execution.tasks import Batch, Simulation, chunks
from mse.runner.execution.worker import Broadcast
from mse.runner.storage.chunk import Chunk, same_bits
from mse.runner.storage.inventory import Cell, Inventory
from mse.runner.storage.store import Store
from mse.simulation.present import Posterior

_DRAWS = 32
_FIRST = 8
_EXTREMES = ("lowest_depletion", "final_over_initial", "average_catch", "aav")
"""A rule's rare branches are most likely to be met at either end of these statistics."""
_SECONDS = 0.1
"""For a cell: a guess, which only decides whether to start workers."""


def discard_stale(
    inventory: Inventory,
    cells: Iterable[Cell],
    trials: Trials,
    simulation: Broadcast,
    posteriors: Mapping[str, Broadcast],
    pool: Pool,
) -> list[str]:
    """Returns a note on each thing that changed unseen.

    One difference condemns all that was stored for the user's code behind it.
    """
    store, keys, scorer = inventory.store, inventory.keys, inventory.scorer
    # With trajectories, the user's statistics are simply computed again.
    blind = [("statistic", x) for x in sorted(scorer.doubted) if not scorer.keep_trajectories]
    suspects, tasks = {}, {}
    for cell in cells:
        named = zip(("scenario", "procedure"), cell, strict=True)
        suspects[cell] = [*(x for x in named if trials.users_code(*x)), *blind]
        if suspects[cell] and (samples := _samples(store, simulation.value, cell)):
            batches = [(Batch(cell[0], cell[1:], rows), x) for rows, x in samples.items()]
            tasks[cell] = simulation, posteriors[cell[0]], batches
    answers = pool.map(_agrees, tasks, seconds=_SECONDS * len(tasks))
    changed = {x for cell, agrees in answers if not agrees for x in suspects[cell]}
    store.discard({keys.cell(*cell) for cell, x in suspects.items() if changed.intersection(x)})
    names = ", ".join(f"the {kind} {name!r}" for kind, name in sorted(changed))
    return [f"Stored replicates came out differently, so all are redone for {names}."] * bool(names)


def witness(model: OperatingModel, fit: Fit) -> str:
    """A hash of what the model makes of some of a fit's draws, and of its priors."""
    table = fit.draws()
    rows = np.unique(np.linspace(0, len(table) - 1, _DRAWS).astype(int))
    names = fit.dataset["quantity"].values[fit.dataset["estimated"].values > 0]
    with np.errstate(all="ignore"):
        if not model.parts.past.is_simulated:
            draws = {str(x): table[x].to_numpy()[rows] for x in table}
            stock = Stock(model, draws, len(rows), streams=Streams(0, range(len(rows))))
            stock.past.to_present(stock)
            return digest([stock.biomass(), *reference_points(model, stock.p).values()])
        target, draws = Target(model), {str(x): table[x].to_numpy()[rows] for x in names}
        history = History(model, draws, len(rows), target.records, every_year=True)
        priors = [prior.from_normal(np.linspace(-3, 3, 7)) for prior in target.priors.values()]
        quantities = summary.quantities(history, draws).values()
        return digest([*history.nll.values(), *history.biomass.values(), *quantities, *priors])


def digest(arrays: Iterable[object]) -> str:
    return hashlib.sha256(b"".join(np.asarray(x).tobytes() for x in arrays)).hexdigest()


def _samples(store: Store, simulation: Simulation, cell: Cell) -> dict[range, Chunk]:
    """The first replicates, the last, the most extreme, and the one that fell back most."""
    best: dict[str, tuple[float, range, Chunk]] = {}
    for entry in store.held(simulation.keys.cell(*cell)):
        if (found := store.get(entry)) is None:
            continue
        chunk, numbers = found.chunk, np.array(entry.span)
        merits = {"first": -numbers, "last": numbers}
        if chunk.error:
            merits["fallback"] = chunk.fallbacks.sum(axis=1)
        for name in _EXTREMES:
            values = chunk.groups["score"].get(simulation.scorer.keys.get(name, ""))
            if values is not None and not np.isnan(values).all():
                merits[f"most {name}"], merits[f"least {name}"] = values, -values
        for name, merit in merits.items():
            row = int(np.nanargmax(merit))
            if name not in best or merit[row] > best[name][0]:
                rows = slice(row, row + (_FIRST if name == "first" else 1))
                best[name] = merit[row], entry.span[rows], _copy(chunk.rows(rows), simulation)
    first = best["first"][1] if best else range(0)
    return {rows: x for _, rows, x in best.values() if rows == first or rows[0] not in first}


def _copy(chunk: Chunk, simulation: Simulation) -> Chunk:
    """With only what a new simulation would also have, and what will not be computed again."""
    scorer = simulation.scorer
    kept = [k for name, k in scorer.keys.items() if not (chunk.whole and name in scorer.doubted)]
    chunk = chunk.with_scores({k: x for k, x in chunk.groups["score"].items() if k in kept})
    chunk = chunk if scorer.keep_trajectories else chunk.without_trajectories()
    groups = {
        # A chunk has NaN for what only others among its replicates had.
        group: {name: x.copy() for name, x in arrays.items() if not np.isnan(x).all()}
        for group, arrays in chunk.groups.items()
    }
    return Chunk(groups, chunk.index_years, chunk.decisions, chunk.error)


def _agrees(
    simulation: Simulation, posterior: Posterior, samples: list[tuple[Batch, Chunk]]
) -> bool:
    return all(same_bits(old, next(chunks(simulation, posterior, batch))) for batch, old in samples)
