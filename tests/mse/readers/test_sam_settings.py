"""SAM's settings that are not built, or that do not suit the data, are refused by name."""

import os

import numpy as np
import pytest

from mse.errors import InputError
from mse.readers.any_format import read_assessment
from mse.readers.state_space import set_up as setting_up
from mse.readers.state_space.ages import read_data_to_fit

SETTINGS = {
    "minAge": "1",
    "maxAge": "3",
    "maxAgePlusGroup": "1 0 0",
    "keyLogFsta": "0 1 1 / -1 -1 -1 / -1 -1 -1",
    "corFlag": "2",
    "keyLogFpar": "-1 -1 -1 / 0 1 -1 / 2 -1 -1",
    "keyVarF": "0 0 0 / -1 -1 -1 / -1 -1 -1",
    "keyVarLogN": "0 1 1",
    "keyVarObs": "0 0 0 / 1 1 -1 / 2 -1 -1",
    "obsCorStruct": '"ID" "AR" "ID"',
    "keyCorObs": "NA NA / 0 -1 / -1 -1",
    "stockRecruitmentModelCode": "0",
    "noScaledYears": "2",
    "keyScaledYears": "2001 2002",
    "keyParScaledYA": "0 0 0 / 1 1 1",
    "fbarRange": "2 3",
    "keyBiomassTreat": "-1 -1 0",
}
"""For the catch, a survey of ages 1 and 2, and an index without ages. A slash ends a row."""
NO_KEYS = "-1 -1 -1 / -1 -1 -1 / -1 -1 -1"
ONE_KEY = "-1 -1 -1 / 0 -1 -1 / -1 -1 -1"


def write_settings(folder, **changes):
    settings = {name: text for name, text in (SETTINGS | changes).items() if text is not None}
    lines = (f"${name}\n{text}\n".replace(" / ", "\n") for name, text in settings.items())
    (folder / "model.cfg").write_text("".join(lines))


def set_up(folder, **changes):
    (folder / "cn.dat").write_text("Catch\n1 2\n2000 2003\n1 3\n1\n" + "30 20 10\n" * 4)
    by_age = "trawl\n2000 2003\n1 1 0 0.5\n1 2\n" + "1 5 3\n" * 4
    without_ages = "eggs\n2000 2003\n1 1 0.5 0.7\n-1 -1\n" + "1 8\n" * 4
    (folder / "survey.dat").write_text(f"Surveys\n102\n{by_age}{without_ages}")
    write_settings(folder, **changes)
    return setting_up.set_up(read_assessment(folder))


def assert_refused(folder, name, text, message):
    with pytest.raises(InputError) as caught:
        set_up(folder, **{name: text})
    assert (caught.value.file.name, caught.value.key) == ("model.cfg", name)
    assert message in caught.value.problem


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("fracMixF", "0.1", "heavy tails in the steps of F is not built. Set it to 0."),
        ("fracMixN", "0.1 0 0", "heavy tails in recruitment and survival is not built"),
        ("fracMixObs", "0 0 0.1", "heavy tails in the observations is not built"),
        ("stockWeightModel", "1", "a model of the weights in the stock is not built"),
        ("catchWeightModel", "2", "a model of the weights in the catch is not built"),
        ("matureModel", "1", "a model of maturity is not built"),
        ("mortalityModel", "1", "a model of natural mortality is not built"),
        ("logNMeanAssumption", "0 1", "in place of the median is not built"),
        ("initState", "1", "a model of the first year's states is not built"),
        ("keyQpow", ONE_KEY, "depends on abundance is not built. Set its keys to -1."),
        ("predVarObsLink", ONE_KEY, "depends on the prediction is not built"),
        ("keyXtraSd", "2 2001 1 0", "for some observations is not built. Leave it empty."),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN"', "only lognormal errors are built"),
        ("obsCorStruct", '"ID" "US" "ID"', 'the structure "US" is not built. Choose from: "ID"'),
        ("keyLogFsta", "0 1 1 / 2 2 2 / -1 -1 -1", "several fleets of catches are not built"),
        ("corFlag", "3", "the code 3 is not built. Choose from: 0 (independent), 1 (equal), 2"),
        *(
            ("stockRecruitmentModelCode", code, f"the code {code} is not built. Choose from: 0 (r")
            for code in (3, 61, 90)
        ),
        *(
            ("keyBiomassTreat", f"-1 -1 {code}", f"the code {code} is not built. Choose from: 0 (S")
            for code in (-1, 1, 2, 3, 4, 10)
        ),
        ("laterOption", "1", "this option is not built. Remove it."),
        ("keyLaterOption", "0 -1", "this option is not built."),
        ("corflag", "1", "Did you mean 'corFlag'?"),
    ],
)
def test_an_option_that_is_not_built_is_refused(tmp_path, name, text, message):
    assert_refused(tmp_path, name, text, message)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("keyVarObs", None, "this setting is missing. Add it"),
        ("keyVarObs", "0 0 0 / 1 1 -1", "it has 2 row(s) of 3, and needs 3 row(s) of 3. The files"),
        ("keyLogFpar", "-1 -1 / 0 1 / 2 -1", "it has 3 row(s) of 2, and needs 3 row(s) of 3"),
        ("keyCorObs", NO_KEYS, "it has 3 row(s) of 3, and needs 3 row(s) of 2"),
        ("keyVarLogN", "0 1", "it has 1 row(s) of 2, and needs 1 row(s) of 3"),
        ("maxAgePlusGroup", "1 0", "The files have the catch and 2 survey(s)"),
        ("keyScaledYears", "2001", "it has 1 row(s) of 1, and needs 1 row(s) of 2"),
        ("keyParScaledYA", "0 0 0", "it has 1 row(s) of 3, and needs 2 row(s) of 3"),
        ("keyVarLogN", "0 1.5 1", "it must hold whole numbers"),
        ("keyLogFsta", "0 2 2 / -1 -1 -1 / -1 -1 -1", "must count up from 0, with no gap"),
        ("keyLogFsta", NO_KEYS, "must count up from 0"),
        ("keyVarF", "0 -1 -1 / -1 -1 -1 / -1 -1 -1", "a key of 0 or more for every age that has"),
        ("keyVarLogN", "0 NA 1", "a key of 0 or more for every age"),
        ("keyVarObs", "0 0 0 / 1 -1 -1 / 2 -1 -1", "a key of 0 or more for each age of trawl"),
        ("keyCorObs", "NA NA / NA -1 / -1 -1", "for each age of trawl but the last"),
        ("maxAge", "1", "the ages must start at 0 or more, and rise"),
        ("maxAge", "2", "it is for ages 1 to 2, and the data have 1 to 3. Give the study ages ="),
        ("fbarRange", "2 4", "give a first and a last age, from 1 to 3"),
        ("fbarRange", "3 2", "give a first and a last age"),
        ("keyScaledYears", "2001 2001", "a year is there twice"),
        ("keyScaledYears", "2001 2020", "the data have no catch in 2020"),
    ],
)
def test_a_bad_shape_or_key_is_refused(tmp_path, name, text, message):
    assert_refused(tmp_path, name, text, message)


def test_options_that_are_switched_off_change_nothing(tmp_path):
    off = {"fracMixN": "0 0 0", "keyQpow": NO_KEYS, "keyXtraSd": "", "laterOption": "0"}
    assert set_up(tmp_path, **off).configuration == set_up(tmp_path).configuration


@pytest.mark.parametrize(("code", "by_weight"), [(5, True), (6, False)])
def test_an_index_of_the_whole_stock_keeps_its_time_of_year(tmp_path, code, by_weight):
    model = set_up(tmp_path, keyBiomassTreat=f"-1 -1 {code}")
    series, survey = model.configuration.series[2], model.assessment.surveys["eggs"]
    assert (
        (series.timing, series.by_weight) == (survey.timing, survey.by_weight) == (0.6, by_weight)
    )


def test_a_file_is_parsed_again_only_when_its_content_changes(tmp_path, monkeypatch):
    assessment, path = set_up(tmp_path).assessment, tmp_path / "model.cfg"
    read, readings = setting_up.read_sam_configuration, []
    monkeypatch.setattr(
        setting_up, "read_sam_configuration", lambda p: readings.append(p) or read(p)
    )
    assert setting_up.set_up(assessment).configuration.f_correlation == "ar1"
    assert not readings
    before = path.stat()
    write_settings(tmp_path, corFlag="1")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert setting_up.set_up(assessment).configuration.f_correlation == "equal"


def test_ages_beyond_a_configuration_s_join_its_plus_group(tmp_path):
    (tmp_path / "cn.dat").write_text("Catch\n1 2\n2000 2003\n1 4\n1\n" + "30 20 10 4\n" * 4)
    write_settings(tmp_path)
    data = read_data_to_fit(tmp_path, None, None, None)
    assert data["catch_numbers"].tolist() == [[30, 20, 14]] * 4
    assert any("ages over 3 join" in note for note in data.notes)


@pytest.mark.parametrize(
    ("first_weight", "catches"),
    [("NA", [[30, 20, 12], [30, 20, 14]]), ("4", [[30, 20, 12, np.nan], [30, 20, 10, 4]])],
)
def test_a_plus_group_that_was_once_younger_is_the_default_one(tmp_path, first_weight, catches):
    """An age that has a weight was there, and only its catch is missing."""
    head = "\n2000 2001\n1 4\n1\n"
    (tmp_path / "cn.dat").write_text(f"Catch\n1 2{head}30 20 12 NA\n30 20 10 4\n")
    (tmp_path / "sw.dat").write_text(f"Weights\n1 4{head}1 2 3 {first_weight}\n1 2 3 4\n")
    data = read_data_to_fit(tmp_path, None, None, None)
    np.testing.assert_array_equal(data["catch_numbers"], catches)
