"""The parts from which every table of a study file is declared."""

from .draws import Draws, Medians
from .numbers import (
    Bias,
    Correlation,
    Distribution,
    NonNegative,
    Number,
    Positive,
    Range,
    Real,
    Share,
)
from .plugins import Plugin
from .spec import DataFile, DataFolder, DataPath, Parsed, Span, Spec

__all__ = [
    "Bias",
    "Correlation",
    "DataFile",
    "DataFolder",
    "DataPath",
    "Distribution",
    "Draws",
    "Medians",
    "NonNegative",
    "Number",
    "Parsed",
    "Plugin",
    "Positive",
    "Range",
    "Real",
    "Share",
    "Span",
    "Spec",
]
