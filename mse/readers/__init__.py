"""Users' tables and assessment files."""

from .assessment import Assessment, read_assessment
from .series import YearSeries, read_series

__all__ = ["Assessment", "YearSeries", "read_assessment", "read_series"]
