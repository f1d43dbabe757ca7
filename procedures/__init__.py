"""What a manager can do with data. Nothing here can see the truth."""

from .catch_at_age import CatchAtAge
from .constant import ConstantCatch, ConstantF
from .estimators import ShortcutEstimator, SurveyEstimator
from .harvest_rule import FixedEscapement, HarvestRule
from .index_rules import IndexSlope, IndexTarget
from .mixed_fishery import ByStock, ConstantEffort
from .moment_estimator import MomentEstimator
from .moment_kalman import MomentKalman
from .rules import ConstantRate, Escapement, HockeyStick, Ices, Power, Threshold
from .surplus_production import SurplusProduction

__all__ = [
    "ByStock",
    "CatchAtAge",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "ConstantRate",
    "Escapement",
    "FixedEscapement",
    "HarvestRule",
    "HockeyStick",
    "Ices",
    "IndexSlope",
    "IndexTarget",
    "MomentEstimator",
    "MomentKalman",
    "Power",
    "ShortcutEstimator",
    "SurplusProduction",
    "SurveyEstimator",
    "Threshold",
]
