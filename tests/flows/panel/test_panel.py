from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.errors import InputError
from flows.panel.column import build_column
from flows.panel.known import Observed
from flows.panel.monthly import to_monthly
from flows.panel.panel import Panel
from flows.panel.unit import Unit
from flows.project.series import Series


def observed(values, frequency="M", start="2020-01-01"):
    step = {"M": "MS", "Q": "QS", "A": "YS", "W": "7D", "D": "B"}[frequency]
    periods = pd.date_range(start, periods=len(values), freq=step).to_numpy("datetime64[D]")
    values = np.array(values, dtype=float)
    return Observed(frequency, periods, values).keep(~np.isnan(values))


def column(values, frequency="M", start=None, **fields):
    return build_column(Series(series="x", **fields), observed(values, frequency), start, None)


@pytest.mark.parametrize(
    ("transform", "annualize", "last", "count"),
    [
        ("none", False, 99, 7),
        ("log", False, 99, 7),
        ("diff", False, -11, 5),
        ("diff2", False, -21, 3),
        ("log_diff", False, -10, 5),
        ("log_diff", True, 100 * (0.9**4 - 1), 5),
        ("pct_change", False, -10, 5),
        ("pct_change", True, 100 * (0.9**4 - 1), 5),
        ("log_diff2", False, 100 * np.log(0.9 / 1.1), 3),
        ("pct_change_diff", False, -20, 3),
        ("yoy", False, 100 * (99 / 90 - 1), 3),
    ],
)
def test_each_transform_gives_the_published_figure_and_never_spans_a_gap(
    transform, annualize, last, count
):
    made = column(
        [80, 84, 88, 90, np.nan, 100, 110, 99], "Q", transform=transform, annualize=annualize
    )
    unit, values = made.unit, made.values
    assert len(values) == count
    assert unit.publish(values)[-1] == pytest.approx(last)
    assert unit.unpublish(unit.publish(values)) == pytest.approx(values)
    numeric = (unit.publish(values + 1e-6) - unit.publish(values - 1e-6)) / 2e-6
    assert unit.slope(values) == pytest.approx(numeric, rel=1e-5)


@pytest.mark.parametrize(
    ("transform", "value"), [("log", 0), ("log_diff", -1), ("yoy", -1), ("pct_change", 0)]
)
def test_a_value_that_the_transform_cannot_take_is_named(transform, value):
    with pytest.raises(InputError, match=r'"x" is zero.* in 2020-02'):
        column([1, value, 2, 3], transform=transform)
    assert np.isfinite(
        column([1, value, 2, 3], start=date(2020, 3, 1), transform=transform).values
    ).all()


def test_the_sample_starts_after_the_transform():
    assert list(column([1, 2, 4, 8], start=date(2020, 2, 1), transform="diff").values) == [1, 2, 4]


@pytest.mark.parametrize(
    ("frequency", "fields", "expected"),
    [
        ("M", {"transform": "log_diff2"}, "monthly"),
        ("M", {"transform": "yoy"}, "monthly_yoy"),
        ("M", {"measure": "yoy"}, "monthly_yoy"),
        ("Q", {}, "quarterly_average"),
        ("Q", {"measure": "growth"}, "quarterly_growth"),
        ("Q", {"transform": "diff2"}, "quarterly_growth_change"),
        ("Q", {"transform": "yoy"}, "quarterly_yoy"),
        ("Q", {"transform": "log_diff", "aggregate": "last"}, "quarterly_last_growth"),
        ("Q", {"measure": "yoy", "aggregate": "last"}, "quarterly_last_yoy"),
        ("M", {"transform": "yoy", "aggregate": "last"}, "monthly_yoy"),
        ("A", {"aggregate": "last"}, "annual_last"),
        ("A", {"transform": "log"}, "annual_average"),
        ("A", {"transform": "yoy"}, "annual_growth"),
    ],
)
def test_each_series_gets_its_aggregation(frequency, fields, expected):
    assert Unit(Series(series="x", **fields), frequency).aggregation == expected


def as_dict(monthly):
    return dict(
        zip(monthly.periods.astype("datetime64[M]").astype(str), monthly.values, strict=True)
    )


@pytest.mark.parametrize(
    ("how", "january", "february"), [("mean", 3, 7.5), ("sum", 15, 30), ("last", 5, 9)]
)
def test_five_week_months_are_whole_and_unfinished_ones_wait(how, january, february):
    weeks = observed(range(1, 13), "W", "2020-01-03")
    assert as_dict(to_monthly(weeks, how)) == {"2020-01": january, "2020-02": february}


def test_a_month_with_three_missing_weeks_or_a_late_start_is_left_out():
    values = np.arange(16.0)
    values[4:7] = np.nan
    assert list(as_dict(to_monthly(observed(values, "W", "2020-01-10"), "sum"))) == [
        "2020-03",
        "2020-04",
    ]


def test_working_days_complete_a_month_that_ends_on_a_weekend_despite_a_holiday():
    values = np.ones(20)
    values[10] = np.nan
    assert as_dict(to_monthly(observed(values, "D", "2020-02-03"), "sum")) == {"2020-02": 19}
    assert as_dict(to_monthly(observed(values[:-1], "D", "2020-02-03"), "sum")) == {}


@pytest.mark.parametrize(("start", "warnings"), [(None, 1), (date(2020, 3, 1), 0)])
def test_a_month_lost_to_a_gap_is_named_but_an_unfinished_one_is_not(start, warnings):
    values = np.arange(100.0)
    values[24:41] = np.nan
    panel = Panel(date(2020, 5, 20), {"x": column(values, "D", start)})
    said = [finding.message for finding in panel.findings()]
    assert len(said) == warnings
    assert all("loses 1 month(s)" in text and "2020-02" in text for text in said)
