"""Checks an import's tables against its source's totals, and against each other.

Sources differ from their own tables for good reasons: process error, sums of products that were
corrected, unallocated catch. So a total is held tightly only where most years show it to be exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.assessment import shapes
from mse.assessment.ices import equations
from mse.assessment.ices.catches import WEIGHTS, Catches
from mse.assessment.ices.equations import power_of_ten, typical_gap, yearly
from mse.assessment.ices.found import by_year, in_words
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats

TOLERANCE = 0.02


class _Rule(NamedTuple):
    """Differences are the larger over the smaller, less one."""

    what: str
    tables: str
    """Those to look at, by their arguments."""
    exact: float = TOLERANCE
    """The most in any year, where in most years the two keep one ratio."""
    usual: float = TOLERANCE
    worst: float = TOLERANCE
    """Otherwise, the most in the median year, beyond their scatter, and in any year."""
    steady: float = np.inf
    """The most that such a ratio can be off, where that is less than `exact`."""
    theirs: str = "it reports"
    is_vague: bool = False
    """Whether a total that never fits may be defined in another way."""
    width: float = 0.005
    """How closely they must keep that ratio."""


_SPAWNING = _Rule("Spawning biomass", "maturity weight F_before_spawning M_before_spawning numbers")
_STOCK = _Rule("Total biomass", "numbers weight", is_vague=True)
_RECRUITS = _Rule("Recruitment", "numbers", is_vague=True)
_FBAR = _Rule("Fbar", "F", is_vague=True)
_CATCHES = {
    "catch": _Rule("The catch", "catch_numbers catch_weight F", 0.15, 0.2, 0.6),
    "landings": _Rule("The weight landed", "landed landings_weight catch_weight", 0.15, 0.2, 0.6),
    "discards": _Rule("The weight discarded", "landed discards_weight", 0.15, 0.2, 1.0),
}
_BARANOV = _Rule(
    "The catch in numbers", "catch_numbers F M numbers", 0.25, 0.33, 20, 0.15, "it records"
)
_SURVIVORS = _Rule(
    "The biomass of survivors", "M F numbers", 0.15, 0.25, 9, 0.05, "its numbers hold"
)
_DECLINE = _Rule(
    "Mean F", "F M numbers", np.inf, np.inf, np.inf, 0.03, "its numbers and M imply", width=0.01
)
_DYNAMICS = (_BARANOV, _SURVIVORS, _DECLINE)


class SourceTotals:
    def __init__(self, catches: Catches) -> None:
        self.catches, self.layout, self.found = catches, catches.layout, catches.found
        self.t, self.years = catches.t, self.layout.years
        self.faults: list[tuple[str, float]] = []
        """Each with the tolerance that accepts it."""

    def refuse_faults(self, lacks_ages: bool) -> None:
        """All at once, so that the remedy works at the first try."""
        said = [x for x, _ in self.faults[:1]]
        if said and (need := max(x for _, x in self.faults)) < 1e9:
            what = "it" if len(self.faults) == 1 else "it and the other totals that differ"
            said.append(f"To accept {what}, give tolerance={need + 0.01:.2f}.")
        if lacks_ages:
            said.append(
                "No range of ages gives its Fbar. If F is right, give fbar_ages=(first, last)."
                if "fbar" in self.found.totals
                else "It does not give the ages of Fbar. Give fbar_ages=(first, last)."
            )
        if said:
            raise InputError(" ".join(said))

    def stated(self, name: str) -> Floats:
        return by_year(self.found.totals.get(name), self.years)

    def spawning(self) -> Floats:
        """Puts the weights in the unit of the source's own biomass, and compares the two."""
        t, theirs = self.t, self.stated("spawning")
        ours = equations.spawning(t)[self.layout.spawning_season]
        if not (ours > 0).any():
            raise InputError("It has no spawners. Check maturity=, weight=, spawning_season=.")
        factor = power_of_ten(theirs, ours[:-1])
        for name in t.keys() & {"weight", *WEIGHTS}:
            t[name] = t[name] * factor
        self.compare(_SPAWNING, [ours * factor], theirs)
        if "spawning" in self.found.totals and len(years := self.years[~(theirs > 0)]):
            self.found.warnings.append(
                f"It reports no spawning biomass in {in_words(years)}, so that is not checked."
            )
        return np.asarray(ours * factor)

    def stock(self) -> None:
        t, theirs = self.t, self.stated("stock")
        states = (t["numbers"][0], equations.at_spawning(t)[self.layout.spawning_season])
        weights = (t["weight"][0], t["weight"][self.layout.spawning_season])
        mass = [(x * w).sum(axis=0) for x, w in zip(states, weights, strict=True)]
        ours = [x[:, first:].sum(axis=1) for x in mass for first in range(4)]
        self.compare(_STOCK, [x * power_of_ten(theirs, x[:-1], 3) for x in ours], theirs)
        # The last recruits are often replaced by a mean, for the forecast.
        theirs = np.where(self.years < self.years[-1] - 1, self.stated("recruits"), np.nan)
        ours = list(equations.opening(t).sum(axis=1).T[:4])
        self.compare(_RECRUITS, [x * power_of_ten(theirs, x[:-1]) for x in ours], theirs)

    def fbar_ages(self) -> tuple[int, int] | None:
        """As given, or else those whose mean F is the source's own. None if there are none."""
        layout, theirs = self.layout, self.stated("fbar")
        given, found = layout.settings.get("fbar_ages"), None
        given = given and shapes.age_range(given, layout.ages)
        if (known := theirs > 0).any() and layout.unpooled_F is not None:
            F = layout.unpooled_F.sum(axis=0).mean(axis=0)[:-1]
            F[:, : len(layout.ages)] = np.where(
                np.isnan(own := F[:, : len(layout.ages)]), self.t["F"].sum(0).mean(0)[:-1], own
            )
            F = F[:, np.isfinite(F).any(axis=0)]
            sums = np.pad(F.cumsum(axis=1), ((0, 0), (1, 0)))
            first, last = np.triu_indices(F.shape[1])
            means = ((sums[:, last + 1] - sums[:, first]) / (last + 1 - first)).T
            gaps = np.nan_to_num(np.abs(means - theirs)[:, known], nan=np.inf)
            ranges = [(int(a), int(b)) for a, b in np.c_[first, last] + layout.ages[0]]
            rounding = _rounding(theirs) + _rounding(layout.unpooled_F) * len(layout.unpooled_F)
            shares = (gaps <= rounding).mean(axis=1)
            fits, widest = shares > 0.5, np.where(gaps <= rounding, gaps, 0).max(axis=1)
            best = np.lexsort((first - last, widest.round(9), -shares))[0]
            if given and fits[at := ranges.index(given)] and shares[at] > shares[best] - 0.1:
                found = given
            elif fits[best]:
                found = ranges[best]
            if given and found and given != found:  # The source's own ages can be overruled.
                self.found.warnings.append(
                    "Its own Fbar is that of ages {}-{}, and not of {}-{}.".format(*found, *given)
                )
            if ages := found or given:
                self.compare(_FBAR, [means[ranges.index(ages)]], theirs, step=2 * rounding)
        return shapes.age_range(given or found, layout.ages) if given or found else None

    def catch(self) -> Floats:
        """The catch by year, as recorded."""
        t, catches, found = self.t, self.catches, self.found
        counts = [x for x in (catches.counts, catches.fitted) if x is not None]
        whole = [yearly(x * t["catch_weight"])[:-1] for x in counts]
        share, weight = t.get("landed", 1.0), t.get("landings_weight", t["catch_weight"])
        landed = [yearly(x * share * weight)[:-1] for x in counts]
        dropped = [x - y for x, y in zip(whole, landed, strict=True)]
        if "discards_weight" in t:
            dropped += [yearly(x * (1 - share) * t["discards_weight"])[:-1] for x in counts]
        ours = {"catch": whole, "landings": landed + whole, "discards": dropped}
        theirs = {name: self.stated(name) for name in ours}
        units = {k: power_of_ten(ours[k][0], x, 3) for k, x in theirs.items()}
        theirs = {k: x * units[k] for k, x in theirs.items()}
        if "landed" not in t and (theirs["discards"] > 0).any():
            # Advice can add discards on top of an assessment that has only the landings.
            off = [typical_gap(whole[0], theirs[k]) for k in ("landings", "catch")]
            if off[0] < min(off[1], 0.05):
                found.left_out.append("It reports discards, but its tables hold only the landings.")
                theirs["catch"] = theirs["discards"] = theirs["catch"] * np.nan
        fits = {}
        for name, rule in _CATCHES.items():
            values = np.where(catches.undivided[:-1] & (name != "landings"), np.nan, theirs[name])
            is_catch = np.array_equal(values, theirs["catch"], equal_nan=True) and "landed" not in t
            if name == "landings" and is_catch:
                continue
            if name != "discards":
                values = np.where(values > 0, values, np.nan)
            elif not (values > 0).any():
                continue
            rule = rule._replace(is_vague=found.recorded)
            if found.is_whole:
                rule = _Rule(rule.what, rule.tables, is_vague=name == "landings")
            floor = 0.01 * whole[0].mean() + 0.25 * whole[0] * (name == "discards")
            fits[name] = self.compare(rule, ours[name], values, floor)
        # A total that the tables give is a result of theirs, and any other is a record.
        is_record = found.recorded or min(typical_gap(x, theirs["catch"]) for x in whole) > 0.005
        is_kept = fits["catch"] & (is_record and not found.is_whole)
        return np.where(is_kept & (theirs["catch"] > 0), theirs["catch"], whole[0])

    def dynamics(self) -> None:
        """Numbers, F and M must give the catches, and the next numbers."""
        t, catches, layout = self.t, self.catches, self.layout
        assert catches.fitted is not None
        if catches.is_recorded:
            # The youngest fish are many, and ill sampled. So each counts as its usual weight.
            size = t["catch_weight"][:, :, :-1].mean(axis=2, keepdims=True)
            # Numbers that a user gave may lack the older fish that the catch has.
            is_plus_full = "numbers" not in self.found.given
            size = size * (np.arange(len(layout.ages)) < layout.tops[:, None] + is_plus_full)
            ours, theirs = (
                yearly(x * size / size.mean())[:-1] for x in (catches.fitted, catches.counts)
            )
            self.compare(_BARANOV, [ours], theirs, 0.01 * theirs.mean(), note=1.0)
        rows, ages = np.arange(len(layout.span))[:, None], np.arange(len(layout.ages))
        # A plus group need not follow from the year before, and the last recruits get replaced.
        kept = (ages < np.minimum(layout.tops, np.roll(layout.tops, 1))[:, None]) & (
            rows - ages < len(rows) - 4
        )
        left = equations.survivors(t["numbers"], t["F"] + t["M"])
        size = np.where(kept & np.isfinite(left), t["weight"].max(axis=0), 0)
        pair = [np.nansum(x * size, axis=(0, 3))[:, :-1] for x in (left, t["numbers"])]
        for ours, theirs in zip(*pair, strict=True):
            if self.found.has_areas and not typical_gap(ours, theirs) < 0.01:
                raise InputError(
                    "Its fish move between areas, or its areas are fleets, and it does not say "
                    'how. Combine them in FLR first, with simplify(x, "area").'
                )
            self.compare(_SURVIVORS, [ours], np.where(theirs > 0, theirs, np.nan), note=1.0)
        # An F that is off by one factor keeps no one ratio in catches or survivors, but does here.
        F = np.log(equations.survivors(t["numbers"], t["M"]) / [left, t["numbers"]])
        kept = (size > 0) & np.isfinite(F).all(axis=0)
        ours, theirs = (yearly(np.where(kept, x, 0)) / yearly(kept) * len(x) for x in F)
        if (theirs > 0).mean() > 0.5:
            self.compare(_DECLINE, [ours], theirs[:-1])

    def compare(
        self,
        rule: _Rule,
        choices: Sequence[Floats],
        theirs: Floats,
        floor: Floats | float = 0.0,
        note: float = 0.1,
        step: float = 0.0,
    ) -> Bools:
        """The years in which `theirs` can stand, by the nearest of `choices`. `floor` is added to
        both, as small values matter little. Where the two are not exact, a difference over `note`
        is a warning. `step` is what `theirs` was rounded to, if that is known."""
        stands = np.ones(len(theirs), bool)
        if not (known := theirs >= 0 if np.any(floor) else theirs > 0).any():
            return stands
        found, step = self.found, max(step, _last_digit(theirs[known]))
        # FLR's totals go stale when an assessment is run again, though its early years barely move.
        width = 1e-4 if found.recorded and rule is _STOCK else rule.width

        def keeps_ratio(ours: Floats) -> bool:
            logs, rounding = (x[theirs > 0] for x in (np.log(ours / theirs), step / 2 / theirs))
            return bool((np.abs(logs - np.median(logs)) <= width + rounding).mean() > 0.6)

        choices = [x[: len(theirs)] for x in choices]
        ours = min(
            choices, key=lambda x: (not keeps_ratio(x), typical_gap(x + floor, theirs + floor))
        )
        logs = np.nan_to_num(np.log((ours + floor) / (theirs + floor))[known], nan=np.inf)
        errors = np.expm1(np.abs(logs) - (step / 2 / (theirs + floor))[known])
        is_exact, middle = keeps_ratio(ours), np.median(logs)
        given = found.settings.get("tolerance", 0)
        limit = max(rule.exact if is_exact else rule.worst, given)
        bad: Bools = errors > (given if given and rule is _SPAWNING else limit)
        if rule.what == _CATCHES["catch"].what and not (is_exact or found.is_whole):
            # Estimates do not follow the catch all the way down in a closure.
            bad &= ~((theirs < ours) & (ours < 0.25 * np.median(theirs[known])))[known]
        need = max(errors[bad].max(initial=0), np.expm1(abs(middle)))
        scatter = np.median(np.abs(logs - middle)) * (rule.worst > rule.usual)
        usual = max(rule.steady if is_exact else rule.usual + scatter, given)
        if np.expm1(abs(middle)) > usual:
            bad |= errors > usual
        least = 0.002 if rule is _SPAWNING else TOLERANCE
        odd = bad if bad.any() else errors > (least if is_exact or limit <= TOLERANCE else note)
        is_slight = rule is _DECLINE or (rule is _BARANOV and errors.max() < 0.1)
        if not odd.any() or (is_slight and not bad.any()):
            return stands
        at = np.flatnonzero(known)[np.where(odd, errors, 0).argmax()]
        said = (
            f"{rule.what} from its tables is {ours[at]:,.6g} in {self.years[at]}, but "
            f"{rule.theirs} {theirs[at]:,.6g}, a difference of {ours[at] / theirs[at] - 1:+.1%}."
        )
        if odd.sum() > 1:
            said += f" They differ in {in_words(self.years[known][odd])}."
        names = rule.tables.split()
        is_stale = bad.any() and rule.is_vague and not is_exact
        is_meant = found.replaced & {*names} or (found.is_whole and rule in _DYNAMICS)
        # One year's F or M, long ago, has little bearing on the future.
        is_lone = rule in _DYNAMICS and bad.sum() == 1 and 0 < at < len(theirs) - 10
        if bad.any() and not (is_stale or is_lone) and (rule is _SPAWNING or not is_meant):
            self.faults.append((f"{said} Check {'=, '.join(names)}=.", need))
        elif bad.any():
            stands[known] = ~bad & (bad.mean() <= 0.1 and not is_meant)
            found.warnings.append(f"{said} The tables are what is used.")
        else:
            found.warnings.append(said)
        return stands


def _rounding(F: Floats) -> float:
    """The most that printing took from most of them, between two decimals and five."""
    F = F[F > 0.01]
    exact = [decimals for decimals in (2, 3, 4) if (F.round(decimals) == F).mean() > 0.3]
    return float(0.51 * 10.0 ** -min(exact, default=5))


def _last_digit(values: Floats) -> float:
    """What they were rounded to, if that leaves most of them two digits."""
    steps = 10.0 ** (np.floor(np.log10(np.median(values) + 1e-300)) - np.arange(1, 6))
    fits = (np.abs(values / steps[:, None] - np.round(values / steps[:, None])) < 1e-6).all(axis=1)
    return float(steps[fits.argmax()]) if fits.any() else 0.0
