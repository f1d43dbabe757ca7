"""The only words that operating models and procedures share."""

from .observations import Observations, Source, choose_source
from .operating_model import (
    Layout,
    LoneStock,
    OperatingModel,
    Outcome,
    Past,
    Point,
    Simulator,
    Units,
    World,
)
from .procedure import Advice, Procedure, Strategy
from .slots import Slot

__all__ = [
    "Advice",
    "Layout",
    "LoneStock",
    "Observations",
    "OperatingModel",
    "Outcome",
    "Past",
    "Point",
    "Procedure",
    "Simulator",
    "Slot",
    "Source",
    "Strategy",
    "Units",
    "World",
    "choose_source",
]
