"""A run's MCMC draws, from its three posterior files. Any one of them can be missing."""

import math
import re

import numpy as np

from mse.assessment.parts import Draws
from mse.assessment.stock_synthesis import files, recruitment
from mse.assessment.stock_synthesis.layout import RunLayout
from mse.assessment.stock_synthesis.parameters import MortalityParameter
from mse.assessment.stock_synthesis.report import floats, number, quantity
from mse.data.fishery import Series
from mse.errors import InputError
from mse.numerics.arrays import Floats, Ints

POSTERIORS = ("posteriors.sso", "derived_posteriors.sso", "posterior_vectors.sso")
FEWEST = 20
"""Distinct draws that make a sample."""

_OBJECTIVE = "objective_function"
_USED = re.compile(rf"{_OBJECTIVE}|natm|sr_|ssb_|recr_|main_recrdev")

_Rows = dict[int, Floats]
"""By iteration."""


class Unusable(Exception):
    """The files are not a sample. The message says why."""


class PosteriorFiles:
    def __init__(self, folder: files.RunFolder, layout: RunLayout) -> None:
        self.layout, self._folder = layout, folder.path
        self._parameters, self._derived = (_columns(x, folder.text(x)) for x in POSTERIORS[:2])
        vectors = _vectors(folder.text(POSTERIORS[2]), layout)
        self._numbers, self._ratios, self._ratio_years, self._year, self._objective = vectors
        tables = (self._parameters[1], self._derived[1], self._numbers)
        self.sampled = any(tables)
        """An ordinary run leaves these files too, with iteration 0 alone."""
        self._iterations = sorted(set.intersection(*[set(x) for x in tables if x] or [set()]))
        self.left_out: list[str] = []

    def _column(self, label: str) -> Floats | None:
        for labels, rows in (self._parameters, self._derived):
            if rows and label in labels:
                place = labels.index(label)
                return np.array([rows[i][place] for i in self._iterations])
        return None

    def draws(
        self, mortality: list[MortalityParameter], fecundity: Floats, age: int, lag: int
    ) -> Draws:
        """`fecundity` is [group, age] in the first forecast year, and `age` is the recruits'."""
        layout = self.layout
        if len(self._iterations) < FEWEST:
            raise Unusable(f"they share {len(self._iterations)} draw(s), and {FEWEST} are needed")
        self._check_source()
        numbers = self._final_numbers()
        biomass, K = self._series("ssb", 0), self._column("ssb_virgin")
        if biomass is None or K is None:
            biomass, K = self._from_ratios(numbers, fecundity)
        if biomass.years[-1] < layout.last:
            raise self._foreign(f"they have no spawning output for {layout.last}")
        if not all(np.isfinite(x).all() and (x > 0).all() for x in (biomass.values, K)):
            raise Unusable("some draws have no spawning output")
        if len(np.unique(biomass.values[:, -1])) < FEWEST:
            raise Unusable("their draws are nearly all the same")
        self._check_range(biomass, K)
        parameters = {"K": K}
        code, labels = recruitment.curve_parameters(layout.report)
        shape = layout.report.parameters[labels[2]][0]
        if (values := self._column(labels[1])) is not None and code != 10:
            parameters["steepness"] = recruitment.steepness(code, values, shape)
        if (values := self._column("sr_sigmar")) is not None:
            parameters["sigma"] = values
        files.check_size(
            "Its MCMC draws", len(K) * max(2, layout.areas) * layout.numbers[0, 0, 0].size
        )
        M = np.ones((len(K), 2, len(layout.morphs), layout.ages))
        for parameter in mortality:
            if (values := self._column(parameter.label)) is not None:
                M *= parameter.multiplier(values)
        if not self._parameters[1]:
            self.left_out.append(
                "posteriors.sso is missing, so every draw has the report's M and steepness."
            )
        return Draws(
            source="MCMC",
            parameters=parameters,
            biomass=biomass,
            recruits=self._series("recr", lag),
            years=None if numbers is None else np.array([layout.last + 1]),
            numbers=None if numbers is None else numbers[:, None, ..., age:],
            M=M[:, 1, :, age:] if (M != 1).any() else None,
            virgin_M=M[:, 0, :, age:] if (M[:, 0] != M[:, 1]).any() else None,
        )

    def _foreign(self, why: str) -> InputError:
        return InputError(
            f"The posterior files in {self._folder} are damaged, or from another run: {why}. Copy "
            "the run's own, or remove them to go by its covar.sso or its standard errors."
        )

    def _check_source(self) -> None:
        layout = self.layout
        if self._numbers and self._year != layout.end + 1:
            raise self._foreign(f"they are of a model that ends in {self._year - 1}")
        for label in self._parameters[0] if self._parameters[1] else ():
            if label != _OBJECTIVE and label not in layout.report.parameters:
                raise self._foreign(f"the report has no parameter {label}")
        # Each file has each draw's objective function.
        values = [
            [rows[i][labels.index(_OBJECTIVE)] for i in self._iterations]
            for labels, rows in (self._parameters, self._derived)
            if rows and _OBJECTIVE in labels
        ]
        values += [[self._objective[i] for i in self._iterations]] if self._numbers else []
        if not all(np.allclose(x, values[0], rtol=1e-4, equal_nan=True) for x in values):
            raise self._foreign("they do not agree on the draws' objective function")

    def _check_range(self, biomass: Series, K: Floats) -> None:
        """A best fit can lie off the middle of its posterior, but not far outside it."""
        layout = self.layout
        past = biomass.between(layout.first, layout.last)
        ours = np.append(layout.spawning[past.years - layout.first], layout.virgin_spawning)
        drawn = np.column_stack([past.values, K])
        low, high = drawn.min(axis=0), drawn.max(axis=0)
        outside = (ours < low / 1.1) | (ours > high * 1.1)
        if outside.mean() > 0.5:
            raise self._foreign("in most years, no draw has a spawning output near the report's")

    def _series(self, name: str, lag: int) -> Series | None:
        labels, rows = self._derived
        years = [y for y in self.layout.years[: self.layout.past + 1] if f"{name}_{y}" in labels]
        if not (rows and years):
            return None
        places = [labels.index(f"{name}_{year}") for year in years]
        return Series(np.add(years, lag), np.array([rows[i][places] for i in self._iterations]))

    def _final_numbers(self) -> Floats | None:
        """[draw, area, group, age]. A sex is split among its morphs as in the report."""
        layout = self.layout
        if not self._numbers or layout.last != layout.end:
            return None
        by_sex = np.array([self._numbers[i] for i in self._iterations])
        if not (by_sex >= 0).all():
            raise self._foreign("some draws have numbers at age that are missing or negative")
        own = layout.numbers[min(layout.past, layout.count - 1), 0] + 1e-300
        totals = np.stack([own[:, layout.sex == sex].sum(axis=1) for sex in layout.sex], axis=1)
        return np.array(by_sex[:, :, layout.sex - 1] * own / totals)

    def _from_ratios(self, numbers: Floats | None, fecundity: Floats) -> tuple[Series, Floats]:
        """Without derived_posteriors.sso: the final numbers set the scale of the biomass ratios."""
        layout, years = self.layout, self._ratio_years
        basis = layout.report.setting(r"B_ratio_denominator: *(?:\d+ # )?([\d.]+)%\*Virgin")
        at_start = not (layout.spawning_season or layout.spawning_timing)
        whole = self._ratios.keys() >= set(self._iterations)
        if numbers is None or not (basis and at_start and whole and layout.last + 1 in years):
            raise Unusable("derived_posteriors.sso is missing")
        ratios = np.array([self._ratios[i] for i in self._iterations]) * float(basis) / 100
        used = years <= layout.last + 1
        final = (numbers * fecundity)[..., 1:].sum(axis=(1, 2, 3))
        with np.errstate(all="ignore"):
            K = final / ratios[:, used][:, -1]
        return Series(years[used], ratios[:, used] * K[:, None]), K


def _columns(name: str, text: str) -> tuple[list[str], _Rows]:
    """The columns that are used, of a file with a row for each draw.

    If runs were appended to it, the last one counts. Its last row may be cut short, as by a chain
    that was stopped.
    """
    labels: list[str] = []
    places, rows, short = list[int](), _Rows(), None
    for line in files.lines(name, text):
        words = line.split()
        if words[:1] == ["Iter"]:
            labels, rows, short = [quantity(word) for word in words], {}, None
            places = [i for i, label in enumerate(labels) if _USED.match(label)]
        elif labels and words and words[0].isdigit() and int(words[0]):
            if short:
                raise InputError(f"{name} is damaged: draw {short} is cut short. Copy it again.")
            if len(words) < len(labels):
                short = words[0]
            else:
                rows[int(words[0])] = np.array([number(words[i]) for i in places])
                files.check_size(name, len(rows) * max(len(places), 40))
    return [labels[i] for i in places], rows


def _vectors(text: str, layout: RunLayout) -> tuple[_Rows, _Rows, Ints, int, dict[int, float]]:
    """Each draw's numbers [area, sex, age] and biomass ratios, their years, the numbers' year, and
    each draw's objective function."""
    objective: dict[int, float] = {}
    numbers: _Rows = {}
    ratios: _Rows = {}
    years, year = np.zeros(0, dtype=np.int64), layout.end + 1
    shape = (layout.areas, int(layout.sex.max()), layout.ages)
    for line in files.lines(POSTERIORS[2], text):
        words = line.split()
        if found := re.match(r"Endyr\+1= *(\d+)", line):
            numbers, ratios, year = {}, {}, int(found[1])
        elif words[3:4] == ["B_yr"]:
            years = np.array([int(word) for word in words[4:] if word.isdigit()])
        elif len(words) > 6 and words[1].isdigit() and int(words[1]):
            if words[3] == "N_at_Age":
                table = numbers.setdefault(int(words[1]), np.full(shape, np.nan))
                objective[int(words[1])] = number(words[2])
                area, sex = number(words[4]), number(words[5])
                if len(words) == 6 + layout.ages and 0 < area <= shape[0] and 0 < sex <= shape[1]:
                    table[int(area) - 1, int(sex) - 1] = floats([words[6:]])[0]
            elif words[3] == "B/Bmsy" and len(words) == 4 + len(years):
                ratios[int(words[1])] = floats([words[4:]])[0]
            size = len(numbers) * max(math.prod(shape), 40) + len(ratios) * max(len(years), 40)
            files.check_size(POSTERIORS[2], size)
    if len(numbers) > 1 and np.isnan(numbers[last := next(reversed(numbers))]).any():
        del numbers[last]  # The chain was stopped as it wrote.
    return numbers, ratios, years, year, objective
