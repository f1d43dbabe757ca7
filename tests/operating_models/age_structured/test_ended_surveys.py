"""A real survey that has ended is not simulated again without a word."""

import pandas as pd
import pytest
from builders import assessed, assessment_table, at_f, run


@pytest.mark.parametrize(
    ("missed", "keys", "warned"),
    [(2, {}, False), (3, {}, True), (3, {"lag": 2}, False), (5, {"interval": 2}, False)],
)
def test_a_survey_that_has_missed_three_turns_is_warned_of(tmp_path, missed, keys, warned):
    (table := assessment_table()).to_csv(tmp_path / "cod.csv", index=False)
    years = range(table.year.min(), (last := int(table.year.max()) - missed) + 1)
    index = pd.DataFrame({"year": years, "index": [10 + year % 3 for year in years]})
    index.to_csv(tmp_path / "trawl_survey.csv", index=False)

    def warnings(**more):
        model = assessed(tmp_path) | {"surveys": {"trawl_survey": keys | more}}
        return run(model, at_f(0.2), years=1).warnings

    assert (f"If it has ended, give it last_year = {last}." in warnings()) == warned
    assert "If it has ended" not in warnings(last_year=last)
