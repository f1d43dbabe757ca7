"""How well a moment-based stock's maps fit, and its steady states, at its median parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from mse.arrays import Array, mapped, ratio
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.cohorts import sum_over_classes
from mse.dynamics.growth_and_ogives import logistic
from mse.dynamics.moments import is_possible
from mse.dynamics.recruitment import Curve
from mse.estimation.moments.maps import AgeStructuredCounterpart, MomentMaps, at_pulse

from ..age_structured.survey_gear import SurveyGear
from ..common.observation_error import Survey
from .stock import MappedStock
from .year import Moments

_LEVELS = {"median": 0.5, "95th percentile": 0.95}
_GEARS, _EFFORTS = 24, 40


def describe_moments(
    stock: MappedStock,
    unfished: Moments,
    surveys: Mapping[str, Survey],
    eaten: Mapping[str, tuple[Array, AgeStructuredCounterpart, Array]],
) -> xr.Dataset:
    """Tabulate the errors of a stock's maps, and its steady states under a range of gears.

    `eaten` has each predator's quadratic form, age-structured counterpart and M2 at age.
    """
    errors = dict(_errors(stock, surveys)) | {
        f"numbers eaten by {name}": _predation_error(stock.maps.counterpart, *parts)
        for name, parts in eaten.items()
    }
    sizes = [np.quantile(np.abs(error), list(_LEVELS.values())) for error in errors.values()]
    described = xr.Dataset(
        {"map_error": (("map", "error_level"), sizes)},
        {"map": list(errors), "error_level": list(_LEVELS)},
    )
    for name, values in _steady_states(stock, unfished).items():
        described[f"steady_{name}"] = ("steady_gear", "steady_effort"), values
    return described


def _errors(stock: MappedStock, surveys: Mapping[str, Survey]) -> Iterator[tuple[str, Array]]:
    """Each map's relative error in every state of the counterpart, at that state's own F."""
    maps, counterpart, biology = stock.maps, stock.maps.counterpart, stock.maps.counterpart.biology
    numbers, moments, pulse = (
        counterpart.numbers[..., 0].T,
        counterpart.moments[..., 0],
        maps.pulse(counterpart.f)[:, 0],
    )
    year = CohortModel.annual(biology).year(numbers, counterpart.f.T)

    def error(fitted: Array, true: Array) -> Array:
        return ratio(fitted, true, 1.0) - 1

    spawners = maps.spawners.counterpart.moments[..., 0]
    yield "SSB", error(mapped(maps.spawning.row(pulse), spawners), year.spawning_biomass(0))
    yield "biomass", error(mapped(maps.biomass, moments), sum_over_classes(numbers, biology.weight))
    catch = counterpart.f[:, 0] * year.catch_per_effort(0)[0]
    yield "catch", error(at_pulse(mapped(maps.exploitable, moments), pulse), catch)
    yield "survivors", error(maps.survivors(moments, pulse)[0], year.numbers_at(0, 1).sum(axis=0))
    for name, survey in surveys.items():
        seen = SurveyGear.of(survey, stock.at_age, stock.draws).weights(biology)
        row = maps.reading(seen, np.array([survey.timing])).row(pulse)
        index = sum_over_classes(year.numbers_at(0, survey.timing), seen)
        yield f"survey {name}", error(mapped(row, moments), index)


def _predation_error(
    prey: AgeStructuredCounterpart,
    form: Array,
    predator: AgeStructuredCounterpart,
    mortality: Array,
) -> Array:
    fitted = np.einsum("kjr,ksr,jsr->sr", form[0], predator.moments, prey.moments)
    true = np.einsum("abr,sbr,sar->sr", mortality, predator.numbers, prey.numbers)
    return ratio(fitted, true, 1.0) - 1


def _steady_states(stock: MappedStock, unfished: Moments) -> dict[str, Array]:
    """The stock's steady states, with axes (gear, effort).

    The first gear is the stock's own, and the rest are logistic. Predation is held at its unfished
    level.
    """
    counterpart = stock.maps.counterpart
    shares = counterpart.length
    half = np.linspace(shares[0, 0] - 0.3, 0.72, _GEARS)
    gears = np.hstack(
        [counterpart.biology.selectivity / stock.maps.apical, logistic(shares, half, half + 0.15)]
    )
    biology = replace(counterpart.biology, selectivity=gears / gears.max(axis=0))
    maps = replace(stock.maps, counterpart=AgeStructuredCounterpart.simulate(biology, shares))
    geared, curve = replace(stock, maps=maps), unfished.recruiter.curve
    top = maps.counterpart.f.max(axis=0)
    states = [
        _steady_state(geared, unfished.uneaten, curve, share * top)
        for share in np.linspace(0.01, 1, _EFFORTS) ** 2
    ]
    return {name: np.array([state[name] for state in states]).T for name in states[0]}


def _steady_state(
    stock: MappedStock, uneaten: Array | None, curve: Curve, f: Array
) -> dict[str, Array]:
    maps: MomentMaps = stock.maps
    moments, ssb, landings = stock.steady(uneaten, f)
    exposed = moments if uneaten is None else mapped(uneaten, moments)
    rates = at_pulse(mapped(maps.caught, exposed), maps.pulse(f)) / moments
    recruits = np.where(is_possible(moments), ratio(curve.steady_spawners(ssb), ssb), np.nan)
    return {
        "harvest_rate": rates[3],
        "selection": rates[3] / rates[0],
        "landings": landings * recruits,
        "ssb": ssb * recruits,
    }
