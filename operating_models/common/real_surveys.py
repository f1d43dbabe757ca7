"""Surveys that were really made, and that go on with the catchability and error of their past."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.arrays import Array, Mask, ratio
from mse.dynamics import lognormal_errors
from mse.errors import InputError
from mse.schema import Draws

from .observation_error import Survey
from .observers import Observer, survey_trend
from .stock import RealIndex

_FEWEST_VALUES = 3
LAST_SURVEYS = 5


def completed(survey: Survey, real: RealIndex | None, past_years: int) -> Survey:
    """With whatever it leaves out taken from the real survey of its name."""
    if real is None or real.catchability is not None:
        survey.require_all("cv", reason="Only a survey in an assessment's files can do without it.")
    if real is None:
        return survey
    survey.refuse_any("catchability", reason="That of a real index is fitted. Remove the key.")
    if real.ages:
        reason = "The real survey is by age, which settles what it meets. Remove the key."
        survey.refuse_any("selectivity", "measure", reason=reason)
    if (real.values[:past_years] > 0).sum() < _FEWEST_VALUES:
        raise InputError(
            f"the real survey has under {_FEWEST_VALUES} whole years within the past. Remove it."
        )
    keys = {key: own for key, own in real.keys.items() if key not in survey.model_fields_set}
    whole = survey.model_copy(update=keys)
    if whole.lag == 0 and whole.timing > 0:
        raise InputError("with lag = 0 it must come before the fishery. Set timing = 0.", "lag")
    return whole


@dataclass(frozen=True, kw_only=True)
class ContinuedSurvey(Observer):
    """Its `multipliers` hold only the gaps and the trends until the true past is known."""

    survey: Survey
    draws: Draws
    years: range
    ages: range | None

    def calibrated(self, truth: Array) -> Observer:
        """ln q is the mean residual. The variance has a part that ages share, and their own.

        The past was fitted without creep or `power`, and so is q, or the index would jump.
        """
        log_q, residuals, seen = self._fitted(truth)
        variance = ratio((residuals**2).sum(axis=0), seen.sum(axis=0) - 1.0)
        errors = (
            self._by_age(residuals, seen, variance)
            if self.ages
            else self._yearly(variance, residuals)
        )
        return replace(self, multipliers=self.multipliers * np.exp(log_q) * errors)

    def strays(self, truth: Array) -> Mask:
        _, residuals, seen = self._fitted(truth)
        if self.ages:
            residuals = ratio(residuals.sum(axis=1), seen.sum(axis=1))
        last = residuals[seen.reshape(len(seen), -1).any(axis=1)][-LAST_SURVEYS:]
        one_sided: Mask = np.abs(np.sign(last).sum(axis=0)) == len(last)
        far: Mask = np.abs(last.sum(axis=0)) > len(last) * np.log(1.5)
        return one_sided & far

    def _fitted(self, truth: Array) -> tuple[Array, Array, Mask]:
        """ln q, the residuals, and where there is one."""
        assert self.real is not None
        shares = ratio(self.real[: len(truth), ..., None], truth, np.nan)
        seen = shares > 0
        logs = np.log(np.where(seen, shares, 1))
        log_q = ratio(logs.sum(axis=0), seen.sum(axis=0), np.nan)
        return log_q, np.where(seen, logs - log_q, 0), seen

    def _yearly(self, variance: Array, residuals: Array) -> Array:
        if self.survey.cv is not None:
            return self.survey.about_a_median(self.draws, self.years)
        if "autocorrelation" in self.survey.model_fields_set:
            rho = self.draws.number("autocorrelation", self.survey.autocorrelation)
        else:
            rho = np.clip(
                ratio((residuals[1:] * residuals[:-1]).sum(0), (residuals**2).sum(0)), 0, 0.9
            )
        deviates = self.draws.normal("error", self.years)
        return np.exp(np.sqrt(variance) * lognormal_errors.autocorrelate(deviates, rho))

    def _by_age(self, residuals: Array, seen: Any, variance: Array) -> Array:
        assert self.ages
        present = seen.sum(axis=1)
        across = (residuals.sum(axis=1) ** 2 - (residuals**2).sum(axis=1)).sum(axis=0)
        shared = np.maximum(ratio(across, (present * (present - 1.0)).sum(axis=0)), 0)
        shared = variance[0] if len(self.ages) == 1 else shared
        own = np.sqrt(np.maximum(variance - shared, 0.1 * variance * (len(self.ages) > 1)))
        if self.survey.cv_at_age is not None:
            own = lognormal_errors.log_sd(self.draws.number("cv_at_age", self.survey.cv_at_age))
        deviates = np.stack([self.draws.normal(f"error.{age}", self.years) for age in self.ages], 1)
        yearly = self._yearly(shared, ratio(residuals.sum(axis=1), present))
        errors: Array = yearly[:, None] * np.exp(own * deviates)
        return errors


def continued(
    survey: Survey,
    measure: Any,
    real: Array,
    ages: range | None,
    draws: Draws,
    years: range,
    first: int,
) -> Observer:
    """`real` has the axes (year,) or (year, age), and `measure` gives a Year's true value."""
    real = real[: len(years)]
    trend = survey_trend(survey, real, draws, years, first)
    trend = trend[:, None] if ages else trend
    made = np.isfinite(trend[: len(real), ..., 0])
    power = None if survey.power == 1 else draws.number("power", survey.power)
    return ContinuedSurvey(
        measure,
        trend,
        np.where(made, real, np.nan),
        power,
        survey=survey,
        draws=draws,
        years=years,
        ages=ages,
    )
