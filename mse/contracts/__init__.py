"""The interfaces between operating models and procedures, which share nothing else."""

from .harvest_rule import Estimate, Estimator, Rule
from .observations import Observations, Source, choose_source
from .operating_model import Layout, OperatingModel, Outcome, Past, Point, Simulator, Units, World
from .procedure import Advice, Procedure
from .slots import Slot

__all__ = [
    "Advice",
    "Estimate",
    "Estimator",
    "Layout",
    "Observations",
    "OperatingModel",
    "Outcome",
    "Past",
    "Point",
    "Procedure",
    "Rule",
    "Simulator",
    "Slot",
    "Source",
    "Units",
    "World",
    "choose_source",
]
