"""The name `multispecies`, for the age-structured operating model."""

from typing import Literal

from ..age_structured.model import AgeStructured


class Multispecies(AgeStructured):
    """Another name for age_structured, for stocks that eat each other or share fleets."""

    kind: Literal["multispecies"] = "multispecies"  # type: ignore[assignment]
