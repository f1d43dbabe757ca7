"""The cap on F stops a fleet only when a stock that it catches is at the cap."""

import numpy as np
import pytest
from builders import at_f, study

import mse

STOCK = {
    "ages": [1, 10],
    "natural_mortality": 0.2,
    "weight": 1,
    "maturity": {"age50": 3, "age95": 5},
    "selectivity": {"age50": 3, "age95": 5},
    "recruitment": {"kind": "beverton_holt", "r0": 1000, "steepness": 0.9},
}
BYCATCH = {
    "trawl": {"catches": {"cod": 0.6}, "stop_at": "cod"},
    "seine": {"catches": {"herring": 0.1, "cod": 0.005}, "stop_at": "herring"},
}


def first_year(fleets, procedure, cap, stocks=None, replicates=1):
    model = {
        "kind": "multispecies",
        "stocks": stocks or {"cod": STOCK, "herring": STOCK},
        "implementation": {"max_f": cap},
        "fleets": fleets,
    }
    return mse.run(study(model, {"a": procedure}, 1, replicates)).isel(
        scenario=0, procedure=0, year=0
    )


def quotas(**rates):
    return {"kind": "by_stock", "stocks": {stock: at_f(f) for stock, f in rates.items()}}


def test_a_cap_that_no_stock_nears_changes_nothing():
    low, high = (first_year(BYCATCH, quotas(cod=0.2, herring=0.3), cap) for cap in (0.7, 3))
    assert low.fishing_mortality.sel(stock="herring") == pytest.approx(0.3)
    assert low.effort.values == pytest.approx(high.effort.values)


def test_a_stock_at_the_cap_stops_the_fleets_that_catch_it():
    found = first_year(BYCATCH, quotas(cod=2, herring=0.3), 0.7)
    assert found.effort.values[0] == pytest.approx([0.7 / 0.605] * 2)
    assert not found.choked.any()


def test_a_fleet_goes_on_to_the_cap_once_another_has_stopped():
    fleets = BYCATCH | {"trawl": {"catches": {"cod": 0.6}, "max_effort": 0.5}}
    found = first_year(fleets, quotas(cod=2, herring=5), 0.7)
    assert found.effort.values[0] == pytest.approx([0.5, 7])


def test_effort_is_cut_no_further_than_the_cap_needs():
    """The trawl stops at 0.5 for cod. Herring then has room for a seine's effort of 2."""
    fleets = {
        "trawl": {"catches": {"cod": 1.0, "herring": 0.2}},
        "seine": {"catches": {"herring": 0.2}},
    }
    found = first_year(fleets, {"kind": "constant_effort", "effort": 3}, 0.5)
    assert found.effort.values[0] == pytest.approx([0.5, 2])


@pytest.mark.parametrize("stop", ["first_quota", "last_quota"])
@pytest.mark.parametrize("ages", [{}, {"fbar_ages": [3, 6]}], ids=["apical", "mean"])
def test_in_any_mix_a_fleet_stops_at_a_quota_or_at_a_stock_on_the_cap(stop, ages):
    stocks = dict.fromkeys(("cod", "herring", "ling"), STOCK | ages)
    catch = {"f": {"uniform": [0.002, 0.2]}}
    dome = {"selectivity": {"peak": {"uniform": [2, 8]}, "rise": 1, "fall": 2}}
    fleets = {
        "a": {"catches": {"cod": catch, "herring": catch | dome}, "stop_at": stop},
        "b": {"catches": {"herring": catch, "ling": catch}, "stop_at": stop},
        "c": {"catches": {"ling": catch | dome}, "stop_at": stop},
    }
    found = first_year(fleets, quotas(cod=0.3, herring=0.7, ling=0.5), 0.45, stocks, 200)
    at_cap = np.isclose(found.fishing_mortality, 0.45, rtol=1e-7)
    capped = (found.fishing_mortality.copy(data=at_cap) & (found.fleet_landings > 0)).any("stock")
    choked = found.choked.any("stock")
    assert found.fishing_mortality.max() < 0.45 * (1 + 1e-7)
    assert (capped | choked).all()
    assert 0.02 < choked.mean() < 0.98
    assert not (found.unused_quota + found.over_quota).where(found.choked, 0).any()
