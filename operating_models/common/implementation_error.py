"""Implementation error: how the catch that is taken differs from the TAC."""

from typing import Annotated

from mse.schema import Number
from mse.schema.distributions import Range

from .noise import BiasedNoise


class Implementation(BiasedNoise):
    """The fleet aims at the TAC times this error, and fishes no harder than `max_f`."""

    max_f: Annotated[Number, Range(above=0, at_most=50)] | None = None
    """The cap on F. By default 3; in a production model with yearly steps, 0.95; and for a salmon
    run, all of it."""
