"""The closed loop, and the running of it in blocks of replicates."""

from .advising import advise
from .exploring import EffortResponse, explore_effort
from .plan import Plan, check
from .reference_points import reference_points
from .running import run

__all__ = ["EffortResponse", "Plan", "advise", "check", "explore_effort", "reference_points", "run"]
