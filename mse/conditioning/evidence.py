"""When marginal likelihoods can be compared."""

from collections.abc import Mapping

import numpy as np

from mse.conditioning.job import Conditioning
from mse.errors import InputError
from mse.inference.problem import SamplingMethod
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.observation.index import Profiled

_BY_HAND = "Or give the weights by hand."


def check_comparable(jobs: Mapping[str, Conditioning]) -> None:
    """Every prior is proper by construction, so only profiling can leave one without."""
    first = next(iter(jobs))
    for name, job in jobs.items():
        label = f"Scenario {name!r} cannot be weighed by its evidence"
        if not isinstance(job.method, SamplingMethod) and job.model.parts.past.is_simulated:
            raise InputError(f"{label}: it is not sampled. Use mse.Sampler(). {_BY_HAND}")
        for series, index in job.model.all_indices.items():
            for setting in ("catchability", "sigma"):
                if isinstance(getattr(index, setting), Profiled):
                    raise InputError(
                        f"{label}: the {setting} of {series!r} is profiled, which amounts to an "
                        f"improper prior. Give it a number or a prior. {_BY_HAND}"
                    )
        if list(job.model.status_priors) != list(jobs[first].model.status_priors):
            raise InputError(
                f"{label}: its status_priors, which count as data, differ from those of "
                f"{first!r}. {_BY_HAND}"
            )
        ours, theirs = _fitted(job.model), _fitted(jobs[first].model)
        for key in sorted(ours.keys() | theirs.keys()):
            if not np.array_equal(ours.get(key, []), theirs.get(key, [])):
                raise InputError(
                    f"{label}: its {key} differs from that of {first!r}. Fit both to the same "
                    f"data. {_BY_HAND}"
                )


def _fitted(model: OperatingModel) -> dict[str, np.ndarray]:
    found = {"catch": np.append(model.data.years, model.data.catch.values)}
    if isinstance(past := model.parts.past, AssessedPast):
        found |= past.fitted_to()
    for name in model.parts.observation.real_indices:
        found[f"index {name!r}"] = np.append(
            model.modelled(name).years, model.modelled(name).values
        )
    for name in model.parts.observation.of_kind("ages").keys() & model.data.ages.keys():
        table = model.data.ages[name].between(model.first_year)
        found[f"age data {name!r}"] = np.concatenate(
            [table.years, table.ages, table.counts.ravel()]
        )
    for name in model.parts.observation.of_kind("lengths").keys() & model.data.lengths.keys():
        sizes = model.data.lengths[name].between(model.first_year).effective()
        found[f"length data {name!r}"] = np.concatenate(
            [sizes.years, sizes.edges, sizes.counts.ravel()]
        )
    for name, source in model.parts.observation.of_kind("other").items():
        if len(values := np.concatenate(source.real(model.data))):
            found[f"series {name!r}"] = values
    return found
