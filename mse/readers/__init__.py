"""Users' tables and assessment files."""

from .assessment import Assessment, read_assessment
from .inspecting import inspect
from .series import YearSeries, read_series

__all__ = ["Assessment", "YearSeries", "inspect", "read_assessment", "read_series"]
