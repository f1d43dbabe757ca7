"""Implementation error: how the catch that is taken differs from the TAC."""

from typing import Annotated

from mse.schema import Number
from mse.schema.distributions import Range

from .noise import BiasedNoise


class Implementation(BiasedNoise):
    """The fleet aims at the TAC times this error, and fishes no harder than `max_f`."""

    max_f: Annotated[Number, Range(above=0, at_most=50)] | None = None
    """By default 3; in yearly steps of a production model 0.95; and the whole of a salmon run."""
