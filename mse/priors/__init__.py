"""Prior distributions.

Samplers work where every prior is a standard normal, so a prior is its density and the map
from a standard normal to itself.
"""

from mse.priors.distributions import (
    Beta,
    InverseGamma,
    LogitNormal,
    LogNormal,
    LogUniform,
    Normal,
    SoftUniform,
    Truncated,
    Uniform,
    from_bias_factors,
)
from mse.priors.parameters import Drawn, Prior, Shared
from mse.priors.parameters import Parameter as Parameter

__all__ = [
    "Beta",
    "Drawn",
    "InverseGamma",
    "LogNormal",
    "LogUniform",
    "LogitNormal",
    "Normal",
    "Prior",
    "Shared",
    "SoftUniform",
    "Truncated",
    "Uniform",
    "from_bias_factors",
]
