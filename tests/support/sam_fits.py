"""SAM's reference fits, read from their CSV files without any of our readers."""

import numpy as np
import pandas as pd

from mse.estimation.state_space.configuration import Configuration, Data, Schedules, Series


def _keys(column):
    return tuple(int(key) for key in column.fillna(-1))


def _by_year_and_age(table, column, years):
    return (
        table.pivot(index="year", columns="age", values=column).reindex(years).to_numpy()[..., None]
    )


def sam_model(folder):
    """The configuration and the data of one reference fit."""
    keys, biology = pd.read_csv(folder / "config.csv"), pd.read_csv(folder / "biology.csv")
    observed, catch = pd.read_csv(folder / "observations.csv"), keys[keys.fleet == "catch"]
    ages = range(catch.age.min(), catch.age.max() + 1)
    years = range(biology.year.min(), biology.year.max() + 1)
    series, values = [], []
    for name, fleet in keys.groupby("fleet", sort=False):
        distance = _keys(fleet.get("log_obs_distance", pd.Series()).dropna())
        series.append(
            Series(
                name,
                "catch" if name == "catch" else "numbers",
                _keys(fleet.log_sd_obs),
                _keys(fleet.log_q.dropna()),
                int(fleet.age.min() - ages[0]),
                float(fleet.time.fillna(0).iloc[0]),
                distance=distance or None,
            )
        )
        values.append(_by_year_and_age(observed[observed.fleet == name], "observed", years))
    scaled = folder / "multiplier_keys.csv"
    multipliers = pd.read_csv(scaled).to_numpy().tolist() if scaled.exists() else []
    has_curve = "recruitment" in set(pd.read_csv(folder / "parameters.csv").parameter)
    configuration = Configuration(
        ages,
        True,
        _keys(catch.F_state),
        _keys(catch.drop_duplicates("F_state").log_sd_F),
        "ar1",
        _keys(catch.log_sd_N),
        "beverton_holt" if has_curve else "random_walk",
        tuple(series),
        tuple((year, (key,) * len(ages)) for year, key in multipliers),
    )
    columns = ("m", "stock_wt", "mat", "pf", "pm")
    schedules = Schedules(*(_by_year_and_age(biology, column, years) for column in columns))
    return configuration, Data.of(years, values, schedules)


def sam_parameters(folder, configuration, column):
    """A column of SAM's table of parameters, in our order."""
    table, values = pd.read_csv(folder / "parameters.csv"), np.zeros((configuration.parameters, 1))
    for name, rows in table.groupby("parameter"):
        values[configuration.places[name], 0] = rows[column]
    return values
