"""Users' tables and assessment files."""

from .assessment import read_assessment
from .form import Assessment
from .inspecting import assessment_data, inspect
from .series import YearSeries, read_series

__all__ = [
    "Assessment",
    "YearSeries",
    "assessment_data",
    "inspect",
    "read_assessment",
    "read_series",
]
