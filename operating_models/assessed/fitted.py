"""Future recruits from curves that are fitted to an assessment's own spawners and recruits."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mse.assessment.model import Assessment
from mse.errors import InputError
from mse.model.assessed import Pairs
from mse.model.forcing import Deviations
from mse.numerics.arrays import Bools, Floats, row_sum
from mse.numerics.streams import generator
from mse.priors import Drawn
from mse.priors.values import Values
from mse.settings import checks
from mse.settings.ranges import Correlation, Positive, Whole
from mse.settings.spec import Spec
from operating_models.assessed.curve_fits import CURVES
from operating_models.assessed.recruitment import AUTOCORRELATION, SIGMA
from operating_models.population.recruitment import Bounded, Mixed, Raised, RecruitmentCurve

A, B, CURVE = "recruitment.a", "recruitment.b", "recruitment.curve"
SMALLEST, LARGEST, CEILING = "recruitment.smallest", "recruitment.largest", "recruitment.ceiling"
TOP, RECORD = "recruitment.top", "recruitment.record"
"""The top of a draw's curve without its ceiling, and the largest year class that was seen."""
_FEWEST = 5
_DECADE = 10
_IN_EQSIM = {"segreg": "segmented", "bevholt": "beverton_holt"}


def _listed(fits: pd.DataFrame) -> dict[str, Floats]:
    checks.instance("fits", fits, pd.DataFrame, "a pandas table")
    if not len(fits) or not {"a", "b", "cv", "model"} <= set(fits):
        raise InputError("fits needs the columns a, b, cv and model, and a row for each draw.")
    names = [_IN_EQSIM.get(str(x).lower(), str(x).lower()) for x in fits["model"]]
    for name in set(names):
        checks.one_of("model in fits", name, CURVES)
    a, b, cv = (pd.to_numeric(fits[x], errors="coerce").to_numpy(float) for x in ("a", "b", "cv"))
    for row in np.flatnonzero(~((a > 0) & (b > 0) & (cv >= 0) & np.isfinite(a + b + cv)))[:1]:
        raise InputError(f"Row {row + 1} of fits needs an a and a b above 0, and a cv.")
    return {A: a, B: b, SIGMA: cv, CURVE: np.array([list(CURVES).index(x) for x in names]) * 1.0}


def _break_at(fits: Values, spawners: float) -> bool:
    return np.allclose(fits[B][fits[CURVE] == list(CURVES).index("segmented")], spawners, rtol=1e-3)


def _best_run(recruits: Floats) -> float:
    """The highest mean of ten years in a row, or of a quarter of a shorter record."""
    years = min(_DECADE, len(recruits) // 4)
    return float(np.convolve(recruits, np.ones(years) / years, "valid").max())


@dataclass(frozen=True)
class FittedRecruitment(Spec):
    """Each draw resamples the pairs, fits every one of `curves`, and keeps the likeliest.

    curves: any of "segmented", a min(S, b); "ricker", a S exp(-b S); and "beverton_holt",
        a S / (1 + b S).
    breakpoint: fixes the segmented curve's b, as at Blim.
    years, exclude: the first and last spawning years to fit, and any to leave out.
    bootstrap: if False, every draw has the likeliest curve of the pairs as they are.
    plateau: a spawning output above which recruits rise no further.
    extrapolate: if True, curves and deviations go on past all that was seen, as in EqSim.
    bias_correction: whether the curves give mean recruitment. By default they give its median.
    autocorrelation: by default, that of the residuals from the draw's curve, over all years.
    trim: future deviations are held within so many standard deviations.
    fits: draws that you have already, as EqSim's table with the columns a, b, cv and model.
        They are used as they are. A best fit takes the one in their middle.
    """

    curves: str | Sequence[str] = tuple(CURVES)
    _: KW_ONLY
    breakpoint: Positive | None = None
    years: Annotated[tuple[Whole, Whole] | None, "(first, last)"] = None
    exclude: Sequence[Whole] | range = ()
    bootstrap: bool = True
    plateau: Positive | None = None
    extrapolate: bool = False
    bias_correction: bool = False
    autocorrelation: Correlation | Literal["estimated"] = "estimated"
    trim: Positive | None = 3.0
    fits: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        names = (self.curves,) if isinstance(self.curves, str) else self.curves
        if self.fits is not None:
            names = [list(CURVES)[int(code)] for code in set(_listed(self.fits)[CURVE])]
        for name in names or [""]:
            checks.one_of("stock-recruit curve", name, CURVES)
        object.__setattr__(self, "curves", tuple(x for x in CURVES if x in names))
        if self.breakpoint is not None:
            if "segmented" not in self.curves:
                raise InputError('breakpoint is that of the "segmented" curve, which is left out.')
            if self.fits is not None and not _break_at(_listed(self.fits), self.breakpoint):
                raise InputError("fits has breaks of its own, so leave out breakpoint.")
        if self.years is not None and self.years[0] > self.years[1]:
            raise InputError(f"FittedRecruitment years must be (first, last), not {self.years}.")

    @property
    def deviations(self) -> Deviations:
        return Deviations(
            Drawn(), autocorrelation=Drawn(), bias_correction=self.bias_correction, trim=self.trim
        )

    def table(self, assessment: Assessment) -> pd.DataFrame:
        """Each curve's fit to the pairs as they are, and its share of 1,000 draws.

        With `fits`, the row is the middle one of that kind of curve.
        """
        pairs = self.pairs(assessment)
        count, chosen = int(pairs.used.sum()), self.draws(assessment, 1000, True)[CURVE]
        if self.fits is None:
            a, b, squares = self._fits(pairs, np.ones((1, count)))[..., 0].T
            sigma = np.sqrt(squares / count)
        else:
            given = _listed(self.fits)
            rows = [self._middle(pairs, given, given[CURVE] == code) for code in self._codes]
            a, b, sigma = (given[name][rows] for name in (A, B, SIGMA))
            squares = row_sum(self._residuals(pairs, given)[pairs.used].T ** 2)[rows]
        columns = {"a": a, "b": b, "sigma": sigma}
        with np.errstate(all="ignore"):  # a curve without error has no likelihood
            deviance = count * np.log(2 * np.pi * sigma**2) + squares / sigma**2
        columns["log_likelihood"] = -deviance / 2
        columns["share"] = np.array([np.mean(chosen == x) for x in self._codes])
        return pd.DataFrame(columns, pd.Index(list(self.curves), name="curve"))

    def pairs(self, assessment: Assessment) -> Pairs:
        """Recruits that entered after the last catch year are a forecast, and are left out."""
        biomass, recruits, lag = assessment.biomass, assessment.recruits, assessment.lag
        if biomass is None or recruits is None:
            raise InputError(f"{assessment} has no spawners and recruits to fit a curve to.")
        recruits = recruits.between(last=int(assessment.years[-1]))
        years, spawned, entered = np.intersect1d(
            biomass.years, recruits.years - lag, return_indices=True
        )
        S, R = biomass.values[spawned], recruits.values[entered]
        for year in (*(self.years or ()), *self.exclude) if len(years) else ():
            if not years[0] <= year <= years[-1]:
                raise InputError(
                    f"FittedRecruitment names {year}, but the pairs are those of the spawning "
                    f"years {years[0]}-{years[-1]}, whose recruits enter {lag} years later."
                )
        first, last = self.years or (-np.inf, np.inf)
        used = (years >= first) & (years <= last) & ~np.isin(years, self.exclude)
        for year in years[used & ~((S > 0) & (R > 0))][:1]:
            raise InputError(f"{year} has no spawners or no recruits. Put it in exclude=[...].")
        if used.sum() < _FEWEST:
            raise InputError(f"A curve needs {_FEWEST} or more pairs, and there are {used.sum()}.")
        known = (S > 0) & (R > 0)
        return Pairs(years[known], S[known], R[known], used[known])

    @property
    def _codes(self) -> list[int]:
        return [list(CURVES).index(name) for name in self.curves]

    def _fits(self, pairs: Pairs, counts: Floats) -> Floats:
        """Curves by (a, b, squares) by resamples."""
        given = pairs.spawners[pairs.used], pairs.recruits[pairs.used], counts
        own = {"segmented": [self.breakpoint]}
        return np.array([CURVES[name][0](*given, *own.get(name, ())) for name in self.curves])

    def draws(self, assessment: Assessment, count: int, noisy: bool) -> dict[str, Floats]:
        pairs = self.pairs(assessment)
        size, varied = int(pairs.used.sum()), noisy and self.bootstrap and count > 1
        if self.fits is not None:
            given = _listed(self.fits)
            # Spread over the whole table, which may be sorted, and longer or shorter than needed.
            rows = np.arange(count) * len(self.fits) // count
            taken = rows if varied else [self._middle(pairs, given)]
            found = {name: x[taken] for name, x in given.items()}
        else:
            counts = np.ones((1, size))
            if varied:
                rng = generator(0, "stock-recruit pairs")
                counts = rng.multinomial(size, np.full(size, 1 / size), count).astype(np.float64)
            fits = self._fits(pairs, counts)
            # A straight line suits every curve, and the segmented one then wins.
            best = fits[:, 2].argmin(axis=0)
            a, b, squares = fits[best, :, np.arange(len(best))].T
            found = {A: a, B: b, CURVE: np.take(self._codes, best), SIGMA: np.sqrt(squares / size)}
            found |= {} if self.extrapolate else self._bounds(pairs, found)
        rho = self._correlation(pairs, found) if self.autocorrelation == "estimated" else None
        found[AUTOCORRELATION] = np.asarray(self.autocorrelation) if rho is None else rho
        return {name: x * np.ones(count) for name, x in found.items()}

    def _residuals(self, pairs: Pairs, p: Values) -> Floats:
        """Pairs by draws, in logs."""
        return np.log(pairs.recruits[:, None] / self._curve(p).recruits(pairs.spawners[:, None]))

    def _middle(self, pairs: Pairs, given: Values, among: Bools | None = None) -> int:
        """The row whose curve and spread are nearest to the median ones, at the stocks seen."""
        rows = np.arange(len(given[A]))[slice(None) if among is None else among]
        logs, sigma = self._residuals(pairs, given)[:, rows], given[SIGMA][rows]
        gaps = np.mean((logs - np.median(logs, axis=1, keepdims=True)) ** 2, axis=0)
        return int(rows[np.argmin(gaps + (sigma - np.median(sigma)) ** 2)])

    def _bounds(self, pairs: Pairs, p: Values) -> dict[str, Floats]:
        """What holds a draw to the stocks, year classes and runs of years that were seen."""
        S, R = pairs.spawners[pairs.used], pairs.recruits
        # A break that was fixed outside those stocks is the user's word on them.
        bend = np.where(p[CURVE] == list(CURVES).index("segmented"), p[B], S.min())
        found = {SMALLEST: np.minimum(bend, S.min()), LARGEST: np.maximum(bend, S.max())}
        strengths = np.exp(self._residuals(pairs, p)[pairs.used].T)
        # Deviations lift mean recruitment above the curve, by the mean of these (Duan 1983).
        found[CEILING] = _best_run(R) / np.maximum(row_sum(strengths) / len(S), 1)
        stocks = np.geomspace(found[SMALLEST], found[LARGEST], 200)
        top = self._curve(p).recruits(stocks).max(axis=0)
        return found | {TOP: top, RECORD: R.max()}

    def _correlation(self, pairs: Pairs, p: Values) -> Floats:
        residuals = self._residuals(pairs, p)
        later = np.flatnonzero(np.diff(pairs.years) == 1) + 1
        x, y = (residuals[rows].T for rows in (later - 1, later))
        x, y = (z - row_sum(z)[:, None] / max(len(later), 1) for z in (x, y))
        spread = np.sqrt(row_sum(x * x) * row_sum(y * y))
        return np.clip(row_sum(x * y) / np.maximum(spread, 1e-300), -0.99, 0.99)

    def curve(self, p: Values, level: Floats | None = None) -> RecruitmentCurve:
        """`level` multiplies it, under the same ceiling."""
        curve = self._curve(p, level)
        if self.plateau is None:
            return curve
        stock = np.full(1, float(self.plateau))
        return Bounded(curve, 1e-9 * stock, stock, np.inf * stock)

    def _curve(self, p: Values, level: Floats | None = None) -> RecruitmentCurve:
        curves = [CURVES[name][1](p[A], p[B]) for name in self.curves]
        curve: RecruitmentCurve = Mixed(curves, np.asarray(np.searchsorted(self._codes, p[CURVE])))
        curve = curve if level is None else Raised(curve, level)
        return Bounded(curve, p[SMALLEST], p[LARGEST], p[CEILING]) if CEILING in p else curve

    def strongest(self, p: Values, level: Floats | float) -> Floats | float:
        """The multiplier that lifts the top of the curve to the largest year class seen."""
        if RECORD not in p:
            return np.inf
        return np.asarray(p[RECORD] / np.minimum(level * p[TOP], p[CEILING]))

    def with_break(self, assessment: Assessment, spawners: float) -> "FittedRecruitment":
        """Segmented curves that break there. Given curves keep their level at the stocks seen."""
        fits = None
        if self.fits is not None:
            pairs, given = self.pairs(assessment), _listed(self.fits)
            S = pairs.spawners[pairs.used, None]
            slopes = np.log(self._curve(given).recruits(S) / np.minimum(S, spawners))
            columns = {"a": np.exp(slopes.mean(axis=0)), "b": spawners, "cv": given[SIGMA]}
            fits = pd.DataFrame(columns | {"model": "segmented"})
        return self.replace(curves="segmented", breakpoint=spawners, fits=fits)

    def cautions(self, assessment: Assessment, p: Values) -> list[str]:
        """Only curves that are extrapolated, or given, can rise past the largest stock."""
        pairs = self.pairs(assessment)
        largest, curve = pairs.spawners[pairs.used].max(), self.curve(p)
        doubled = curve.recruits(np.full(1, 2 * largest)) / curve.recruits(np.full(1, largest))
        if (share := np.mean(doubled > 1.8)) < 0.1:
            return []
        return [
            f"{share:.0%} of the stock-recruit curves are almost straight lines. Under light "
            "fishing those stocks grow far beyond any that was seen, and so does their catch. "
            "FittedRecruitment() with its defaults holds them to what was seen."
        ]
