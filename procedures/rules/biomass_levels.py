"""Rules whose limits and triggers are biomasses, in tonnes or as shares of a reference point."""

from typing import Literal

import numpy as np

from mse.arrays import Array
from mse.contracts import Estimate, Rule
from mse.errors import InputError

Scale = Literal["absolute", "unfished", "biomass_msy"]

_OUT_OF_REACH = 1e300
"""Not infinity, which a level of 0 would turn into NaN."""


class BiomassLevelRule(Rule):
    """A rule that compares biomass with levels of its own."""

    relative_to: Scale = "absolute"
    """Whether levels are in the stock's units, or multiples of an estimated biomass."""

    @property
    def needs(self) -> set[str]:
        return super().needs | {self.relative_to} - {"absolute"}

    def unit(self, estimate: Estimate) -> Array:
        """Give the biomass that a limit or trigger of 1 stands for.

        A reference point estimated at 0 is put out of reach, so no stock counts as above it.
        """
        if self.relative_to == "absolute":
            return np.ones(1)
        reference_point = estimate.points[self.relative_to]
        return np.where(reference_point <= 0, _OUT_OF_REACH, reference_point)

    def check_scale(self, key: str) -> None:
        """Refuse a level that looks as if it were meant on another scale."""
        level = getattr(self, key)
        if self.relative_to != "absolute" and level > 5:
            problem = (
                f"{level:g} is too large to be a share of {self.relative_to}. "
                'Set relative_to = "absolute".'
            )
            raise InputError(problem, key)
        stated = "relative_to" in self.model_fields_set
        if self.relative_to == "absolute" and 0 < level <= 1 and not stated:
            problem = f'is {level:g} a share? Set relative_to = "unfished", or else "absolute".'
            raise InputError(problem, key)
