"""What managers do: estimators, harvest rules and TAC limits, as parts that combine."""

from procedures.combined import Combined, Empirical, ModelBased
from procedures.constant import ConstantCatch, ConstantControls
from procedures.estimators.catch_only import DCAC, StockReduction
from procedures.estimators.indicators import IndexLevel, IndexSlope, MeanAge, ShortcutBiomass
from procedures.estimators.lbspr import LBSPR
from procedures.estimators.lengths import MeanLength
from procedures.estimators.production import Fox, PellaTomlinson, Schaefer
from procedures.estimators.refit import Refit
from procedures.ices.advice_rule import IcesAdviceRule
from procedures.ices.category_three import IcesChr, IcesRb, IcesRfb
from procedures.ices.index_based import IcesTwoOverThree
from procedures.limits import Limited, Limits
from procedures.rules.harvest import (
    F0n,
    HarvestRate,
    HockeyStick,
    RatioRule,
    SlopeRule,
    SprRule,
    TargetRule,
)
from procedures.rules.percentile import Percentile
from procedures.stages import Estimate, Estimator, Rule

__all__ = [
    "DCAC",
    "LBSPR",
    "Combined",
    "ConstantCatch",
    "ConstantControls",
    "Empirical",
    "Estimate",
    "Estimator",
    "F0n",
    "Fox",
    "HarvestRate",
    "HockeyStick",
    "IcesAdviceRule",
    "IcesChr",
    "IcesRb",
    "IcesRfb",
    "IcesTwoOverThree",
    "IndexLevel",
    "IndexSlope",
    "Limited",
    "Limits",
    "MeanAge",
    "MeanLength",
    "ModelBased",
    "PellaTomlinson",
    "Percentile",
    "RatioRule",
    "Refit",
    "Rule",
    "Schaefer",
    "ShortcutBiomass",
    "SlopeRule",
    "SprRule",
    "StockReduction",
    "TargetRule",
]
