"""The truth: simulated stocks, and the errors with which they are observed and fished."""

from .age_structured import AgeStructured
from .biomass_dynamic import BiomassDynamic
from .errors import Implementation, ReportedCatch, Shortcut, Survey
from .history import History
from .life_history import AgeStructuredStock
from .recruitment import Recruitment
from .spawner_recruit import SpawnerRecruit

__all__ = [
    "AgeStructured",
    "AgeStructuredStock",
    "BiomassDynamic",
    "History",
    "Implementation",
    "Recruitment",
    "ReportedCatch",
    "Shortcut",
    "SpawnerRecruit",
    "Survey",
]
