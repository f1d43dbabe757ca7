"""Charts of the state-space fit that a stock is conditioned on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.decisions import choose
from mse.analysis.scenario_selection import member_scenarios
from mse.errors import InputError
from mse.pages.chart_style import (
    COLOURS,
    DASHED,
    GREY,
    WIDTH,
    YEARS,
    Figure,
    Part,
    calculated,
    layer,
    name,
    number,
    panels,
    titled,
)

_QUANTITIES = ("ssb", "fishing_mortality", "recruitment")
_VARIABLES = [
    *(f"{kind}_{quantity}" for kind in ("assessed", "retrospective") for quantity in _QUANTITIES),
    "mohns_rho",
    "assessed_residual",
]
_CATCH, _NO_AGE = "catch at age", -1
_RECENT_YEARS = 15
_SIGNS = {"Observed above the fit": COLOURS[0], "Observed below the fit": COLOURS[1]}
_YEARS = YEARS | {"title": None, "axis": YEARS["axis"] | {"labelFlush": False}}
_TIPS = [
    number("year"),
    *(
        number(field, title, format=",.3~r")
        for field, title in (("high", "upper"), ("value", "estimate"), ("low", "lower"))
    ),
]


class _ShownFit(NamedTuple):
    """One stock's fit in one scenario, over its own years."""

    variables: xr.Dataset
    blim: float
    owner: str
    """The stock and, where there are several, the scenario."""
    remark: str
    """For a pooled reference set, a sentence on whether its other scenarios share the fit."""

    def titled(self, figure: Figure, title: str, how_to_read: str) -> Figure:
        return titled(figure, f"{title}: {self.owner}", f"{how_to_read} {self.remark}".strip())


def conditioning_fit(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Plot SSB, F and recruitment, with 95% intervals, from a stock's state-space fit."""
    fit = _shown_fit(results, scenario, stock)
    parts = {
        quantity: _intervals(fit.variables, quantity).assign(panel=_label(fit.variables, quantity))
        for quantity in _QUANTITIES
    }
    parts["ssb"]["blim"] = fit.blim
    y = number("value", None, axis={"tickCount": 4})
    layers = [
        layer("area", {"color": COLOURS[0], "opacity": 0.2}, x=_YEARS, y="low", y2="high"),
        layer("line", {"color": COLOURS[0]}, x=_YEARS, y=y),
        layer("line", DASHED, "isValid(datum.blim)", x=_YEARS, y="blim"),
        layer("rule", {"opacity": 0, "strokeWidth": 8}, x=_YEARS, tooltip=_TIPS),
    ]
    sentence = "Lines are the estimates, and bands are their 95% intervals"
    if np.isfinite(fit.blim):
        sentence += "; the dashed line is Blim"
    return fit.titled(
        _stacked(layers, pd.concat(parts.values()), height=130),
        "The state-space fit",
        f"{sentence}.{_years_without_catch(fit.variables)}",
    )


def conditioning_residuals(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Plot the residuals of a stock's state-space fit as bubbles, by series, year and age."""
    fit = _shown_fit(results, scenario, stock)
    residuals = fit.variables["assessed_residual"].rename(
        assessed_series="panel", assessed_year="year", assessed_age="age"
    )
    frame = residuals.to_series().dropna().rename("residual").reset_index()
    frame = frame.sort_values("panel", key=lambda series: series != _CATCH, kind="stable")
    years = residuals["year"].to_numpy()
    x = _YEARS | {"scale": {"domain": [int(years[0]) - 1, int(years[-1]) + 1], "nice": False}}
    age_axis = {"labelExpr": f"datum.value == {_NO_AGE} ? 'all' : datum.value", "ticks": False}
    # A residual of 3 is a little wider than its year, so that only outliers overlap.
    pitch = min((WIDTH - 90) / (len(years) + 1), 18)
    bubbles = layer(
        "circle",
        {"opacity": 0.75},
        x=x,
        y={"field": "age", "type": "ordinal", "title": "Age", "sort": "descending"}
        | {"axis": age_axis | {"domain": False}},
        size=number(
            "size",
            "Size, in SDs",
            scale={"domain": [0, 3], "range": [0, round(1.3 * pitch**2)]},
            legend={"values": [1, 2, 3], "format": "d", "symbolFillColor": GREY, "padding": 8},
        ),
        color=name("sign", scale={"domain": list(_SIGNS), "range": list(_SIGNS.values())})
        | {"title": "Sign", "legend": {"padding": 8}},
        tooltip=[number("year"), number("residual", format="+.2f")],
    )
    above, below = _SIGNS
    bubbles["transform"] = calculated(
        size="abs(datum.residual)", sign=f"datum.residual < 0 ? '{below}' : '{above}'"
    )
    return fit.titled(
        _stacked([bubbles], frame, height={"step": 20}),
        "Residuals of the fit",
        "Each bubble is a log observation less its fitted value, scaled to an SD of 1, so about 1 "
        "in 20 should exceed 2. Look for long runs of one colour along an age, a year or a cohort. "
        "These are not one-step-ahead residuals, so neighbours are correlated even in a good fit.",
    )


def retrospective(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Plot a stock's state-space fit again without its last years, and give Mohn's rho."""
    fit = _shown_fit(results, scenario, stock)
    frame = pd.concat(_peels(fit.variables, quantity) for quantity in _QUANTITIES)
    last_year = int(frame["year"].max())
    ends = [last_year - peel for peel in fit.variables["peel"].to_numpy().tolist()]
    fitted = [end for end in ends if (frame["end"] == end).any()]
    legend = {"format": "d", "titleOrient": "left"} if fitted else None
    colour = name("end", scale={"domain": fitted, "range": list(COLOURS)}, legend=legend)
    colour["title"] = "The peel's last year"
    whole, peeled = "!isValid(datum.end)", "isValid(datum.end)"
    y = number("value", None, axis={"tickCount": 5})
    dots = {"size": 45, "opacity": 1}
    layers = [
        layer("area", {"color": GREY, "opacity": 0.2}, whole, x=_YEARS, y="low", y2="high"),
        layer("line", {"color": "black"}, whole, x=_YEARS, y=y),
        layer("line", {"strokeWidth": 1.3}, peeled, x=_YEARS, y=y, color=colour),
        layer("circle", dots, "datum.year == datum.end", x=_YEARS, y=y, color=colour),
    ]
    figure = panels(layers, frame[frame["year"] > last_year - _RECENT_YEARS], 200, "panel", True)
    figure.spec["facet"]["header"] |= {"labelExpr": "split(datum.value, '\\n')", "labelPadding": 6}
    return fit.titled(
        figure,
        "Retrospective",
        "Black is the whole fit, with its 95% interval; each coloured peel is a fit without the "
        "last years' data. Mohn's rho is the mean relative difference from the whole fit at the "
        "dots: above 0, estimates were later revised down. As a rule of thumb, a rho for SSB "
        "outside -0.15 to 0.20 is a concern, or outside -0.22 to 0.30 for a short-lived stock."
        + _unfitted_peels([end for end in ends if end not in fitted], len(fitted)),
    )


def fitted_scenarios(results: xr.Dataset, scenario: str | None, stock: str | None) -> list[str]:
    """Name those of a scenario's members in which a stock has a fit, the heaviest first."""
    if not set(_VARIABLES) <= results.keys():
        return []
    ssb = choose(results[["assessed_ssb"]], stock=stock)
    return [
        member
        for member in member_scenarios(results, scenario)
        if choose(ssb, scenario=member)["assessed_ssb"].notnull().any()
    ]


def _shown_fit(results: xr.Dataset, scenario: str | None, stock: str | None) -> _ShownFit:
    """Select one fit, by default of the first stock that has one.

    Fits cannot be pooled, so a reference set shows that of its heaviest scenario, and says so.
    """
    for candidate in [stock] if stock else np.atleast_1d(results["stock"]).tolist():
        if fitted := fitted_scenarios(results, scenario, candidate):
            break
    else:
        subject = f"'{stock}' is not" if stock else "no stock is"
        raise InputError(
            f"{subject} conditioned on a state-space fit here. That needs "
            'conditioning = { method = "state_space" }.'
        )
    fits = choose(results[_VARIABLES], stock=candidate).compute()
    shown, *others = (choose(fits, scenario=member).reset_coords(drop=True) for member in fitted)
    members, remark = len(member_scenarios(results, scenario)), ""
    if members > 1:
        sharing = 1 + sum(map(shown.equals, others))
        remark = (
            f"All {members} scenarios of the reference set have this fit."
            if sharing == members
            else f"This is the fit of only {sharing} of the reference set's {members} scenarios; "
            "choose another scenario to see its own."
        )
    blim = choose(results[["blim"]], scenario=fitted[0], stock=candidate)["blim"].to_numpy()
    own_years = shown["assessed_ssb"].notnull().any("bound")
    return _ShownFit(
        shown.isel(assessed_year=own_years).assign_coords(f_meaning=fits["f_meaning"]),
        float(np.nanmedian(blim)) if np.isfinite(blim).any() else np.nan,
        f"{candidate}, in scenario {fitted[0]}" if results["scenario"].size > 1 else candidate,
        remark,
    )


def _label(fit: xr.Dataset, quantity: str) -> str:
    if quantity == "fishing_mortality":
        return f"F ({fit['f_meaning'].item()})"
    label = "SSB" if quantity == "ssb" else "Recruitment"
    return f"{label} ({fit[f'assessed_{quantity}'].attrs['units']})"


def _intervals(fit: xr.Dataset, quantity: str) -> pd.DataFrame:
    bounds = {"value": "estimate", "low": "lower", "high": "upper"}
    values = fit[f"assessed_{quantity}"]
    columns = {column: values.sel(bound=bound).to_numpy() for column, bound in bounds.items()}
    return pd.DataFrame({"year": fit["assessed_year"].to_numpy(), **columns})


def _peels(fit: xr.Dataset, quantity: str) -> pd.DataFrame:
    """The whole fit and its peels. `end` is a peel's last year, and NaN for the whole fit."""
    whole = _intervals(fit, quantity)
    values = fit[f"retrospective_{quantity}"].rename(assessed_year="year")
    peels = values.to_series().dropna().rename("value").reset_index()
    peels["end"] = whole["year"].max() - peels.pop("peel")
    rho = fit["mohns_rho"].sel(assessed_quantity=quantity).item()
    written = f"Mohn's rho = {rho:z.2f}" if np.isfinite(rho) else "No Mohn's rho"
    return pd.concat([whole, peels]).assign(panel=f"{_label(fit, quantity)}\n{written}")


def _unfitted_peels(ends: list[int], fitted: int) -> str:
    if not ends:
        return ""
    if not fitted:
        return " No peel could be fitted."
    *earlier, last = map(str, sorted(ends))
    peels = f"peels to {', '.join(earlier)} and {last}" if earlier else f"peel to {last}"
    return f" The {peels} could not be fitted, so rho rests on the other {fitted}."


def _years_without_catch(fit: xr.Dataset) -> str:
    """Say so if the fit goes on past the catches, as it does to take in a recent survey."""
    catches = (
        fit["assessed_residual"].sel(assessed_series=_CATCH).dropna("assessed_year", how="all")
    )
    last = int(catches["assessed_year"].max())
    if last == fit["assessed_year"].max():
        return ""
    return f" The catches end in {last}, so F after that is little more than a forecast."


def _stacked(layers: Sequence[Part], frame: pd.DataFrame, height: int | Part) -> Figure:
    """Lay out one wide panel above another, each with its own vertical scale."""
    figure = panels(layers, frame, 0, "panel", own_scales=True)
    figure.spec["spec"] |= {"width": WIDTH - 90, "height": height}
    figure.spec["facet"]["header"] |= {"labelLimit": WIDTH - 90, "labelPadding": 4}
    figure.spec["resolve"]["axis"] = {"x": "independent"}
    return figure._replace(spec=figure.spec | {"columns": 1, "align": "each", "spacing": 16})
