"""A sweep that is written as a range."""

import pytest
from builders import cod, study

import mse
from procedures import ConstantF

ICES = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "rule": {"kind": "ices"}}


def span(first, last, step):
    return {"from": first, "to": last, "step": step}


def members(**sweep):
    return study(cod(), {"a": {"kind": "constant_f", "f": 0.1, "sweep": sweep}}).procedures


def test_a_grid_has_clean_values_and_both_its_ends():
    sweep = {"rule.rate": span(0.1, 0.5, 0.01), "rule.trigger": span(110_000, 210_000, 10_000)}
    found = study(cod(), {"ices": ICES | {"sweep": sweep}}).procedures
    pairs = [(rate / 100, 10_000 * trigger) for rate in range(10, 51) for trigger in range(11, 22)]
    assert [(member.rule.rate, member.rule.trigger) for member in found.values()] == pairs
    assert list(found) == [f"ices (rate={rate}, trigger={trigger})" for rate, trigger in pairs]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (span(1, 7, 3), [1, 4, 7]),
        (span(1, 2, 0.5), [1.0, 1.5, 2.0]),
        (span(-0.1, 0.1, 0.1), [-0.1, 0.0, 0.1]),
        (span(0, 1, 1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (span(2, 2, 1), [2]),
    ],
)
def test_whole_numbers_stay_whole(written, values):
    assert repr(ConstantF(f=0.1, sweep={"f": written}).sweep["f"]) == repr(values)


def test_a_range_is_its_list():
    assert members(f=span(0.1, 0.3, 0.1), interval=[1, 2]) == members(
        f=[0.1, 0.2, 0.3], interval=span(1, 2, 1)
    )


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (span(0.1, 0.5, 0), r"a\.sweep\.f\.step: it must be above 0"),
        (span(0.5, 0.1, 0.1), r"f\.to: it is below `from`"),
        (span(0.1, 0.5, 0.15), r"do not land on 0\.5\. End at 0\.4 or 0\.55"),
        (span(0.1, 0.5, 1e12), r"do not land on 0\.5"),
        (span(0.1, float("inf"), 0.1), r"f\.to: inf is not allowed"),
        (span(float("nan"), 1, 0.1), r"f\.from: nan is not allowed"),
        (span("0.1", 1, 0.1), r"f\.from: '0\.1' is not allowed"),
        (span(0, 1, True), r"f\.step: True is not allowed"),
        ({"from": 0.1, "to": 0.5}, r"f\.step: this key is missing"),
        ({"from": 0.1, "to": 0.5, "by": 0.1}, r"f\.by: unknown key.*step = "),
        ({"rate": [0.1]}, "needs quotes"),
        (span(0, 1, 0.001), r"a\.sweep: it makes 1,001 procedures, and the limit is 1,000"),
        (span(0, 1e299, 1e-299), "over a trillion"),
    ],
)
def test_a_bad_range_is_named(written, words):
    with pytest.raises(mse.InputError, match=words):
        members(f=written)


def test_ranges_and_lists_count_together():
    with pytest.raises(mse.InputError, match="1,010 procedures"):
        members(f=span(0, 1, 0.01), interval=list(range(1, 11)))
