"""Builds the population's tables from an age-structured model's curves and parameter values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mse.numerics.arrays import Floats, total
from mse.priors.values import Values
from operating_models.age_structured.profiles import dotted
from operating_models.age_structured.settings import AgeSettings
from operating_models.age_structured.varying import Place
from operating_models.curves import Logistic, Lorenzen, VonBertalanffy
from operating_models.population.tables import CATCH_TIMING, Classes, Gear, Life, in_force


class _Chosen(NamedTuple):
    """By age: the chance that a fish is chosen, and how much heavier than its age it then is."""

    chance: Floats
    heavier: Floats | float = 1.0
    by_length: Floats | None = None


class Builder:
    def __init__(self, model: AgeSettings, p: Values) -> None:
        self._model, self._p, self._structure = model, p, model.structure
        self._curves, self._settings = model.curves, model.curves.settings
        self._ages = np.array(model.biology.ages, dtype=np.float64)[:, None]
        self._starts = np.cumsum([0, *self._structure.seasons]).tolist()
        self._made: dict[Any, Any] = {}
        self.classes = None
        if (edges := self._curves.edges) is not None:
            self._lengths = (edges[1:, None] + edges[:-1, None]) / 2
            weight, values = self._leaf("weight", self.latest)
            power = values["b"] if isinstance(weight, VonBertalanffy) else 3.0
            self.classes = Classes(edges, (self._lengths / edges[-1]) ** power)

    @property
    def latest(self) -> Place:
        """The spawners of the first area and group, in the last year with a catch."""
        structure = self._structure
        return self._places(self._model.managed_year - 1, structure.spawning_season)[0]

    def _places(self, year: int, season: int) -> list[Place]:
        structure, name = self._structure, self._curves.seasons[season]
        return [
            Place(year, name, area, group) for area in structure.areas for group in structure.groups
        ]

    def cells(self, year: int, season: int, table: Callable[[Place], Floats]) -> Floats:
        return _joined([table(place) for place in self._places(year, season)], np.concatenate)

    def _leaf(self, setting: str, place: Place) -> tuple[Any, Values]:
        if setting not in self._settings or (label := self._settings[setting].at(place)) is None:
            return None, {}
        curve = self._settings[setting].leaves[label]
        return curve, curve.select(self._p, label if label in self._curves.leaves else "")

    def value(self, setting: str, place: Place, time: float = 0.0) -> Floats:
        """By age, `time` into the year, or by length class. Zero where the setting has no value."""
        if (key := (setting, self._settings[setting].at(place), time)) not in self._made:
            curve, values = self._leaf(setting, place)
            if curve is None:
                return np.zeros(self._ages.shape)
            self._made[key] = curve.at(
                self._lengths if curve.by_length else self._ages + time, values
            )
        found: Floats = self._made[key]
        return found

    def _key(self, place: Place, time: float) -> Floats:
        """Ages by length classes, of which the first and last hold the tails."""
        growth = self._curves.growth
        name = self._settings[growth].at(place), self._settings["length_cv"].at(place), "key", time
        if name not in self._made:
            assert self.classes is not None
            curve, values = self._leaf(growth, place)
            mean = np.maximum(curve.length_at(self._ages + time, values), 1e-9)[:, None]
            cv = self.value("length_cv", place)[:, None]
            under = special.ndtr((self.classes.edges[1:-1, None] / mean - 1) / cv)
            parts = under[:, :1], under[:, 1:] - under[:, :-1], 1 - under[:, -1:]
            self._made[name] = np.concatenate(parts, axis=1)
        found: Floats = self._made[name]
        return found

    def _chosen(self, settings: Sequence[str], place: Place, time: float) -> _Chosen:
        """The product of some settings, each by age or by length."""
        used = [x for x in (*settings, self._curves.growth, "length_cv") if x in self._settings]
        key = "chosen", time, *((x, self._settings[x].at(place)) for x in used)
        if key not in self._made:
            self._made[key] = self._product(settings, place, time)
        found: _Chosen = self._made[key]
        return found

    def _product(self, settings: Sequence[str], place: Place, time: float) -> _Chosen:
        by_age, by_length = np.ones(self._ages.shape), None
        for setting in (x for x in settings if x in self._settings):
            if getattr(self._leaf(setting, place)[0], "by_length", False):
                by_length = self.value(setting, place) * (1.0 if by_length is None else by_length)
            else:
                by_age = by_age * self.value(setting, place)
        if by_length is None:
            return _Chosen(by_age)
        assert self.classes is not None
        key, weight = self._key(place, time).swapaxes(0, 1), self.classes.weight[:, None]
        chosen = key * by_length[:, None]
        chance = total(chosen)
        heavier = total(chosen * weight) / np.maximum(chance * total(key * weight), 1e-300)
        return _Chosen(by_age * chance, heavier, by_length)

    def _selecting(self, fleet: str) -> list[str]:
        """The settings whose product is what a fleet lands. The first is what it catches."""
        own = dotted(fleet, "selectivity")
        return [own if own in self._settings else "maturity", dotted(fleet, "retention")]

    def _seeing(self, index: str) -> list[str]:
        fleet = self._structure.followers.get(index)
        if fleet is None:
            return [dotted(index, "selectivity")]
        return self._selecting(list(self._model.all_fleets)[fleet])

    def _catch_time(self, season: int) -> float:
        within = CATCH_TIMING[self._structure.catch_equation]
        return float(self._starts[season] + within * self._structure.seasons[season])

    def maturity(self, place: Place) -> Floats:
        return self._chosen(["maturity"], place, self._model.spawning).chance * (self._ages > 0)

    def M(self, place: Place) -> Floats:
        curve, values = self._leaf("M", place)
        if not isinstance(curve, Lorenzen):
            return self.value("M", place)
        relative = self.value("weight", place, 0.5) ** curve.exponent
        mature = self.maturity(place)
        if "group" in self._settings["maturity"].kinds:  # males may have none of their own
            groups = [self.maturity(place._replace(group=x)) for x in self._structure.groups]
            mature = total(_joined(groups, np.stack))
        M: Floats = values["M"] * relative * total(mature) / total(mature * relative)
        return M

    def mean_M(self) -> Floats:
        """Over the year and the mature fish, in the last year with a catch."""
        if "M" in self._model.parameters():  # one number, which needs no weighing
            M: Floats = self._p["M"]
            return M
        year, lengths = self.latest.year, self._structure.seasons
        mature = self.cells(year, self._structure.spawning_season, self.maturity)
        yearly = sum(self.cells(year, s, self.M) * length for s, length in enumerate(lengths))
        return total(mature * yearly) / total(mature)

    def _fecundity(self, place: Place) -> Floats:
        time, given = self._model.spawning, "fecundity" in self._settings
        mature = self._chosen(["maturity"], place, time)
        each = self.value("fecundity", place) if given else self.value("weight", place, time)
        return mature.chance * (each if given else each * mature.heavier)

    def _weight(self, given: str, settings: Sequence[str], place: Place, time: float) -> Floats:
        if given in self._settings:
            return self.value(given, place)
        return self.value("weight", place, time) * self._chosen(settings, place, time).heavier

    def _discard_weight(self, fleet: str, place: Place, time: float) -> Floats:
        for given in (dotted(fleet, "discard_weight"), dotted(fleet, "catch_weight")):
            if given in self._settings:
                return self.value(given, place)
        settings = self._selecting(fleet)
        caught, kept = self._chosen(settings[:1], place, time), self._chosen(settings, place, time)
        mass, count = (
            caught.chance * caught.heavier - kept.chance * kept.heavier,
            caught.chance - kept.chance,
        )
        heavier = np.where(count > 1e-12, mass / np.maximum(count, 1e-12), caught.heavier)
        return self.value("weight", place, time) * heavier

    def _by_fleet(self, year: int, table: Callable[[str, Place, float], Floats]) -> Floats:
        """Seasons by fleets by cells."""

        def one(name: str, s: int) -> Floats:
            return self.cells(year, s, lambda place: table(name, place, self._catch_time(s)))

        seasons = range(len(self._structure.seasons))
        rows = [
            _joined([one(name, s) for name in self._model.all_fleets], np.stack) for s in seasons
        ]
        return _joined(rows, np.stack)

    def _by_index(
        self, year: int, table: Callable[[str, Place, float], Floats]
    ) -> dict[str, Floats]:
        def one(name: str, time: float) -> Floats:
            return self.cells(year, self._structure.moment(time)[0], lambda x: table(name, x, time))

        return {name: one(name, index.timing) for name, index in self._model.all_indices.items()}

    @property
    def _discarding(self) -> bool:
        return any(x.retention is not None for x in self._model.all_fleets.values())

    def life(self, year: int) -> Life:
        model, structure = self._model, self._structure
        seasons, (season, before) = range(len(structure.seasons)), structure.moment(model.spawning)
        moment = CATCH_TIMING[structure.catch_equation]
        fished = (
            before if structure.catch_equation == "baranov" else 0.5 + np.sign(before - moment) / 2
        )

        def landed(fleet: str, place: Place, time: float) -> Floats:
            return self._weight(dotted(fleet, "catch_weight"), self._selecting(fleet), place, time)

        def seen(index: str, place: Place, time: float) -> Floats:
            if index in structure.number_indices:
                return np.ones(self._ages.shape)
            return self._weight(dotted(index, "index_weight"), self._seeing(index), place, time)

        def key(s: int) -> Floats:
            return self.cells(year, s, lambda place: self._key(place, self._catch_time(s)))

        sized = self.classes is not None
        return Life(
            M=_joined([self.cells(year, s, self.M) for s in seasons], np.stack),
            fecundity=self.cells(year, season, self._fecundity),
            settlement=self._settlement(year),
            landed_weight=self._by_fleet(year, landed),
            discard_weight=self._by_fleet(year, self._discard_weight) if self._discarding else None,
            index_weight=self._by_index(year, seen),
            f_before=np.full((1, 1), fished) if before and fished else None,
            m_before=np.full((1, 1), before) if before else None,
            movement=_joined([self._moves(year, s) for s in seasons], np.stack)
            if model.movement
            else None,
            length_key=_joined([key(s) for s in seasons], np.stack) if sized else None,
            index_length_key=self._by_index(year, lambda _, x, t: self._key(x, t)) if sized else {},
        )

    def _settlement(self, year: int) -> Floats:
        model, structure = self._model, self._structure

        def shares(names: Mapping[str, Any]) -> Floats:
            rows = [self.value(f"recruits[{name}]", Place(year))[0] for name in names]
            table = _joined(rows or [np.ones(1)], np.stack)
            return table / total(table)

        places = shares(model.areas)[:, None] * shares(model.groups)
        when = np.arange(len(structure.seasons)) == (
            0 if structure.lag else structure.spawning_season
        )
        when = np.array(when if model.settlement is None else model.settlement, dtype=np.float64)
        found: Floats = (when / when.sum())[:, None, None] * places.reshape(-1, places.shape[-1])
        return found

    def _moves(self, year: int, season: int) -> Floats:
        areas, places, rows = self._structure.areas, self._places(year, season), []
        for origin in areas:
            here, leaving = [x for x in places if x.area == origin], {}
            for goal in self._model.movement.get(origin, ()):
                tables = [self.value(f"movement[{origin}][{goal}]", place) for place in here]
                leaving[goal] = _joined(tables, np.concatenate)
            staying = 1 - sum(leaving.values(), np.zeros((len(here) * len(self._ages), 1)))
            # Priors that send more than all the fish away make a history impossible.
            leaving[origin] = np.where(staying < -1e-9, np.nan, np.maximum(staying, 0))
            rows.append(_joined([leaving.get(x, np.zeros((1, 1))) for x in areas], np.stack))
        return _joined(rows, np.stack)

    def gear(self, year: int) -> Gear:
        fleets = self._model.all_fleets

        def kept(fleet: str, place: Place, time: float) -> Floats:
            return self._chosen(self._selecting(fleet), place, time).chance

        def discarded(fleet: str, place: Place, time: float) -> Floats:
            caught = self._chosen(self._selecting(fleet)[:1], place, time).chance
            dying = 1 - (fleets[fleet].discard_survival or 0.0)
            return np.maximum(caught - kept(fleet, place, time), 0) * dying

        def seen(index: str, place: Place, time: float) -> Floats:
            return self._chosen(self._seeing(index), place, time).chance

        return Gear(
            kept=self._by_fleet(year, kept),
            discarded=self._by_fleet(year, discarded) if self._discarding else None,
            season_shares=self._season_shares(year),
            index_selectivity=self._by_index(year, seen),
            by_length={} if self.classes is None else self._by_length(year),
        )

    def _season_shares(self, year: int) -> Floats:
        columns = []
        for fleet in self._model.all_fleets.values():
            shares = self._structure.seasons if fleet.seasons is None else fleet.seasons
            if isinstance(shares, Mapping):
                shares = shares[in_force(shares, year)]
            columns.append(np.divide(shares, sum(shares)))
        return np.stack(columns, axis=1)[..., None]

    def _by_length(self, year: int) -> dict[str, Floats]:
        def shape(settings: Sequence[str], season: int) -> Floats:
            def one(place: Place) -> Floats:
                found = self._chosen(settings, place, self._catch_time(season)).by_length
                found = np.ones(self._lengths.shape) if found is None else found
                return np.broadcast_to(found, (len(self._ages), *found.shape))

            return self.cells(year, season, one)

        model, seasons = self._model, range(len(self._structure.seasons))
        users = {name: self._seeing(name) for name in model.all_indices}
        users |= {name or "catch": self._selecting(name) for name in model.all_fleets}
        return {k: _joined([shape(x, s) for s in seasons], np.stack) for k, x in users.items()}

    def life_history(self) -> dict[str, Floats]:
        found, place = {"M": self.mean_M()}, self.latest
        growth, values = self._leaf(self._curves.growth, place)
        maturity, ogive = self._leaf("maturity", place)
        if isinstance(growth, VonBertalanffy):
            found |= {name: values[name] for name in ("l_inf", "k", "t0")}
            if isinstance(maturity, Logistic):
                found["l50"] = growth.length_at(ogive["age50"], values)
                found["l95"] = growth.length_at(ogive["age50"] + ogive["width"], values)
        if "length50" in ogive:
            found |= {"l50": ogive["length50"], "l95": ogive["length50"] + ogive["width"]}
        if self.classes is not None:
            found["length_cv"] = self.value("length_cv", place)[-1]
        return found


def _joined(parts: Sequence[Floats], join: Callable[..., Floats]) -> Floats:
    """Tables of which some may have one column for all replicates."""
    return join(np.broadcast_arrays(*parts)).copy()
