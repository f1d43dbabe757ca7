"""The report: what goes on the page. `templates/report.html` lays it out."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import altair as alt
import jinja2
import xarray as xr

from mse.analysis.deciding import main_period
from mse.analysis.estimation import estimation_ratios
from mse.analysis.statistics import STATISTICS

from . import charts, tables
from .script import chart_script
from .tables import ACCEPTED_RISK, Grid, Row

_COMPARED = ("mean_catch", "catch_variability", "risk3")
_MOST_PAIRED = 6
"""With more procedures than this, each is compared with the first alone."""
_TROUBLES = ("procedure_failed", "shortfall", "impossible_moments")
_MOST_FITS = 2
_POINTS = {
    "ssb0": "Unfished SSB",
    "ssb_msy": "SSBMSY",
    "blim": "Blim",
    "msy": "MSY",
    "fmsy": "FMSY",
}


@dataclass(frozen=True)
class Section:
    """One stock in one scenario."""

    name: str
    years: str
    verdict: list[str]
    headline: Grid
    trade_offs: dict[str, Any]
    charts: list[Any]
    diagnostics: list[Any]
    trouble: Any
    differences: Grid
    periods: dict[str, Grid]
    points: dict[str, str]


def render(
    results: xr.Dataset, table: xr.Dataset, paired: xr.Dataset, fleets: xr.Dataset | None
) -> str:
    """The page, from results and their performance table."""
    names = results["procedure"].to_numpy().tolist()
    with alt.utils.schemapi.debug_mode(False):  # the tests validate the charts; it takes seconds
        sections = [
            _section(results, table, paired, scenario, stock)
            for scenario in results["scenario"].to_numpy().tolist()
            for stock in results["stock"].to_numpy().tolist()
        ]
    study = json.loads(results.attrs["study"])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        run=results.attrs,
        sizes=results.sizes,
        sections=sections,
        statistics=STATISTICS.values(),
        procedures={name: _in_words(study["procedures"][name]) for name in names},
        study=json.dumps(study, indent=2, ensure_ascii=False),
        script=chart_script(),
    )


def _section(
    results: xr.Dataset, table: xr.Dataset, paired: xr.Dataset | None, scenario: str, stock: str
) -> Section:
    place = {"scenario": scenario, "stock": stock}
    own, table, period = results.sel(place), table.sel(place), main_period(table)
    main = table.sel(period=period)
    in_order = sorted(table["period"].to_numpy().tolist(), key=lambda name: name != period)
    periods = {f"{p.capitalize()}: {tables.years_of(table.sel(period=p))}": p for p in in_order}
    shown = [
        v for v in ("ssb", "catch", "fishing_mortality", "recruitment") if own[v].notnull().any()
    ]
    plots = [charts.plot_trajectories(own, variable) for variable in shown]
    if own["fmsy"].notnull().any():
        plots.append(charts.plot_kobe(own))
    troubled = any(own[name].any() for name in _TROUBLES if name in own)
    several = [label for dimension, label in place.items() if results.sizes[dimension] > 1]
    return Section(
        name=", ".join(several),
        years=tables.years_of(main),
        verdict=_verdict(main),
        headline=tables.headline(main),
        trade_offs={
            label: _spec(charts.plot_trade_off(table, scenario=scenario, period=name))
            for label, name in periods.items()
        },
        charts=[_spec(plot) for plot in plots],
        diagnostics=[_spec(plot) for plot in _diagnostics(own)],
        trouble=_spec(charts.plot_failures(own)) if troubled else None,
        differences=Grid(
            [tables.heading(name, table.attrs["units"]) for name in _COMPARED],
            [] if paired is None else _compared(paired.sel(place).sel(period=period)),
        ),
        periods={label: tables.everything(table.sel(period=p)) for label, p in periods.items()},
        points={label: _point(own, name) for name, label in _POINTS.items()},
    )


def _diagnostics(own: xr.Dataset) -> Iterator[alt.TopLevelMixin]:
    """Whichever charts of estimates and of the model itself a scenario's stock has."""
    if estimation_ratios(own):
        yield charts.plot_estimation_error(own)
    if "fit_ssb_sd" in own:
        filtered = own["fit_ssb_sd"].dropna("fit_procedure", how="all")
        for name in filtered["fit_procedure"].to_numpy().tolist()[:_MOST_FITS]:
            yield charts.plot_estimated_ssb(own, name)
            yield charts.plot_index_fit(own, name)
            yield charts.plot_innovations(own, name)
            yield charts.plot_parameters(own, name)
    if "map_error" in own and own["map_error"].notnull().any():
        yield charts.plot_map_errors(own)
        yield charts.plot_steady_states(own)


def _spec(chart: alt.TopLevelMixin) -> dict[str, Any]:
    return chart.to_dict(validate=False)


def _compared(paired: xr.Dataset) -> list[Row]:
    return [
        Row(name, tables.cells(paired.isel(procedure=place), _COMPARED, signed=True))
        for place, name in enumerate(paired["procedure"].to_numpy().tolist())
    ]


def _point(results: xr.Dataset, name: str) -> str:
    values = results[name].dropna("replicate")
    if not values.size:
        return "does not exist"
    unit = f"({results['f_meaning'].item()})" if name == "fmsy" else values.attrs["units"]
    return f"{tables.figure(float(values.median()))} {unit}"


def _verdict(table: xr.Dataset) -> list[str]:
    """What the headline table shows, in a few plain sentences."""
    catch, risk = (table["value"].sel(statistic=s).to_series() for s in ("mean_catch", "risk3"))
    error = table["standard_error"].sel(statistic="risk3").to_series()
    limit = (
        f"the chance that the stock is below its limit stays within {ACCEPTED_RISK:.0%} each year"
    )
    safe = risk <= ACCEPTED_RISK
    if not safe.any():
        lowest = f"The lowest risk is {risk.min():.1%}, under {risk.idxmin()}."
        return [
            f"There is no procedure under which {limit}.",
            lowest,
            "Other periods may differ; see below.",
        ]
    best = catch[safe].idxmax()
    amount = f"{tables.figure(catch[safe].max(), 4)} {table.attrs['units']} a year"
    sentences = [f"Under {_listed(risk.index[safe])}, {limit}."]
    if safe.sum() > 1:
        sentences.append(f"Of these, {best} gives the highest mean catch, {amount}.")
    if not safe.all():
        sentences.append(f"The risk is higher under {_listed(risk.index[~safe])}.")
    if (close := (risk - ACCEPTED_RISK).abs() < 2 * error).any():
        sentences.append(f"For {_listed(risk.index[close])} it is too close to be sure.")
    return sentences


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _in_words(table: dict[str, Any]) -> str:
    """A procedure's table on one line, its kind first."""
    settings = [
        f"{key} = {_in_words(value) if isinstance(value, dict) else json.dumps(value)}"
        for key, value in table.items()
        if key != "kind" and (key, value) not in [("interval", 1), ("lift_below_trigger", False)]
    ]
    kind = str(table.get("kind", "")).replace("\\", "/").rpartition("/")[2]
    return f"{kind} ({', '.join(settings)})".strip() if settings else kind
