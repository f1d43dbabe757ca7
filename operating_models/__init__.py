"""Operating models: simulated stocks, and the errors with which they are observed and fished."""

from .age_structured.model import AgeStructured
from .biomass_dynamic import BiomassDynamic
from .delay_difference import DelayDifference
from .moment_based.model import MomentBased
from .multispecies.model import Multispecies
from .spawner_recruit import SpawnerRecruit

__all__ = [
    "AgeStructured",
    "BiomassDynamic",
    "DelayDifference",
    "MomentBased",
    "Multispecies",
    "SpawnerRecruit",
]
