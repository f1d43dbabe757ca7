"""A stock's year as an exact assessment would describe it, with one fleet and one season.

Its schedules are those that give the true catch, SSB and survivors in one yearly step. So the catch
weights are the fleets' own, and they also make up for the seasons in which the fleets fish.
"""

import numpy as np

from mse.arrays import Array, ratio, stacked
from mse.dynamics.cohort_model import FishedYear
from mse.dynamics.cohorts import mean_numbers, survival


def in_yearly_steps(year: FishedYear, place: int, quantity: str) -> Array:
    """One of SHORTCUT_AT_AGE for the stock in a `place`, with axes (age, replicate)."""
    stock = year.model.stocks[place]
    if quantity == "numbers":
        return stacked([year.recruitment(place)[None], year.numbers_at(place)[1:]])
    usual: Array = getattr(stock.biology, quantity) + np.zeros((len(stock.biology.weight), 1))
    natural = stock.natural_mortality + year.predation(place)
    if quantity == "natural_mortality":
        with_predation: Array = natural.sum(axis=0)
        return with_predation
    if quantity == "m_before_spawning":
        return _ratio_or(usual, (natural * stock.share_of_m_before_spawning).sum(0), natural.sum(0))
    true_f = year.mortality.fishing[:, year.model.rows[place]].sum(axis=0)
    # A year without fishing tells nothing of the fleets, so they are taken at status quo.
    effort = np.where(true_f.any(axis=0), year.mortality.effort, 1.0)
    by_season = (effort[:, None, None] * stock.fleets.fishing).sum(axis=0)
    f = by_season.sum(axis=0)
    if quantity == "selectivity":
        return _ratio_or(usual, f, stock.summary_f(by_season))
    if quantity == "f_before_spawning":
        return _ratio_or(usual, (stock.fishing_before_spawning * effort).sum(axis=1), f)
    if quantity == "catch_weight":
        catch = (effort[:, None, None] * stock.fleets.catch * year.exposed(place)).sum(axis=(0, 1))
        total = natural.sum(axis=0) + true_f
        exposed = mean_numbers(in_yearly_steps(year, place, "numbers"), total, survival(total))
        return _ratio_or(usual, catch, f * exposed)
    return usual


def _ratio_or(usual: Array, part: Array, whole: Array) -> Array:
    return np.where(whole > 0, ratio(part, whole), usual)
