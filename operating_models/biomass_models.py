"""Models that follow biomass alone: surplus production, and delay-difference."""

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar, cast

import numpy as np
from scipy import special

from mse.errors import InputError
from mse.model.contract import OperatingModel, Parts
from mse.model.dynamics import Dynamics, Step
from mse.model.equilibria import lasting
from mse.model.forcing import Forcing
from mse.model.past import Past
from mse.numerics.arrays import Floats
from mse.numerics.roots import bisected
from mse.priors import Drawn, LogitNormal, Parameter, Prior, Shared
from mse.priors.parameters import PositiveParameter, check_parameter
from mse.priors.values import Values
from mse.settings import checks
from mse.settings.ranges import PositiveCount, Range
from operating_models.biology import Biology
from operating_models.curves import Curve
from operating_models.population.recruitment import BevertonHolt

_REMNANT = 1e-9
"""Of K. Production can be negative, but biomass cannot."""


class _Lumped(Dynamics):
    noise_multiplies_biomass = True


class _Lagged(_Lumped):
    """The state is the biomass of the last years, oldest first."""

    def with_biomass(self, state: tuple[Floats, ...], biomass: Floats, starting: bool) -> Any:
        return (biomass,) * len(state) if starting else (*state[:-1], biomass)


@dataclass(frozen=True)
class _BiomassModel(OperatingModel):
    _: KW_ONLY
    initial_depletion: PositiveParameter = 1.0
    random_start: bool = False
    _dynamics: ClassVar[type[Dynamics]] = _Lumped

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.random_start and not self.deviations:
            raise InputError("random_start needs deviations=mse.Deviations(sigma).")

    @functools.cached_property
    def parts(self) -> Parts:
        past = Past(self, random_cohorts=int(self.random_start))
        return super().parts._replace(dynamics=self._dynamics(self), past=past)

    def _first_biomass(self, p: Values) -> Floats:
        biomass: Floats = p["K"] * p["initial_depletion"] * p.get("initial_noise", [1.0])[0]
        return biomass


def _catch(biomass: Floats, catch: Floats, forcing: Forcing) -> tuple[Floats, Floats]:
    taken = np.minimum(catch, forcing.max_harvest_rate * biomass)
    return taken, taken / biomass


def _chance(biomass: Floats, p: Values, forcing: Forcing) -> Floats:
    factor = forcing.noise * forcing.survival * np.exp(-forcing.added_mortality)
    left: Floats = np.maximum(biomass * factor, _REMNANT * p["K"])
    return left


@dataclass(frozen=True)
class Production(_BiomassModel):
    """B' = (B + r B (1 - (B/K)^(shape - 1)) / (shape - 1) - catch) times any deviation.

    A `shape` of 2 is Schaefer's model, 1 is Fox's, and others are Pella and Tomlinson's.
    `random_start` gives the first year's biomass a deviation too.
    """

    _: KW_ONLY
    r: PositiveParameter
    shape: PositiveParameter = 2.0

    def start(self, p: Values) -> Floats:
        return self._first_biomass(p)

    def step(self, state: Floats, p: Values, catch: Floats, forcing: Forcing) -> Step:
        taken, rate = _catch(state, catch, forcing)
        depletion = state / p["K"]
        crowding = depletion - 1 if self.shape == 2 else special.boxcox(depletion, p["shape"] - 1)
        production = -p["r"] * state * crowding
        # Poor years shrink growth; they must not also slow the fall of a stock that is above K.
        production += (forcing.productivity - 1) * np.maximum(production, 0)
        return Step(_chance(state + production - taken, p, forcing), taken, rate)

    def equilibrium(self, p: Values, harvest_rate: Floats) -> tuple[Floats, Floats]:
        load, bend = -harvest_rate / p["r"] / lasting(p).productivity, p["shape"] - 1
        with np.errstate(all="ignore"):
            log = np.where(np.abs(bend) < 1e-9, load, np.log1p(bend * load) / bend)
        biomass = p["K"] * np.where(bend * load > -1, np.exp(log), 0)
        return biomass, harvest_rate * biomass

    def harvest_rate_msy(self, p: Values) -> Floats:
        rate: Floats = p["r"] / p["shape"] * lasting(p).productivity
        return rate


def shape_for(depletion_msy: Parameter) -> Parameter:
    """The `shape` of a `Production` model whose B_MSY/K is this number, or has this prior."""
    check_parameter("B_MSY/K", depletion_msy, above=0, below=1)
    if isinstance(depletion_msy, Drawn | Shared):
        raise InputError(f"shape_for needs a number or a plain prior, not {depletion_msy!r}.")
    if isinstance(depletion_msy, Prior):
        return _Shape(depletion_msy)
    return 2.0 if depletion_msy == 0.5 else float(_shape(np.array(depletion_msy)))


def _shape(depletion: Floats) -> Floats:
    """Solves B_MSY/K = shape^(1 / (1 - shape)), which rises with the shape, by bisection."""
    wanted = -1 / np.log(depletion)
    return np.exp(bisected(lambda log: special.exprel(log) < wanted, -64.0, 64.0)[0])


@dataclass(frozen=True)
class _Shape(Prior):
    depletion_msy: Prior

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.depletion_msy.support
        return 0 if low == 0 else float(_shape(np.array(low))), (
            math.inf if high == 1 else float(_shape(np.array(high)))
        )

    def from_normal(self, z: Floats) -> Floats:
        return _shape(np.minimum(self.depletion_msy.from_normal(z), 1 - 1e-15))

    def _log_density(self, x: Floats) -> Floats:
        def depletion(shape: Floats) -> Floats:
            return np.exp(-1 / special.exprel(np.log(shape)))

        slope = (depletion(x * (1 + 1e-4)) - depletion(x * (1 - 1e-4))) / (2e-4 * x)
        return self.depletion_msy.log_density(depletion(x)) + np.log(slope)


@dataclass(frozen=True)
class DelayDifference(_BiomassModel):
    """B' = (psi (B - catch) + recruits) times any deviation.

    `psi` is survival times growth. Recruits follow Beverton and Holt's curve, from the biomass
    `lag` years before they arrive; before the first year, that is the first year's.
    """

    _: KW_ONLY
    psi: Annotated[Parameter, Range(above=0, below=1)]
    steepness: Annotated[Parameter, Range(above=0.2, at_most=1)]
    lag: PositiveCount = 1
    _dynamics = _Lagged

    def start(self, p: Values) -> tuple[Floats, ...]:
        return (self._first_biomass(p),) * self.lag

    def biomass(self, state: tuple[Floats, ...], p: Values) -> Floats:
        return state[-1]

    def step(self, state: tuple[Floats, ...], p: Values, catch: Floats, forcing: Forcing) -> Step:
        taken, rate = _catch(state[-1], catch, forcing)
        recruits = self._curve(p).recruits(state[0]) * forcing.productivity
        biomass = _chance(p["psi"] * (state[-1] - taken) + recruits, p, forcing)
        return Step((*state[1:], biomass), taken, rate)

    def equilibrium(self, p: Values, harvest_rate: Floats) -> tuple[Floats, Floats]:
        biomass = self._curve(p).steady(
            lasting(p).productivity / (1 - p["psi"] * (1 - harvest_rate))
        )
        return biomass, harvest_rate * biomass

    def _curve(self, p: Values) -> BevertonHolt:
        """Recruits are in weight."""
        return BevertonHolt((1 - p["psi"]) * p["K"], p["K"], p["steepness"])

    def harvest_rate_msy(self, p: Values) -> Floats:
        with np.errstate(divide="ignore"):
            gain = np.sqrt(4 * lasting(p).productivity * p["steepness"] / (1 - p["steepness"]))
        rate: Floats = (1 - p["psi"]) / p["psi"] * np.maximum(gain - 1, 0)
        return rate


def psi_prior(biology: Biology, M: float, *, sd: float = 1.0) -> LogitNormal:
    """A prior for `DelayDifference.psi` from life history.

    The expected psi is exp(-M) times the yearly gain in weight of an unfished stock's mature
    fish. A probit approximation turns it into the mean of logit(psi). Near 1, that puts the
    prior's median, more than its mean, at the expected value.
    """
    checks.number("M", M, above=0)
    ages = np.array(biology.ages, dtype=np.float64)[:, None]

    def fixed(curve: object, at: Floats) -> Floats:
        plain = isinstance(curve, Curve) and not curve.by_length
        if not plain or (values := cast(Curve, curve).fixed_at(at)) is None:
            raise InputError(
                "psi_prior needs a biology of numbers by age, without priors or dicts."
            )
        return values

    mature = np.exp(-M * ages) * fixed(biology.maturity, ages)
    mature[-1] /= -math.expm1(-M)
    now, later = (fixed(biology.weight, x) for x in (ages, np.minimum(ages + 1, ages[-1])))
    psi = math.exp(-M) * float((mature * later).sum() / (mature * now).sum())
    return LogitNormal(float(special.ndtri(psi)) * math.hypot(5.35 / math.pi, sd), sd)
