"""The parts from which every table of a study file is declared."""

from .distributions import NonNegative, Number, Positive, Real, Share
from .draws import Draws
from .spec import DataFile, Spec

__all__ = ["DataFile", "Draws", "NonNegative", "Number", "Positive", "Real", "Share", "Spec"]
