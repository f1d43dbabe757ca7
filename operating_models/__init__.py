"""The truth: simulated stocks, and the errors with which they are observed and fished."""

from .age_structured import AgeStructured
from .biomass_dynamic import BiomassDynamic
from .delay_difference import DelayDifference, DelayDifferenceStock
from .errors import Implementation, LengthSamples, ReportedCatch, Shortcut, Survey
from .history import History
from .life_history import AgeStructuredStock
from .moment_based import MomentBased
from .moment_stock import MomentStock
from .multispecies import Multispecies
from .recruitment import Recruitment
from .spawner_recruit import SpawnerRecruit

__all__ = [
    "AgeStructured",
    "AgeStructuredStock",
    "BiomassDynamic",
    "DelayDifference",
    "DelayDifferenceStock",
    "History",
    "Implementation",
    "LengthSamples",
    "MomentBased",
    "MomentStock",
    "Multispecies",
    "Recruitment",
    "ReportedCatch",
    "Shortcut",
    "SpawnerRecruit",
    "Survey",
]
