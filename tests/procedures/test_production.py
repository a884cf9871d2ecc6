import dataclasses
import math

import numpy as np
import pytest
from scipy import optimize, stats

from mse import priors
from mse.data.fishery import Series
from mse.errors import InputError
from mse.management.procedure import Flag
from procedures import Fox, PellaTomlinson, Schaefer
from tests import plain_loop
from tests.procedures.production_cases import K_BOUNDS, monkfish, observations

CATCH, INDICES = monkfish()


def fit(estimator, catch=CATCH, indices=INDICES):
    """One replicate's values, and its flags under the key "flags"."""
    estimate = estimator.estimate(observations([(catch, indices)]), {})
    return {name: x[0] for name, x in {**estimate.values, "flags": estimate.flags}.items()}


def production(b, r, K, shape):
    if shape == 1:
        return r * b * np.log(K / b)
    return r * b * (1 - (b / K) ** (shape - 1)) / (shape - 1)


def trajectory(r, K, shape=2, depletion=1.0):
    biomass = {1974: depletion * K}
    for year, taken in CATCH.items():
        biomass[year + 1] = biomass[year] + production(biomass[year], r, K, shape) - taken
    return biomass


def polished(objective, start):
    """SciPy's minimum, searching on the log of the parameters."""
    options = {"xatol": 1e-8, "fatol": 1e-12}
    best = optimize.minimize(
        lambda x: float(objective(*np.exp(x))), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(best.x)


def misfit(r, K):
    return plain_loop.schaefer_misfit(r, K, CATCH, INDICES)


@pytest.mark.parametrize("K", [K_BOUNDS, None])
def test_schaefer_on_the_real_monkfish_data(K):
    values = fit(Schaefer(K=K))
    # From a separate implementation of Iiyambo (2006), as rounded there.
    assert values["r"] == pytest.approx(0.251, abs=5e-4)
    assert values["K"] == pytest.approx(160_100, abs=50)
    assert values["biomass"] == pytest.approx(79_500, abs=50)
    assert values["flags"] == 0
    expected = plain_loop.fit_schaefer(CATCH, INDICES)
    assert [values["r"], values["K"], values["biomass"]] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("depletion", [None, 0.6])
@pytest.mark.parametrize(
    ("estimator", "shape"),
    [(Schaefer(), 2), (Fox(), 1), *((PellaTomlinson(m), m) for m in (0.6, 1, 1.188, 2, 3.5))],
)
def test_exact_data_give_back_the_true_stock(estimator, shape, depletion):
    r, K = 0.3, 180e3
    biomass = trajectory(r, K, shape, depletion or 1)
    indices = {
        "gappy": {y: 0.002 * biomass[y] for y in (1976, 1980, 1984, 1985, 1991, 1997, 2002)},
        "to the TAC year": {y: 3 * biomass[y] for y in range(1999, 2006)},
    }
    values = fit(estimator.replace(initial_depletion=depletion), indices=indices)
    top = optimize.minimize_scalar(lambda b: -production(b, r, K, shape), bounds=(1, K))
    assert values == pytest.approx(
        {
            "r": r,
            "K": K,
            "biomass": biomass[2005],
            "depletion": biomass[2005] / K,
            "msy": -top.fun,
            "b_msy": top.x,
            "harvest_rate_msy": -top.fun / top.x,
            "shape": shape,
            "flags": 0,
        },
        rel=1e-4,
    )


@pytest.mark.parametrize("K", [None, priors.LogNormal(1e5, 0.3)])
@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e6])
def test_units_do_not_matter(scale, K):
    catch = {year: scale * x for year, x in CATCH.items()}
    indices = {**INDICES, "cpue": {year: x / 7e4 for year, x in INDICES["cpue"].items()}}
    plain = fit(Schaefer(K=K))
    scaled = fit(Schaefer(K=K and priors.LogNormal(1e5 * scale, 0.3)), catch, indices)
    assert scaled["r"] == pytest.approx(plain["r"], rel=1e-7)
    assert scaled["biomass"] == pytest.approx(plain["biomass"] * scale, rel=1e-7)


@pytest.mark.parametrize(
    ("r", "r_density", "K", "K_density"),
    [
        (priors.LogNormal(0.5, 0.3), stats.lognorm(0.3, scale=0.5), K_BOUNDS, None),
        ((0.01, 1.5), None, priors.LogNormal(3e5, 0.2), stats.lognorm(0.2, scale=3e5)),
        ((0.01, 1.5), None, priors.LogNormal(1.2e5, 0.01), stats.lognorm(0.01, scale=1.2e5)),
        (
            priors.Beta(2, 5),
            stats.beta(2, 5),
            priors.LogUniform(2e4, 1e6),
            stats.loguniform(2e4, 1e6),
        ),
        (priors.Truncated(priors.Normal(0.1, 0.05), 0), stats.norm(0.1, 0.05), K_BOUNDS, None),
        (priors.Uniform(0.1, 0.9), None, priors.Uniform(2e4, 1e6), None),
    ],
)
def test_a_prior_multiplies_the_likelihood(r, r_density, K, K_density):
    def objective(*point):
        pairs = zip((r_density, K_density), point, strict=True)
        return misfit(*point) - sum(density.logpdf(x) for density, x in pairs if density)

    values = fit(Schaefer(r=r, K=K))
    assert [values["r"], values["K"]] == pytest.approx(polished(objective, [0.3, 2e5]), rel=5e-4)
    assert values["flags"] == 0


@pytest.mark.parametrize(
    ("settings", "name", "value", "flag"),
    [
        ({"r": (0.01, 0.15)}, "r", 0.15, Flag.AT_BOUND),
        ({"r": (0.4, 1.5)}, "r", 0.4, Flag.AT_BOUND),
        ({"r": priors.Uniform(0.4, 1)}, "r", 0.4, Flag.AT_BOUND),
        ({"K": (2e5, 1e6)}, "K", 2e5, Flag.AT_BOUND),
        ({"K": (2e4, 1.2e5)}, "K", 1.2e5, Flag.AT_BOUND),
        ({"K": (2e4, 6e4)}, "K", 6e4, Flag.AT_BOUND),
        ({"r": 0.4}, "r", 0.4, 0),
        ({"K": 1.2e5}, "K", 1.2e5, 0),
    ],
)
def test_with_one_parameter_held_the_other_is_still_the_best(settings, name, value, flag):
    values = fit(Schaefer(**settings))
    if name == "r":
        other, (best,) = "K", polished(lambda K: misfit(value, K), [4e5])
    else:
        other, (best,) = "r", polished(lambda r: misfit(r, value), [1.0])
    assert values[name] == pytest.approx(value, rel=1e-6)
    assert values[other] == pytest.approx(best, rel=2e-4)
    assert values["flags"] == flag


def test_a_flat_index_puts_k_on_its_default_bound():
    values = fit(Schaefer(), indices={"flat": dict.fromkeys(range(1980, 2005), 1.0)})
    assert values["K"] == pytest.approx(200 * max(CATCH.values()))
    assert values["flags"] == Flag.AT_BOUND


def test_indices_can_be_chosen():
    values = fit(Schaefer(K=K_BOUNDS, indices=["cpue"]))
    expected = plain_loop.fit_schaefer(CATCH, {"cpue": INDICES["cpue"]})
    assert [values["r"], values["K"], values["biomass"]] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("points", [0, 1, 2, 3, 4])
def test_a_short_index_cannot_take_over_the_fit(points):
    """It matches a quite different stock exactly, where a profiled sigma would be zero."""
    other = trajectory(0.1, 4e5)
    short = {year: other[year] for year in (1985, 1995, 2000, 2005)[:points]}

    def objective(r, K):
        if np.isinf(misfit(r, K)):
            return np.inf
        biomass = trajectory(r, K)
        residuals = np.log([x / biomass[year] for year, x in short.items()] or [1])
        return misfit(r, K) + np.sum((residuals - residuals.mean()) ** 2) / (2 * 0.2**2)

    values = fit(Schaefer(), indices={**INDICES, "short": short})
    assert [values["r"], values["K"]] == pytest.approx(polished(objective, [0.3, 2e5]), rel=5e-4)


def test_an_index_before_the_first_catch_sees_the_unfished_stock():
    indices = {**INDICES, "cpue": {1970: 400, 1972: 350, **INDICES["cpue"]}}
    padded = dict.fromkeys(range(1970, 1974), 0.0) | CATCH
    values = fit(Schaefer(), indices=indices)
    expected = plain_loop.fit_schaefer(padded, indices)
    assert [values["r"], values["K"], values["biomass"]] == pytest.approx(expected, rel=5e-4)
    with pytest.raises(InputError, match="starts in 1970"):
        fit(Schaefer(initial_depletion=0.5), indices=indices)


def test_pending_tacs_are_taken_as_catches():
    pending = Series(np.array([2005, 2006]), np.array([[9e3, 7e3]]))
    observed = dataclasses.replace(observations([(CATCH, INDICES)]), year=2007, pending=pending)
    values = Schaefer().estimate(observed, {}).values
    r, K, _ = plain_loop.fit_schaefer(CATCH, INDICES)
    expected = plain_loop.schaefer_biomass(r, K, CATCH | {2005: 9e3, 2006: 7e3})[-1]
    assert values["biomass"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("estimator", [Schaefer(), Fox(), PellaTomlinson(0.6), PellaTomlinson(3)])
def test_a_catch_after_the_last_index_can_exhaust_the_stock(estimator):
    values = fit(estimator.replace(K=K_BOUNDS), CATCH | {2005: 1e6, 2006: 0, 2007: 10})
    assert (values["biomass"], values["flags"]) == (0, Flag.AT_BOUND)


@pytest.mark.parametrize(
    ("estimator", "catch", "indices"),
    [
        (Schaefer(r=(0.01, 0.1), K=(2e4, 5e4)), CATCH, INDICES),
        (Schaefer(), CATCH, {"cpue": {2000: 2, 2004: 1}, "survey": {2004: 1}}),
        (Schaefer(), dict.fromkeys(CATCH, 0.0), INDICES),
        (Schaefer(K=K_BOUNDS), dict.fromkeys(CATCH, 0.0), INDICES),
    ],
    ids=["the catches cannot be supplied", "too few values", "no catch", "no catch, K bounded"],
)
def test_no_estimate_where_the_data_give_none(estimator, catch, indices):
    values = fit(estimator, catch, indices)
    assert values.pop("flags") == Flag.FIT_FAILED
    assert np.isnan(list(values.values())).all()
    error = estimator.estimate(observations([(catch, indices)]), {}).error
    assert ("within their bounds" if indices is INDICES else "too few index values (3)") in error


@pytest.mark.parametrize("estimator", [Schaefer(), Fox(K=priors.LogNormal(2e5, 1))])
def test_impossible_data_fail_in_their_own_replicate_and_leave_no_trace(estimator):
    good = CATCH, INDICES
    bad = [(CATCH | {year: x}, INDICES) for year in (1990, 2004) for x in (math.nan, math.inf)]
    for x in (0, -1, math.nan, math.inf):
        bad.append((CATCH, {**INDICES, "cpue": INDICES["cpue"] | {1995: x}}))
    expected = fit(estimator)["biomass"]
    first = estimator.estimate(observations([*bad, good]), {})
    assert first.flags.tolist() == [Flag.FIT_FAILED] * len(bad) + [0]
    assert np.array_equal(first.values["biomass"], [np.nan] * len(bad) + [expected], equal_nan=True)
    second = estimator.estimate(observations([good] * (len(bad) + 1)), first.memory)
    assert second.values["biomass"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"r": (0, 1)}, "Each end of Schaefer r"),
        ({"r": (0.5, 0.2)}, "upper bound of Schaefer r"),
        ({"r": (0.1, 3)}, "at most 2"),
        ({"r": None}, r"a number, .*\(low, high\)"),
        ({"r": priors.Normal(0.3, 0.1)}, "Truncated"),
        ({"r": priors.LogNormal(3, 0.1)}, "median"),
        ({"r": priors.Beta(0.3, 0.3)}, "too steep"),
        ({"r": priors.Drawn()}, r"a number, .*\(low, high\)"),
        ({"K": (1, 2, 3)}, r"a number, .*\(low, high\)"),
        ({"K": (1, math.inf)}, "Each end of Schaefer K"),
        ({"K": 0}, "above 0"),
        ({"initial_depletion": 0}, "initial_depletion"),
        ({"indices": []}, "one or more"),
        ({"indices": ["cpue", "cpue"]}, "once each"),
        ({"indices": ["cpeu"]}, "Did you mean 'cpue'"),
        ({"shape": 2}, "Unknown Schaefer argument"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(Schaefer(**settings))


def test_a_bad_shape_and_unusable_indices_are_refused():
    with pytest.raises(InputError, match="shape"):
        PellaTomlinson(0)
    with pytest.raises(InputError, match="needs an abundance index"):
        fit(Schaefer(), indices={})
    late = {"cpue": Series(np.array([2000, 2003, 2006]), np.ones((1, 3)))}
    observed = dataclasses.replace(observations([(CATCH, INDICES)]), indices=late)
    with pytest.raises(InputError, match="2006, after the TAC year"):
        Schaefer().estimate(observed, {})
