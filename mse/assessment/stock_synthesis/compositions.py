"""The ages and lengths that a run fitted, from CompReport.sso and the report's ageing error."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mse.assessment.fitting import Composition
from mse.assessment.parts import Survey
from mse.assessment.stock_synthesis import files
from mse.assessment.stock_synthesis.fleets import Selection
from mse.assessment.stock_synthesis.layout import FleetDefinition
from mse.assessment.stock_synthesis.report import Report, ReportTable, floats, number
from mse.errors import InputError
from mse.numerics.arrays import Bools, Floats, Ints

_KINDS = {"AGE": "ages", "LEN": "lengths"}
_HEADINGS = {"pick_gender": "sexes", "pick_sex": "sexes", "n": "nsamp_adj", "rep": "repl."}
_OF_SAMPLE = ["fleet", "kind", "seas", "time", "sexes", "part", "ageerr", "lbin_lo", "lbin_hi"]
_OF_SAMPLE += ("yr", "repl.", "nsamp_adj", "suprper")
_NEGLIGIBLE = 1e-9
"""Smaller chances of a length or of a misreading are dropped, which halves a refit's work."""


@dataclass(frozen=True, eq=False)
class _ReportedSample:
    about: dict[str, str]
    rows: Floats
    """[row]: the sex, the bin, and the observed and the fitted share."""

    def __getitem__(self, column: str) -> float:
        return number(self.about[column])

    @property
    def misfit(self) -> float:
        observed, fitted = self.rows[self.rows[:, 2] > 0, 2:].T
        return float(self["nsamp_adj"] * observed @ np.log(observed / fitted))


def _samples(text: str) -> Iterator[_ReportedSample]:
    lines = files.lines("CompReport.sso", text, max(text.find("Composition_Database"), 0))
    next(lines, "")
    heading = ReportTable("", next(lines, "").split(), []).heading
    heading = [_HEADINGS.get(x, x) for x in heading]
    if not {*_OF_SAMPLE, "sex", "bin", "obs", "exp"} <= set(heading):
        raise InputError("CompReport.sso has no table Composition_Database.")
    if "End_comp_data" not in text[-2000:]:
        raise InputError("CompReport.sso is truncated. Copy it again.")
    about, own = ([heading.index(x) for x in y] for y in (_OF_SAMPLE, ("sex", "bin", "obs", "exp")))
    rows = (x for x in map(str.split, lines) if len(x) == len(heading) and x[-1] == "_")
    # A sample of lengths has no use for its range, and its sexes can differ in it.
    ranges = {heading.index(x) for x in ("lbin_lo", "lbin_hi")}

    def sample(row: list[str]) -> list[str]:
        return ["" if k in ranges and row[about[1]] == "LEN" else row[k] for k in about]

    for words, same in itertools.groupby(rows, sample):
        if words[1] in _KINDS:
            values = floats([[row[k] for k in own] for row in same])
            yield _ReportedSample(dict(zip(_OF_SAMPLE, words, strict=True)), values)


def _listed(text: str, start: str) -> Floats:
    found = re.search(f"{start}(.*)", text, re.IGNORECASE)
    result: Floats = floats([found[1].split() if found else []])[0]
    return result


def _ageing(report: Report) -> dict[int, tuple[Floats, Floats]]:
    """By its number: the bins, and [true age, bin]. The report lists them once for each sex."""
    found: dict[int, list[list[str]]] = {}
    for words in itertools.islice(report.lines("AGE_AGE_KEY"), 1, None):
        if words[:1] == ["KEY:"]:
            rows = found[int(words[1])] = []
        elif found and words and not np.isnan(number(words[0])):
            rows.append(words)
        elif words and words[0] not in ("mean", "SD", "#"):
            break
    tables = {key: floats(rows) for key, rows in found.items() if rows}
    once = {key: x[np.unique(x[:, 0], return_index=True)[1]] for key, x in tables.items()}
    return {key: (x[:, 0], x[:, 1:].T) for key, x in once.items()}


class CompReport:
    def __init__(self, selection: Selection, timings: Mapping[str, Survey], first_age: int) -> None:
        """`timings` are those of the fleets' indices, as older reports give none for samples."""
        self.selection, self.timings, self.young = selection, timings, first_age
        self.layout, self.lengths = selection.layout, selection.lengths
        self.unused: list[str] = []
        self._ageing = _ageing(self.layout.report)

    def read(self, text: str) -> tuple[Composition, ...]:
        head = text[: max(text.find("Composition_Database"), 0)]
        self._sizes = _listed(head, r"Data_Bin:.*\n *Length:")
        self._joined = {
            "LEN": _listed(head, "thru_sizedata_bin:?"),
            "AGE": _listed(head, "thru_age_?data_bin:?"),
        }
        """By fleet: the young males that are counted with the females, in bins."""
        layout, groups = self.layout, dict[tuple[object, ...], list[_ReportedSample]]()
        for x in _samples(text):
            if not (layout.first <= x["yr"] <= layout.last and x["nsamp_adj"] > 0):
                continue
            if x.about["suprper"] != "_":
                self.unused.append("samples that span several periods")
                continue
            key = x["fleet"], x.about["kind"], x["seas"], round(x["time"] - x["yr"], 3), x["part"]
            groups.setdefault((*key, x["sexes"] == 3), []).append(x)
        self._check_run([x for samples in groups.values() for x in samples])
        found = (self._composition(samples) for samples in groups.values())
        return tuple(x for x in found if x)

    def _check_run(self, samples: list[_ReportedSample]) -> None:
        """Each fleet's fit must be as good as the report says, or the files are of two runs."""
        report = self.layout.report
        for kind, name in (("AGE", "Age"), ("LEN", "Length")):
            stated = (report.setting(rf"\n *{name}_like: +\S+ +(.*)") or "").split()
            weights = self._lambdas(kind)
            for fleet, (theirs, weight) in enumerate(zip(stated, weights, strict=False), 1):
                own = [x for x in samples if x["fleet"] == fleet and x.about["kind"] == kind]
                ours = sum(x.misfit for x in own)
                plain = not self.unused and self._dirichlet(fleet, kind) is None
                if plain and number(weight) and abs(ours - number(theirs)) > 0.01 * ours + 0.1:
                    raise InputError(
                        f"CompReport.sso is another run's: the -lnL of fleet {fleet}'s "
                        f"{_KINDS[kind]} is {ours:.5g} there, and {theirs} in the report."
                    )

    def _lambdas(self, kind: str) -> list[str]:
        name = "Age" if kind == "AGE" else "Length"
        return (self.layout.report.setting(rf"\n *{name}_lambda: +_ +(.*)") or "").split()

    def _weight(self, fleet: FleetDefinition, kind: str) -> float:
        """Its lambda, and what a Dirichlet-multinomial makes of its sample sizes."""
        lambdas = self._lambdas(kind)
        weight = number(lambdas[fleet.number - 1]) if fleet.number <= len(lambdas) else 1.0
        return weight * (self._dirichlet(fleet.number, kind) or 1.0)

    def _dirichlet(self, fleet: int, kind: str) -> float | None:
        """The share of its sample sizes that is effective, if the run estimates any such."""
        report = self.layout.report
        if not any(x.startswith(("ln(dm_theta", "ln(effn_mult")) for x in report.parameters):
            return None
        table = report.table(f"FIT_{kind}_COMPS", "fleet", "nsamp_adj", "nsamp_dm", within=3)
        rows = table.where("fleet", str(fleet)) if table else None
        share = rows.numbers("nsamp_dm").sum() / rows.numbers("nsamp_adj").sum() if rows else 1.0
        return float(share) if share > 0 else 1.0

    def _when(self, fleet: FleetDefinition, sample: _ReportedSample) -> Survey:
        layout, season = self.layout, int(sample["seas"]) - 1
        elapsed = sample["time"] - sample["yr"] - layout.seasons[:season].sum()
        timing = float(np.clip(elapsed / layout.seasons[season], 0, 1))
        if layout.report.old and fleet.name in self.timings:
            timing = self.timings[fleet.name].timing
        through = fleet.through_season or (layout.report.old and fleet.kind <= 2)
        return Survey(
            kind="catch" if through and not (layout.pope and layout.report.old) else "stock",
            season=season,
            timing=timing,
            area=fleet.area,
            linear=layout.pope and layout.report.old,
        )

    def _by_length(self, fleet: FleetDefinition, part: float) -> Floats | None:
        met, kept = (self.lengths.selection(fleet, x) for x in ("Lsel", "Keep"))
        if met is not None and kept is not None and part and self.selection.discards(fleet):
            return kept if part == 2 else np.maximum(met - kept, 0)
        return met

    def _composition(self, samples: list[_ReportedSample]) -> Composition | None:
        layout, first = self.layout, samples[0]
        fleet, kind = layout.fleets[int(first["fleet"]) - 1], first.about["kind"]
        if not (weight := self._weight(fleet, kind)) > 0:
            return None
        when, by_age = self._when(fleet, first), self.selection.by_sex("Asel", fleet)
        key = self.lengths.key({})
        lows = (edges := np.zeros(2) if key is None else key.edges)[:-1]
        windows = np.array([(lows >= x["lbin_lo"]) & (lows <= x["lbin_hi"]) for x in samples])
        conditional = kind == "AGE" and key is not None and not windows.all()
        by_length = self._by_length(fleet, first["part"])
        sized = kind == "LEN" or conditional or (by_length is not None and (by_length != 1).any())
        if by_age is None or (sized and key is None) or (kind == "AGE" and not self._ageing):
            self.unused.append(f"the {_KINDS[kind]} of {fleet.name}, whose tables are not reported")
            return None
        bins = np.unique(np.concatenate([x.rows[:, 1] for x in samples]))
        sexes = 1 + (first["sexes"] == 3 and layout.sex.max() == 2)
        files.check_size("CompReport.sso", len(samples) * sexes * len(bins))
        shares = np.full((2, len(samples), sexes * len(bins)), np.nan)
        variants: dict[tuple[object, ...], int] = {}
        into, chosen = list[Floats](), []
        for row, x in enumerate(samples):
            places = bins.searchsorted(x.rows[:, 1]) + len(bins) * (x.rows[:, 0] == 2) * (sexes - 1)
            shares[:, row, places] = x.rows[:, 2:].T
            alike = x["ageerr"], x["sexes"], places.tobytes()
            if variants.setdefault(alike, len(into)) == len(into):
                into.append(self._into(x, bins, np.isfinite(shares[0, row]), edges))
                files.check_size("CompReport.sso", len(into) * into[0].size)
            chosen.append(variants[alike])
        if not np.allclose(np.nansum(shares, axis=2), 1, atol=0.01):
            raise InputError(f"In CompReport.sso, a sample of {fleet.name} lacks some of its rows.")
        ages, spread = slice(self.young, None), None
        if sized:
            part = round(when.timing * len(self.lengths.keys) - 0.49)
            part = self.lengths.middle if when.kind == "catch" else part
            spread = self.lengths.keys[min(part, len(self.lengths.keys) - 1), when.season, :, ages]
            spread = spread * (spread > _NEGLIGIBLE)
        return Composition(
            source=fleet.name,
            kind="ages" if kind == "AGE" else "lengths",
            when=when,
            years=np.array([int(x["yr"]) for x in samples]),
            observed=shares[0],
            expected=shares[1],
            sizes=weight * np.array([x["nsamp_adj"] for x in samples]),
            bins=np.tile(bins, sexes),
            into=np.array(into)[:, :, ages] if kind == "AGE" else np.array(into),
            variant=np.array(chosen),
            by_age=by_age[: layout.past, 0, :, ages],
            by_length=by_length[: layout.past] if sized and by_length is not None else None,
            key=spread,
            windows=windows if conditional else None,
        )

    def _into(self, sample: _ReportedSample, bins: Floats, has: Bools, edges: Floats) -> Floats:
        """[group, age or length, bin]. A sample's first and last bins take in their tails."""
        if sample.about["kind"] == "AGE":
            classes, spread = self._ageing[int(sample["ageerr"])]
        else:  # A class that straddles two bins is split between them.
            classes = self._sizes if len(self._sizes) else bins
            under = np.clip((classes[1:] - edges[:-1, None]) / np.diff(edges)[:, None], 0, 1)
            spread = np.diff(under, prepend=0, append=1)
        sex, by_sex = self.layout.sex, has.reshape(-1, len(bins))
        each = self._joined[sample.about["kind"]]
        joined = each[min(int(sample["fleet"]), len(each)) - 1] if len(each) else 0

        def columns(half: int) -> Ints:
            places = np.flatnonzero(by_sex[half])
            under = np.maximum(bins[places].searchsorted(classes + 1e-6, side="right") - 1, 0)
            return places[under] + half * len(bins)

        found = np.zeros((len(sex), len(spread), len(has)))
        for group, own in enumerate(sex.tolist()):
            if sample["sexes"] in (0, 3, own) or sex.max() == 1:
                apart = own == 2 == len(by_sex) and np.arange(len(classes)) >= joined
                to = np.where(apart, columns(len(by_sex) - 1), columns(0))
                found[group] = spread @ np.eye(len(has))[to]
        return found * (found > _NEGLIGIBLE)
