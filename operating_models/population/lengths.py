"""Lengths within an age: what a size limit releases, and what a sample of lengths holds."""

import numpy as np

from mse.numerics.arrays import Floats, total
from operating_models.population.tables import Classes
from operating_models.population.year import Catching, Year, dense


def spread(year: Year, name: str, season: int) -> Floats:
    """Cells by classes: the lengths of the fish that a fleet keeps, or that an index sees."""
    if (key := ("spread", name, season)) not in year.made:
        assert year.life.length_key is not None
        chances = year.life.length_key[season]
        if name not in (year.structure.fleets or ("catch",)):
            chances = year.life.index_length_key.get(name, chances)
        if (chosen := year.gear.by_length.get(name)) is not None:
            chances = _normalised(chances * chosen[season % len(chosen)])
        year.made[key] = chances
    found: Floats = year.made[key]
    return found


def by_class(year: Year, name: str, season: int) -> Floats:
    """The same as classes by cells."""
    if (key := ("by class", name, season)) not in year.made:
        year.made[key] = dense(spread(year, name, season).swapaxes(0, 1))
    found: Floats = year.made[key]
    return found


def _normalised(table: Floats) -> Floats:
    return table / np.maximum(total(table.swapaxes(0, 1)), 1e-300)[:, None]


def cumulative(table: Floats) -> Floats:
    """Rows by edges: how much lies below each edge of the classes."""
    return np.concatenate([np.zeros_like(table[:, :1]), np.cumsum(table, axis=1)], axis=1)


def below(totals: Floats, edges: Floats, size: Floats) -> Floats:
    """By row: how much of `cumulative` totals lies below a size. Classes are filled evenly."""
    place = np.interp(size, edges, np.arange(len(edges)))
    whole = np.minimum(place.astype(np.int64), len(edges) - 2)
    lanes = np.arange(totals.shape[-1])
    low, high = totals[:, whole, lanes], totals[:, whole + 1, lanes]
    found: Floats = low + (place - whole) * (high - low)
    return found


def stretched(year: Year, size: Floats) -> Floats:
    """A real size, on the scale of the model's classes."""
    return size if year.life.stretch is None else size / year.life.stretch


def legal(year: Year, classes: Classes, name: str, season: int, fleet: int) -> list[Floats]:
    """By cell: the share of a fleet's usual landings within the limits, by number and weight."""
    assert year.sizes is not None
    if (key := ("below", name, season)) not in year.made:
        chances = spread(year, name, season)
        year.made[key] = cumulative(chances), cumulative(_normalised(chances * classes.weight))
    least, most = (stretched(year, x[fleet]) for x in year.sizes)
    unlimited = (least <= 0) & np.isinf(most)
    shares = []
    for totals in year.made[key]:
        share = below(totals, classes.edges, most) - below(totals, classes.edges, least)
        shares.append(np.where(unlimited, 1.0, np.clip(share, 0, 1)))
    return shares


def limited(
    year: Year, classes: Classes, names: tuple[str, ...], season: int, survival: Floats
) -> Catching:
    """A season's fishing when fish outside the size limits are released."""
    usual, dying = year.seasons[season].catching, 1 - survival[:, None]
    shares = [legal(year, classes, name, season, k) for k, name in enumerate(names)]
    number, weight = np.stack([x[0] for x in shares]), np.stack([x[1] for x in shares])
    wasted = usual.landed * (1 - weight) * dying
    if year.life.recorded is not None:
        wasted = wasted / year.life.recorded[:, None]
    return Catching(
        kept=dense(usual.kept * number),
        dead=dense(usual.dead - usual.kept * (1 - number) * (1 - dying)),
        landed=dense(usual.landed * weight),
        wasted=dense(wasted if usual.wasted is None else wasted + usual.wasted),
        unsized=usual.kept,
    )


def regrouped(
    year: Year, classes: Classes, numbers: Floats, edges: Floats, fleet: int | None
) -> Floats:
    """From the model's classes to others, whose first and last hold all beyond them."""
    unchanged = year.life.stretch is None and (fleet is None or year.sizes is None)
    if unchanged and np.array_equal(edges, classes.edges):
        return numbers
    totals, cuts = cumulative(numbers[None]), np.concatenate([[0], edges[1:-1], [np.inf]])
    if unchanged:
        place = np.interp(cuts, classes.edges, np.arange(len(classes.edges)))
        whole = np.minimum(place.astype(np.int64), len(classes.edges) - 2)
        under = totals[0, whole] + (place - whole)[:, None] * numbers[whole]
    else:
        sizes = cuts[:, None]
        if fleet is not None and year.sizes is not None:
            sizes = np.minimum(np.maximum(sizes, year.sizes[0][fleet]), year.sizes[1][fleet])
        under = np.concatenate([below(totals, classes.edges, stretched(year, x)) for x in sizes])
    found: Floats = np.maximum(under[1:] - under[:-1], 0)
    return found
