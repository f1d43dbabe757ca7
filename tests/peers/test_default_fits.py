"""Real stocks under the default state-space model, beside their working groups' own fits."""

import numpy as np
import pytest

import mse
from operating_models import AgeStructured
from procedures import ConstantF

pytestmark = pytest.mark.slow
FITS_BIOLOGY = {"natural_mortality": "fit/m.csv", "weight": "fit/stock_wt.csv"}


def conditioned(folder, **keys):
    stock = {"assessment": folder, "conditioning": {"method": "state_space"}}
    model = AgeStructured(stocks={"fish": stock | {"recruitment": {"kind": "hockey_stick"}} | keys})
    procedures = {"f": ConstantF(f=0.2)}
    study = mse.Study(operating_model=model, procedures=procedures, years=3, replicates=20)
    return mse.run(study, jobs=1)


@pytest.mark.parametrize(
    "name", ["greenland_cod", "nshaddock_2012", "nsherring_2018", "wbss_herring_fleets"]
)
def test_a_stock_is_conditioned_as_its_files_are_and_each_replicate_differs(shared, name):
    results = conditioned(shared / f"data/vpa_{name}").squeeze()
    last = results.past_ssb.isel(past_year=-1)
    fitted = results.assessed_ssb.sel(bound="estimate", assessed_year=last.past_year)
    assert 0.05 < np.log(last).std() < 0.5
    assert last.median().item() == pytest.approx(fitted.item(), rel=0.15)
    assert (results.catch > 0).all()


@pytest.mark.parametrize(
    ("name", "keys", "last_year"),
    [
        ("mackerel_2016", {}, 0.25),  # theirs also has tagging data
        ("nscod_2015", {}, 0.15),
        ("nscod_2016_taf", {}, 0.2),
        ("nsherring_2015", {}, 0.05),
        ("nsherring_2018", {"files": FITS_BIOLOGY, "ages": [0, 8]}, 0.1),
    ],
)
def test_the_default_fit_follows_the_working_group_s(shared, name, keys, last_year):
    folder = shared / f"data/vpa_{name}"
    results = conditioned(folder, **keys).squeeze()
    ours = results.assessed_ssb.sel(bound="estimate").to_series()
    shares = (ours / mse.inspect(folder).ssb.squeeze().to_series()).dropna()
    assert shares.median() == pytest.approx(1, abs=0.06)
    assert shares[results.past_year[-1].item()] == pytest.approx(1, abs=last_year)
