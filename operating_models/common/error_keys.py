"""The keys of an operating model that say how its stocks are observed and fished."""

from pydantic import Field

from mse.schema import Spec

from .implementation_error import Implementation
from .observation_error import AgeSamples, LengthSamples, ReportedCatch, Shortcut, Survey


class ErrorKeys(Spec):
    """How a model's stocks are observed and fished."""

    surveys: dict[str, Survey] = Field(default_factory=dict)
    reported_catch: ReportedCatch = ReportedCatch()
    catch_at_age: AgeSamples | None = None
    length_samples: LengthSamples | None = None
    shortcut: Shortcut | None = None
    """Needed by the `shortcut` estimator."""
    implementation: Implementation = Implementation()
