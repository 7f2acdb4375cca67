"""An order is guessed only where it is certain."""

import pandas as pd
import pytest

from dosebands.data.ordering import natural_order


@pytest.mark.parametrize(
    "levels",
    [
        ["$0-499", "$500-999", "$1,000-4,999", "$5,000 or more"],
        ["none", "1-9 a day", "10-19 a day", "20+ a day"],
        ["under 1 hour", "1-2 hours", "more than 2 hours"],
        ["1. not at all", "2. somewhat", "3. a lot"],
        ["mild", "moderate", "severe", "very severe"],
        ["poor", "fair", "good", "very good", "excellent"],
        ["18-24 years", "25-34", "35+"],
        ["500-999", "1 000-4 999", "5 000+"],
        [".5 mg", "1 mg", "2 mg"],
        ["(0.999, 2.345]", "(2.345, 10.5]", "(10.5, 20.0]"],
    ],
)
def test_a_certain_order_is_taken(levels):
    assert list(natural_order(pd.Series(levels[::-1]))) == levels


@pytest.mark.parametrize(
    "levels",
    [
        ["Under 30 minutes", "30-59 minutes", "1-2 hours"],
        ["250 mg", "500 mg", "1 g"],
        ["2 a month", "1 a week", "3 a day"],
        ["not often", "sometimes", "always"],
        ["$500-999", "$1,000-4,999", "$5k+"],
        ["€500-999", "€1.000-4.999", "€5.000+"],
        ["15", "30", "1 hour"],
        ["1/2 tablet", "3/4 tablet", "2 tablets"],
        ["good", "fair", "poor", "critical"],
        ["low risk", "high risk", "no data"],
    ],
)
def test_a_doubtful_order_is_not(levels):
    assert natural_order(pd.Series(levels)) is None
