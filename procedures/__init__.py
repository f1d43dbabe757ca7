"""What a manager can do with data. Nothing here can see the truth."""

from .catch_at_age import CatchAtAge
from .constant import ConstantCatch, ConstantF
from .estimators import Estimate, Estimator, ShortcutEstimator, SurveyEstimator
from .harvest_rule import FixedEscapement, HarvestRule
from .index_rules import IndexSlope, IndexTarget
from .mixed_fishery import ByStock, ConstantEffort
from .moment_estimator import MomentEstimator
from .moment_kalman import MomentKalman
from .rules import ConstantRate, Escapement, HockeyStick, Ices, Power, Rule, Threshold
from .surplus_production import SurplusProduction

__all__ = [
    "ByStock",
    "CatchAtAge",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "ConstantRate",
    "Escapement",
    "Estimate",
    "Estimator",
    "FixedEscapement",
    "HarvestRule",
    "HockeyStick",
    "Ices",
    "IndexSlope",
    "IndexTarget",
    "MomentEstimator",
    "MomentKalman",
    "Power",
    "Rule",
    "ShortcutEstimator",
    "SurplusProduction",
    "SurveyEstimator",
    "Threshold",
]
