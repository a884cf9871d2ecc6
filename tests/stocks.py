"""Small stocks, and ways to run them, that many tests share."""

from pathlib import Path

import numpy as np

import mse
from mse.conditioning.job import Conditioning
from mse.management.procedure import as_procedure
from mse.simulation.loop import Futures
from mse.simulation.scenario import as_scenario
from operating_models import AgeStructured, Biology, Logistic, Production, VonBertalanffy

EXPERIMENTS = Path(__file__).parents[1] / "experiments"
BIOLOGY = Biology(
    plus_group=8,
    weight=VonBertalanffy(l_inf=60, k=0.25, t0=-0.5, a=1e-5, b=3),
    maturity=Logistic(3, 1.5),
)


def series(first, values, cv=None):
    years = np.arange(first, first + len(values))
    return mse.Series(years, np.array(values, float), None if cv is None else np.array(cv))


def toy_data(scale=1.0, index_scale=1.0):
    """Catches for 2001-2010, so that 2011 is the first managed year."""
    catch = np.array([20, 40, 80, 120, 130, 120, 100, 70, 60, 60])
    cpue = np.array([1.03, 0.95, 0.99, 0.82, 0.81, 0.66, 0.64, 0.55, 0.61, 0.58])
    return mse.Data(
        {"catch": series(2001, scale * catch)}, {"cpue": series(2001, index_scale * cpue)}
    )


def toy_production(**settings):
    return Production(settings.pop("data", toy_data()), **{"K": 1000, "r": 0.3} | settings)


def toy_ages(**settings):
    defaults = {"K": 1000, "M": 0.25, "steepness": 0.7}
    return AgeStructured(settings.pop("data", toy_data()), BIOLOGY, **defaults | settings)


def monkfish():
    return mse.load_experiment("monkfish").scenarios["base"]


def condition(model, method=None, **options):
    return Conditioning(model, method or mse.Sampler(draws=1000), **options).run()


def at_mode(model, **options):
    return condition(model, mse.Mode(), **options)


def mode_of(fit):
    return fit.dataset["mode"].to_series()


def project(scenario, procedure, *, fit=None, replicates=range(4), years=10, seed=1, **options):
    """Without a fit, the model's mode; `noisy` then turns its future noise on."""
    scenario, procedure = as_scenario(scenario), as_procedure(procedure)
    posterior = (fit or at_mode(scenario.model)).posterior
    posterior = type(posterior)(posterior.draws, options.pop("noisy", posterior.noisy))
    futures = Futures(scenario, posterior, replicates, years=years, seed=seed, **options)
    return futures.run(procedure)
