"""The tables of the catch. A gap is filled only where the fish that it bears on were not caught."""

import numpy as np

from mse.assessment.ices.equations import caught, power_of_ten, yearly
from mse.assessment.ices.found import COUNTS, TABLES, by_year, in_words
from mse.assessment.ices.layout import AlignedTables
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats

WEIGHTS = ("catch_weight", "landings_weight", "discards_weight")
_SLIGHT = 0.01
"""Of a year's catch. Fish that are estimated to be fewer may well not have been seen."""
_CAUGHT = ", when such fish were caught"


class Catches:
    """Completes the layout's weights and landed share. `counts` is the recorded catch, with the
    estimates in its gaps, and `fitted` is the estimates alone."""

    def __init__(self, layout: AlignedTables) -> None:
        self.layout, self.t, self.found = layout, layout.t, layout.found
        t, self.undivided = self.t, np.zeros(len(layout.span), bool)
        """The years before discards were recorded."""
        self.fitted = caught(t["numbers"], t["F"], t["M"]) if layout.estimated else None
        self.are_shares = self._are_shares()
        self.pooled = np.zeros(t["M"].shape, bool)
        """The ages that a younger plus group of the catch holds."""
        self.recorded = recorded = self._recorded()
        """With NaN in its gaps."""
        counts = self.fitted if recorded is None else np.nan_to_num(recorded)
        assert counts is not None
        self.counts: Floats = counts
        self.is_recorded = recorded is not None
        seen = self.counts > 0 if self.is_recorded else self._matter(self.counts)
        self._settle_landed(seen)
        self._settle_weights(seen)
        if self.are_shares:
            self._raise_shares()
        if recorded is not None and self.fitted is not None:
            self.counts = np.where(np.isnan(recorded), self.fitted, self.counts)

    def _matter(self, numbers: Floats) -> Bools:
        """The cells that hold over a slight part of a year's catch, by number or by weight."""
        whole, weight = self.counts if self.fitted is None else self.fitted, self.t["weight"]
        by_number = numbers > _SLIGHT * yearly(whole)[:, None]
        return np.asarray(
            by_number | (numbers * weight > _SLIGHT * yearly(whole * weight)[:, None])
        )

    def _are_shares(self) -> bool:
        tables = self.layout.tables
        for name in [x for x in COUNTS[1:] if x in tables and tables[x].holds_shares()]:
            raise InputError(
                f"{tables[name].label} holds proportions at age. Give the numbers as {name}=, or "
                "remove it and give landed=."
            )
        return "catch_numbers" in tables and tables["catch_numbers"].holds_shares()

    def _raise_shares(self) -> None:
        layout, totals = self.layout, self.found.totals
        table = layout.tables["catch_numbers"]
        total = totals.get("catch") or (None if "landed" in self.t else totals.get("landings"))
        stated, sampled = by_year(total, layout.span), yearly(self.counts) > 0
        if self.fitted is None or (sampled & ~(stated > 0))[:-1].any():
            raise InputError(
                f"{table.label} holds proportions at age, and some years have no total catch. "
                "Give the numbers as catch_numbers=, or add a column Catch to summary.csv."
            )
        if len(self.counts) > 1:  # Each season's shares say nothing of its part in the year.
            parts = self.fitted.sum(axis=-1, keepdims=True)
            self.counts = self.counts * np.nan_to_num(parts / self.counts.sum(-1, keepdims=True))
        weight = self.t["catch_weight"]
        stated = stated * power_of_ten(yearly(self.fitted * weight), stated, 3)
        self.counts = self.counts * (stated / yearly(self.counts * weight))[:, None]
        self.found.left_out.append(
            f"{table.name} holds proportions, which were raised to the catch."
        )

    def _recorded(self) -> Floats | None:
        """In the unit of the estimates, with NaN where they must stand in."""
        layout, fitted = self.layout, self.fitted
        if (counts := self.t.get("catch_numbers")) is None:
            return None
        if fitted is None:
            blank = np.isnan(counts)
            layout.refuse_gaps("catch_numbers", blank & blank.all(axis=-1, keepdims=True))
            return counts
        counts = counts * power_of_ten(yearly(fitted), yearly(np.nan_to_num(counts)), 3)
        unsampled = ~(counts > 0).any(axis=(0, 1, 3), keepdims=True) & (fitted > 0)
        tail = np.cumsum(np.isfinite(counts)[..., ::-1], axis=-1)[..., ::-1] == 0
        tail &= ~unsampled
        self.pooled = pooled = self._has_younger_plus_group(counts, tail)
        if not self.found.is_whole:
            cut = tail & ~pooled & self._matter((fitted * tail).sum(axis=-1, keepdims=True) * tail)
            layout.refuse_gaps("catch_numbers", cut, ", when the estimates have such a catch")
        if years := layout.years_of(unsampled):
            self.found.left_out.append(
                f"{layout.tables['catch_numbers'].name} has no catch at age in {years}, "
                "so the estimates stand in."
            )
        counts = np.where(pooled | (fitted == 0), np.nan_to_num(counts), counts)
        others = layout.years_of(self._matter(fitted * (np.isnan(counts) & ~unsampled)))
        if others and not self.found.is_whole:
            self.found.warnings.append(
                f"{layout.tables['catch_numbers'].name} lacks the catch at some ages in {others}, "
                "so the estimates stand in."
            )
        return np.where(unsampled, np.nan, counts)

    def _has_younger_plus_group(self, counts: Floats, tail: Bools) -> Bools:
        """The blank ends of rows, where in two years or more the age before holds those fish."""
        assert self.fitted is not None
        found, widths = np.zeros_like(tail), (~tail).sum(axis=-1)[:, :, :-1]
        for width in set(np.unique(widths)) - {0, tail.shape[-1]}:
            rows = widths == width
            fitted = self.fitted[:, :, :-1][rows][:, width - 1 :]
            ours = np.array([fitted.sum(), fitted[:, 0].sum()])
            joined, lost = np.abs(np.log(ours / counts[:, :, :-1][rows][:, width - 1].sum()))
            if rows.any(axis=(0, 1)).sum() > 1 and joined < lost:
                found[:, :, :-1][rows] = True
        return found & tail

    def _settle_landed(self, seen: Bools) -> None:
        t, layout = self.t, self.layout
        landings, discards = t.get("landings_numbers"), t.get("discards_numbers")
        if landings is not None and not (landings > 0).any():
            landings = None
        if landings is not None and discards is not None:
            landings[np.isnan(landings) & (discards >= 0.999 * t.get("catch_numbers", np.nan))] = 0
        for name in ["landed"] * ("landed" in t) + ["landings_numbers"] * (landings is not None):
            layout.refuse_gaps(name, np.isnan(t[name]) & seen, _CAUGHT)
        if discards is not None and (discards > 0).any():
            self._check_discards(discards)
        if "landed" not in t:
            if landings is not None and discards is not None:
                t["landed"] = landings / (landings + np.nan_to_num(discards))
            elif "catch_numbers" in t and landings is not None:
                t["landed"] = landings / t["catch_numbers"]
                t["landed"] *= power_of_ten(np.ones(1), np.nanquantile(t["landed"], [0.75]), 3)
            elif "catch_numbers" in t and discards is not None:
                t["landed"] = 1 - discards / t["catch_numbers"]
        if "landed" in t:
            # A year without a catch at age has the shares of the last that had one.
            known = np.isfinite(t["landed"]).sum(axis=(0, 1, 3)) > 0
            share = t["landed"][:, :, np.maximum.accumulate(known * np.arange(len(known)))]
            share = np.where(np.isfinite(share), share, 1)
            if share.max() > 1.02 or share.min() < -0.02:
                self.found.warnings.append(
                    "Some landed shares lay outside 0 to 1, and were cut to that."
                )
            t["landed"] = share.clip(0, 1)
        if "landed" not in t or (t["landed"] == 1).all():
            t.pop("landed", None)
            t.pop("discards_weight", None)

    def _check_discards(self, discards: Floats) -> None:
        """Records of them often begin late, and leave out the ages that are never discarded."""
        layout, catch = self.layout, self.t.get("catch_numbers", self.fitted)
        assert catch is not None
        known = np.isfinite(discards)
        early = np.cumsum(known.any(axis=(0, 1, 3))) == 0
        usual = np.nansum(discards, 2, keepdims=True) / np.nansum(catch * known, 2, keepdims=True)
        lost = self._matter(np.where(known, 0, usual.clip(max=1) * self.counts))
        layout.refuse_gaps("discards_numbers", lost & ~early[:, None], _CAUGHT)
        if early.any() and "landed" not in self.t:
            self.undivided = early
            self.found.warnings.append(
                f"{layout.tables['discards_numbers'].name} has no discards in "
                f"{in_words(layout.span[early])}, so all of that catch is taken as landed."
            )

    def _check_gaps(self, name: str, fish: Floats) -> None:
        """`fish` are the catch that its gaps bear on. A handful may not have been weighed."""
        if not self.found.is_whole:
            self.layout.refuse_gaps(name, self._matter(10 * fish), _CAUGHT)
        if years := self.layout.years_of(self._matter(1e4 * fish)):
            self.found.warnings.append(
                f"{self.layout.tables[name].name} lacks some {TABLES[name]} in {years}, so each "
                "age's mean stands in."
            )

    def _settle_weights(self, seen: Bools) -> None:
        t, found = self.t, self.found
        share = t.get("landed", np.ones(seen.shape))
        used = dict(zip(WEIGHTS, (np.ones_like(share), share, 1 - share), strict=True))
        if "catch_weight" in t and "landed" not in t:
            used["landings_weight"] = 0 * share
        for name in [name for name in WEIGHTS if name in t]:
            known = t[name] > 0
            gaps = np.isnan(t[name]) | ~known.any(axis=-1, keepdims=True)
            self._check_gaps(name, np.where(gaps & seen, self.counts * used[name], 0))
            if (factor := power_of_ten(t["weight"], t[name], step=3)) != 1:
                t[name] = t[name] * factor
                found.warnings.append(
                    f"The {TABLES[name]} were multiplied by {factor:g}, to match."
                )
            usual = np.where(known, t[name], 0).sum(2, keepdims=True) / known.sum(2, keepdims=True)
            other = t["weight"] if name == "catch_weight" else t.get("catch_weight", t["weight"])
            t[name] = np.where(gaps, np.where(np.isfinite(usual), usual, other), t[name])
        if "catch_weight" not in t:
            if "landings_weight" not in t:
                found.warnings.append(
                    "The stock's weights stand in for those in the catch. Give catch_weight=."
                )
            kept = t.get("landings_weight", t["weight"])
            t["catch_weight"] = share * kept + (1 - share) * t.get("discards_weight", kept)
