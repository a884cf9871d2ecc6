"""What is true: stock dynamics, biology and events."""

from operating_models.age_structured.model import AgeStructured
from operating_models.assessed.fitted import FittedRecruitment
from operating_models.assessed.model import Assessed
from operating_models.biology import Biology, Fleet, FromYears
from operating_models.biomass_models import DelayDifference, Production, psi_prior, shape_for
from operating_models.changes import GrowthChange, MovementChange, SelectivityChange, ShareChange
from operating_models.curves import (
    Dome,
    KnifeEdge,
    LengthDome,
    LengthLogistic,
    Logistic,
    Lorenzen,
    VonBertalanffy,
)
from operating_models.effects import (
    Aggregation,
    DieOff,
    Disturbance,
    MassMortality,
    MortalityChange,
    RecruitmentFailure,
    RegimeShift,
)
from operating_models.life_history.model import LifeHistory
from operating_models.life_history.past import PastF

__all__ = [
    "AgeStructured",
    "Aggregation",
    "Assessed",
    "Biology",
    "DelayDifference",
    "DieOff",
    "Disturbance",
    "Dome",
    "FittedRecruitment",
    "Fleet",
    "FromYears",
    "GrowthChange",
    "KnifeEdge",
    "LengthDome",
    "LengthLogistic",
    "LifeHistory",
    "Logistic",
    "Lorenzen",
    "MassMortality",
    "MortalityChange",
    "MovementChange",
    "PastF",
    "Production",
    "RecruitmentFailure",
    "RegimeShift",
    "SelectivityChange",
    "ShareChange",
    "VonBertalanffy",
    "psi_prior",
    "shape_for",
]
