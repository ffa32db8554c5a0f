"""Moving feasts: their dates, their removal, and the warning where one is left in."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from flows.errors import InputError
from flows.panel.column import build_column
from flows.panel.known import Observed
from flows.project.feasts import feast_dates, feasts_in
from flows.project.series import Series

MONTHS = pd.period_range("2005-01", "2023-12", freq="M")
SMOOTH = 100 * np.exp(np.random.default_rng(0).normal(0.002, 0.005, len(MONTHS)).cumsum())


def with_feast(feast, start, end, size=-0.1):
    """Output changes by `size` of a month's over these days around the feast."""
    days = [day + timedelta(k) for day in feast_dates(feast) for k in range(start, end)]
    counts = pd.to_datetime(days).to_period("M").value_counts().reindex(MONTHS, fill_value=0)
    return SMOOTH * np.exp(
        size * counts.to_numpy() / (end - start) + 0.03 * np.sin(MONTHS.month.to_numpy())
    )


def column(values, seasonal="adjust", frequency="M", **settings):
    item = Series(series="x", transform="log_diff", seasonal=seasonal, **settings)
    periods = MONTHS[:: 3 if frequency == "Q" else 1][: len(values)].to_timestamp()
    observed = Observed(frequency, periods.to_numpy().astype("datetime64[D]"), values)
    return build_column(item, observed, None, None)


def misses(found, truth=SMOOTH):
    return np.abs(found.values - 100 * np.diff(np.log(truth[: len(found.levels)])))


@pytest.mark.parametrize(
    ("feast", "days"),
    [
        ("lunar_new_year", ["1996-02-19", "2023-01-22", "2024-02-10"]),
        ("mid_autumn", ["2020-10-01"]),
        ("eid_al_fitr", ["2000-01-08", "2000-12-27", "2024-04-10"]),
        ("eid_al_adha", ["2023-06-28"]),
        ("diwali", ["2009-10-17", "2020-11-14", "2024-10-31"]),
        ("orthodox_easter", ["2024-05-05"]),
        ("easter", ["2024-03-31"]),
        ("carnival", ["2024-02-13"]),
        ("pentecost", ["2024-05-19"]),
        ("passover", ["2024-04-23"]),
        ("rosh_hashanah", ["2024-10-03"]),
    ],
)
def test_the_dates_of_feasts(feast, days):
    dates = feast_dates(feast)
    assert set(map(date.fromisoformat, days)) <= set(dates)
    assert {gap.days for gap in np.diff(dates)} <= set(range(340, 390))


@pytest.mark.parametrize(
    ("cell", "feasts"),
    [
        ("CN", "lunar_new_year mid_autumn"),
        ("tur", "eid_al_adha eid_al_fitr"),
        ("GR; Diwali, lunar-new-year", "diwali lunar_new_year orthodox_easter"),
        ("BR", "carnival easter"),
        ("JP", ""),
    ],
)
def test_a_country_stands_for_its_feasts(cell, feasts):
    assert feasts_in(cell) == tuple(feasts.split())


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"seasonal": "adjust", "holidays": "divali"}, 'row 2: .*Did you mean "diwali"'),
        ({"seasonal": "adjust", "holidays": "China"}, "country's code, such as CN"),
        ({"seasonal": "source", "holidays": "CN"}, 'only where seasonal is "adjust"'),
    ],
)
def test_holidays_that_cannot_be_used_are_refused(row, said):
    with pytest.raises(InputError, match=said):
        Series.parse({"series": "x", **row}, "row 2")


@pytest.mark.parametrize(
    ("holidays", "feast", "start", "end"),
    [
        ("CN", "lunar_new_year", 0, 1),
        ("lunar_new_year", "lunar_new_year", -2, 9),
        ("TR", "eid_al_fitr", -30, 3),
        ("IN", "diwali", -10, 0),
        ("orthodox_easter", "orthodox_easter", -7, 2),
    ],
)
def test_a_named_feast_is_removed_up_to_the_newest_month(holidays, feast, start, end):
    values = with_feast(feast, start, end)[:-11]
    assert misses(column(values)).max() > 3
    assert misses(column(values, holidays=holidays)).max() < 1


def test_a_crash_in_the_feasts_month_stays_in_the_series():
    crash = np.where(MONTHS == "2020-02", 0.7, 1)
    found = column(with_feast("lunar_new_year", 0, 7) * crash, holidays="CN")
    without_feast = column(with_feast("lunar_new_year", 0, 7, size=0) * crash)
    assert found.values.min() < -30
    assert found.values == pytest.approx(without_feast.values, abs=1)


def test_a_feast_that_does_nothing_changes_nothing():
    values = with_feast("diwali", 0, 1, size=0)
    assert list(column(values, holidays="SG").values) == list(column(values).values)
    quarters = with_feast("lunar_new_year", 0, 7).reshape(-1, 3).mean(axis=1)
    named, plain = (column(quarters, frequency="Q", holidays=h) for h in ("lunar_new_year", ""))
    assert list(named.values) == list(plain.values)


def test_the_feast_is_put_back_where_it_will_fall():
    values = with_feast("lunar_new_year", 0, 7)
    season = column(values[:-24], holidays="CN").season
    assert season.put_back(SMOOTH[-24:], MONTHS[-24:].asi8) == pytest.approx(values[-24:], rel=0.02)


def test_january_and_february_that_mirror_each_other_get_a_warning():
    values = with_feast("lunar_new_year", 0, 7, size=-0.05)
    left_in = column(values)
    assert (
        'give the series the holidays "lunar_new_year"' in dict(left_in.misfits)["moving_holiday"]
    )
    assert (
        'seasonal "adjust" and'
        in dict(column(left_in.adjusted, "source").misfits)["moving_holiday"]
    )
    assert not column(values, holidays="CN").misfits
    one_crisis = SMOOTH * np.where(MONTHS == "2020-01", 0.7, 1)
    assert not column(one_crisis, "source").misfits
