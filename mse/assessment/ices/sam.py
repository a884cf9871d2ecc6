"""A fit of the state-space model SAM (Nielsen and Berg 2014), from the package stockassessment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from mse.assessment.ices.assemble import assemble
from mse.assessment.ices.found import AgeTable, SourceTables, SurveyTable
from mse.assessment.model import Assessment
from mse.assessment.parts import Covariance
from mse.data.fishery import Series
from mse.errors import InputError
from mse.io.r_files.objects import RObject
from mse.numerics.arrays import Floats

_BIOLOGY = {
    "M": "natMor",
    "weight": "stockMeanWeight",
    "maturity": "propMat",
    "M_before_spawning": "propM",
}
_BY_FLEET = {
    "catch_weight": "catchMeanWeight",
    "landed": "landFrac",
    "landings_weight": "landMeanWeight",
    "discards_weight": "disMeanWeight",
    "F_before_spawning": "propF",
}
_SMOOTHED = {
    "natMor": ("mortalityModel", "logNM"),
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "propMat": ("matureModel", "logitMO"),
}
_TOTALS = {"spawning": "logssb", "stock": "logtsb", "recruits": "logR", "fbar": "logfbar"}
_TOTALS |= {"catch": "logCatch", "landings": "logLand"}
_CATCH, _AT_AGE, _BIOMASS, _SUMMED_CATCH = 0, 2, 3, 7


def is_sam(item: RObject) -> bool:
    return bool(item["pl"]["logN"] and item["conf"]["keyLogFsta"])


def from_object(fit: RObject, given: Mapping[str, Any]) -> Assessment:
    with np.errstate(all="ignore"):
        reader = _Fit(fit)
        made = assemble(reader.found, given)
        if given.keys() & {"numbers", "F"}:
            return made
        if covariance := reader.covariance(int(made.years[-1])):
            return made.replace(covariance=covariance)
    lack = "The fit has no covariance of its last states, so every replicate starts alike."
    return made.replace(warnings=(*made.warnings, lack))


class _Fit:
    is_even = True

    def __init__(self, fit: RObject) -> None:
        self.fit, self.data, self.conf = fit, fit["data"], fit["conf"]
        self.found = found = SourceTables(fit.label, "SAM", fit.name)
        found.is_whole, found.settings["harvest"] = True, "f"
        self.years = self.data["years"].whole_numbers(-1)
        log_numbers = fit["pl"]["logN"].numbers(-1, len(self.years))
        self.ages = self.conf["minAge"].whole_number() + np.arange(len(log_numbers))
        self.types = self.data["fleetTypes"].whole_numbers(-1)
        self.fleets = np.flatnonzero(self.types == _CATCH)
        self.keys = self.conf["keyLogFsta"].whole_numbers(len(self.types), len(self.ages))
        self.keys = self.keys[self.fleets]
        self.states = np.exp(fit["pl"]["logF"].numbers(-1, len(self.years)))
        if not (self.keys.size and self.keys.min() >= -1 and self.keys.max() < len(self.states)):
            raise InputError(f"{fit.label} is damaged: keyLogFsta does not fit the states of F.")
        # [year, age, fleet]. A key of -1 picks the row of zeros.
        self.times, lasting = self._times()
        self.F = np.pad(self.states, ((0, 1), (0, 0)))[self.keys].T * lasting
        tables = {"numbers": np.exp(log_numbers.T), "F": self.F.sum(axis=-1)}
        tables |= {ours: self._input(theirs)[..., 0] for ours, theirs in _BIOLOGY.items()}
        tables |= self._fleets_together()
        self.tables = tables
        self._observations()
        found.tables = {name: self._table(values) for name, values in tables.items()}
        found.settings["fbar_ages"] = tuple(self.conf["fbarRange"].whole_numbers(2).tolist())
        found.settings["plus_group"] = self._flag("maxAgePlusGroup", 0, default=1) == 1
        self._totals()
        self._remark()

    def _times(self) -> tuple[Floats, Floats]:
        """When each survey sees the stock, and for how much of the year each fleet fishes.

        Where SAM has a start and an end, a survey sees the stock at its start. Both are the middle
        of the survey, unless the user asked otherwise.
        """
        data, count = self.data, len(self.types)
        if not data["sampleTimesStart"]:
            return data["sampleTimes"].numbers(count), np.ones(len(self.fleets))
        start, end = (data[name].numbers(count) for name in ("sampleTimesStart", "sampleTimesEnd"))
        lasting, seasons = (end - start)[self.fleets], self.conf["seasonTimes"]
        if (lasting != 1).any() or (seasons and seasons.numbers().size > 2):
            self.found.left_out.append("SAM's fishing varied within the year. Here it is even.")
            self.is_even = False
        return start, lasting

    def _totals(self) -> None:
        report, sd = self.fit["sdrep"]["value"], self.fit["sdrep"]["sd"]
        names = np.array(report.names, dtype=object)
        for total, name in _TOTALS.items():
            places = np.flatnonzero(names == name)
            is_catch = total in ("catch", "landings")  # which can end a year early
            if len(self.years) - is_catch <= len(places) <= len(self.years):
                values = np.exp(report.numbers(len(names))[places])
                errors = sd.numbers(len(names))[places] if sd else None
                if self.is_even or not is_catch:
                    self.found.totals[total] = Series(self.years[: len(places)], values, errors)
        if "spawning" not in self.found.totals:
            self.found.warnings.append(
                "The fit reports no SSB, so the import could not be checked."
            )

    def _table(self, values: Floats) -> AgeTable:
        return AgeTable(self.fit.label, self.years, self.ages, values)

    def _flag(self, name: str, fleet: int = 0, default: float = 0) -> float:
        values = self.conf[name].numbers().ravel() if self.conf[name] else np.zeros(0)
        return float(values[fleet]) if fleet < len(values) else default

    def _input(self, name: str) -> Floats:
        """[year, age, fleet]. Where SAM smoothed an input, its estimates take that one's place."""
        item = self.data[name]
        values, labels = item.numbers(), item.dimnames()
        switch, estimate = _SMOOTHED.get(name, ("", ""))
        if self._flag(switch) > 0:
            link = special.expit if estimate == "logitMO" else np.exp
            values = link(self.fit["pl"][estimate].numbers())
        if values.ndim not in (2, 3) or values.shape[1] != len(self.ages) or not values.size:
            raise InputError(f"{item.label} does not have the fit's {len(self.ages)} ages.")
        if labels and labels[0][:1] not in ([], ["1"], [str(self.years[0])]):
            raise InputError(f"{item.label} does not start in the fit's first year.")
        values = np.atleast_3d(values)[: len(self.years)]
        short = len(self.years) - len(values)
        return np.pad(values, ((0, short), (0, 0), (0, 0)), constant_values=np.nan)

    def _fleets_together(self) -> dict[str, Floats]:
        """Means over fleets, weighted so that their catch and the SSB stay the same."""
        each = {ours: self._input(theirs) for ours, theirs in _BY_FLEET.items()}
        if len(self.fleets) == 1:
            return {name: values[..., 0] for name, values in each.items()}
        if any(x.shape[2] not in (1, len(self.fleets)) for x in each.values()):
            raise InputError(f"{self.fit.label} lacks the catch weights of some fleets.")
        shares = {"landings_weight": each["landed"], "discards_weight": 1 - each["landed"]}
        found = {}
        for name, values in each.items():
            weights = self.F * shares.get(name, 1)
            total = np.where(weights > 0, weights * values, 0).sum(axis=-1)
            found[name] = np.where(weights.sum(-1) > 0, total / weights.sum(-1), values[..., 0])
        self.found.left_out.append(f"The fit's {len(self.fleets)} fleets are fished as one.")
        return found

    def _observations(self) -> None:
        aux = self.data["aux"].numbers(-1, -1)
        values = np.exp(self.data["logobs"].numbers(len(aux)))
        if aux.shape[1] < 3:
            raise InputError(f"{self.data.label}$aux lacks the year, fleet or age.")
        names = self.data.slot("fleetNames").texts() + [""] * len(self.types)
        times, catches, summed, fished = self.times, list[Floats](), list[Floats](), []
        for fleet, kind in enumerate(self.types):
            name = " ".join(names[fleet].split()) or f"fleet {fleet + 1}"
            rows = (aux[:, 1] == fleet + 1) & np.isin(aux[:, 0], self.years)
            ages = self.ages[0] + 0 * aux[:, 2] if kind == _BIOMASS else aux[:, 2]
            rows &= np.isin(ages, self.ages)
            table = np.full((len(self.years), len(self.ages)), np.nan)
            at = (aux[rows, 0] - self.years[0]).astype(int), (ages[rows] - self.ages[0]).astype(int)
            table[at] = values[rows]
            if kind in (_CATCH, _SUMMED_CATCH):
                fished += list(self.years[(table > 0).any(axis=1)])
                table[:, np.isnan(table).all(axis=0)] = 0 if len(self.fleets) > 1 else np.nan
                (catches if kind == _CATCH else summed).append(table)
            elif not rows.any() or kind not in (_AT_AGE, _BIOMASS) or not 0 <= times[fleet] <= 1:
                self.found.left_out.append(f"The series {name} is left out: it is not an index.")
            else:
                while name in self.found.surveys:
                    name += "_"
                self.found.surveys[name] = self._survey(
                    fleet, table, int(at[1].max()), times[fleet]
                )
        counts = np.sum(catches, axis=0)
        if len(summed) == 1:  # for the years before fleets were told apart
            counts = np.where((counts > 0).any(axis=1, keepdims=True), counts, summed[0])
        self.tables["catch_numbers"] = counts
        if fished:
            self.found.settings["last_year"] = int(max(fished))

    def _survey(self, fleet: int, table: Floats, last: int, time: float) -> SurveyTable:
        label, t = self.fit.label, self.tables
        if self.types[fleet] == _AT_AGE:
            plus = self._flag("maxAgePlusGroup", fleet) == 1
            ages, values = self.ages[: last + 1], table[:, : last + 1]
            return SurveyTable(AgeTable(label, self.years, ages, values, plus), float(time))
        early = t["F_before_spawning"] * t["F"] + t["M_before_spawning"] * t["M"]
        # By keyBiomassTreat: spawning, fishable and total biomass, and total numbers.
        kinds: dict[float, tuple[float, Floats]] = {
            0: (0.0, t["weight"] * t["maturity"] * np.exp(-early)),
            2: (0.5, t["catch_weight"] * t["F"] / t["F"].sum(axis=1, keepdims=True)),
            5: (float(time), t["weight"]),
            6: (float(time), np.ones_like(t["weight"])),
        }
        index = AgeTable(label, self.years, None, table[:, :1])
        if kind := kinds.get(self._flag("keyBiomassTreat", fleet)):
            return SurveyTable(index, kind[0], self._table(kind[1]))
        return SurveyTable(index, float(time))

    def _remark(self) -> None:
        found = self.found
        code, definite = self.fit["opt"]["convergence"], self.fit["sdrep"]["pdHess"]
        if (code and code.numbers().any()) or (definite and not definite.numbers().all()):
            found.warnings.append("SAM did not converge, by the fit's own report.")
        if self._flag("noScaledYears") > 0:
            found.left_out.append(
                "SAM scaled some years' catches. The data hold them as recorded, and future "
                "catches are not scaled."
            )
        if self.conf["keyQpow"] and (self.conf["keyQpow"].numbers() >= 0).any():
            found.left_out.append("Indices that SAM fitted with a power are taken as proportional.")
        found.left_out.append("SAM's process error in survival does not go on into the future.")

    def covariance(self, last_year: int) -> Covariance | None:
        """Of the logs of the last numbers and F at age. Fleets' F are summed to first order."""
        ages, size = len(self.ages), len(self.ages) + len(self.states)
        for back, name in ((1, "covY"), (2, "covYm1")):
            item, year = self.fit["sdrep"][name], int(self.years[-back])
            if not item or year not in (last_year, last_year + 1):
                continue
            matrix = item.numbers(-1, -1)[:size, :size]
            if matrix.shape != (size, size) or not np.isfinite(matrix).all():
                return None
            F, loadings = self.F[-back], np.eye(2 * ages, size)
            loadings[ages:] = 0
            for fleet, age in np.argwhere(self.keys >= 0):
                loadings[ages + age, ages + self.keys[fleet, age]] += F[age, fleet] / F[age].sum()
            kept = loadings.any(axis=1)
            names = np.array([f"{x}[{age}]" for x in ("numbers", "F") for age in self.ages])[kept]
            matrix = loadings[kept] @ matrix @ loadings[kept].T
            if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -1e-8:
                return None
            source = "SAM's covariance"
            return Covariance(source=source, names=tuple(names.tolist()), matrix=matrix, year=year)
        return None
