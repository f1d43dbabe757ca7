"""Choosing the spawner-recruit pairs to which a curve is fitted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.estimation.stock_recruit import Pairs, StockRecruitFit

from .recruitment_covariates import Covariates

_FEWEST_PAIRS = 5


@dataclass(frozen=True)
class ChosenPairs:
    """A stock's spawner-recruit pairs that have no zero and no gap, and those that are fitted."""

    usable: Pairs
    fitted: Pairs
    later: Pairs
    """The usable pairs that come after the fitted years."""
    left_out: int
    """How many pairs of the fitted years have a zero or a gap."""

    @classmethod
    def of(cls, pairs: Pairs, years: tuple[int, int] | None, covariates: Covariates | None) -> Self:
        """Give the pairs their covariates, and choose those whose recruits are of `years`."""
        if covariates:
            assert pairs.years is not None
            pairs = replace(pairs, covariates=covariates.recorded(pairs.years.tolist()))
        positive = (pairs.spawners > 0) & (pairs.recruits > 0)
        usable = np.asarray(np.column_stack([positive, np.isfinite(pairs.covariates)]).all(axis=1))
        wanted, later = np.ones_like(usable), np.zeros_like(usable)
        if years:
            assert pairs.years is not None
            _check_years(years, pairs.years.tolist())
            later = pairs.years > years[1]
            wanted = (pairs.years >= years[0]) & ~later
        left_out = int((wanted & ~usable).sum())
        chosen = cls(
            pairs.only(usable), pairs.only(usable & wanted), pairs.only(usable & later), left_out
        )
        chosen._check_count(years)
        return chosen

    def _check_count(self, years: tuple[int, int] | None) -> None:
        """Refuse pairs that are too few to fit."""
        count, covariates = self.fitted.covariates.shape
        if count >= (fewest := _FEWEST_PAIRS + covariates):
            return
        gaps = f" Another {self.left_out} have a zero or a gap." * bool(self.left_out)
        if years:
            raise InputError(
                f"these years have only {count} spawner-recruit pairs, and a fit needs {fewest}."
                f"{gaps} Take more years.",
                "recruitment.years",
            )
        raise InputError(
            f"the data have only {count} spawner-recruit pairs, too few to fit.{gaps} "
            "Give the curve's parameters.",
            "recruitment",
        )

    def last_residual(self, fit: StockRecruitFit) -> Array:
        """The residual of the latest year class, whether or not it is one of those fitted."""
        residuals = fit.residuals_of(self.later) if len(self.later.spawners) else fit.residuals
        last: Array = residuals[-1]
        return last


def _check_years(years: tuple[int, int], on_record: list[int]) -> None:
    if on_record and not on_record[0] <= years[0] <= years[1] <= on_record[-1]:
        raise InputError(
            f"the data have recruits with known spawners from {on_record[0]} to {on_record[-1]}. "
            "Choose years within those.",
            "recruitment.years",
        )
