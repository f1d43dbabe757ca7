"""The closed loop, and the running of it in blocks of replicates."""

from .advising import advise
from .plan import Plan, check
from .reference_points import reference_points
from .running import run

__all__ = ["Plan", "advise", "check", "reference_points", "run"]
