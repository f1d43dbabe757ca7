"""The study file: its schema, and how it is found, read and copied."""

from .bundled import bundled_scenarios
from .functions import OwnProcedure
from .loading import load_study
from .study import Study

__all__ = ["OwnProcedure", "Study", "bundled_scenarios", "load_study"]
