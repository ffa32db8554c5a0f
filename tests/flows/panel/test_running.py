from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.panel.column import build_column
from flows.panel.known import Observed
from flows.panel.monthly import to_monthly
from flows.panel.panel import Panel
from flows.panel.running import running_month
from flows.project.series import Series
from flows.terms.periods import first_day


def observed(series, frequency="D"):
    return Observed(frequency, series.index.to_numpy("datetime64[D]"), series.to_numpy(float))


def walk(step="B", momentum=0.0, end="2020-12-31"):
    days = pd.date_range("2008-01-01", end, freq=step)
    shocks = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(days)), days)
    return 50 * np.exp(shocks.ewm(alpha=1 - momentum).mean().cumsum())


def column(series, frequency="D", **fields):
    return build_column(Series(series="x", **fields), observed(series, frequency), None, None)


def errors_and_sds(series, frequency, how="mean"):
    """On the 10th of each month: the errors, those of holding the last value, and the sds."""
    rows = []
    for month in pd.period_range("2013-01", "2020-12", freq="M").astype(str):
        so_far, whole = series[: f"{month}-10"], series[month]
        found = running_month(observed(so_far, frequency), how)
        held = whole.where(whole.index <= so_far.index[-1]).ffill()
        truth, naive = (part.iloc[-1] if how == "last" else part.agg(how) for part in (whole, held))
        assert found.share == len(so_far[month]) / len(whole)
        rows.append([found.value - truth, naive - truth, found.sd])
    return np.transpose(rows)


@pytest.mark.parametrize("how", ["mean", "sum", "last"])
def test_a_random_walk_is_held_and_its_sd_is_honest(how):
    errors, of_holding, sds = errors_and_sds(walk(), "D", how)
    assert errors.std() < 1.05 * of_holding.std()
    assert 0.8 < (errors / sds).std() < 1.2


def test_a_price_that_keeps_moving_is_carried_on():
    errors, of_holding, _ = errors_and_sds(walk("W-MON", momentum=0.8), "W")
    assert errors.std() < 0.8 * of_holding.std()


def test_a_quiet_weekend_is_not_taken_for_the_rest_of_the_month():
    traffic = walk("D")
    traffic *= np.where(traffic.index.day_of_week > 4, 0.3, 1)
    errors, of_holding, _ = errors_and_sds(traffic, "D")
    assert errors.std() < 0.1 * of_holding.std()


def test_a_crash_is_held_although_usual_moves_are_undone():
    claims = walk("W-SAT", end="2020-03-21")
    claims *= np.exp(np.random.default_rng(1).normal(0, 0.05, len(claims)))
    claims.iloc[-1] *= 10
    found = running_month(observed(claims, "W"), "last")
    assert found.value == pytest.approx(claims.iloc[-1], rel=0.15)


def test_the_sd_shrinks_as_the_month_comes_in_and_only_running_knows_of_it():
    whole = column(walk()[:"2020-05-31"], transform="log_diff")
    parts = [column(walk()[: f"2020-06-{day}"], transform="log_diff") for day in (10, 19, 29)]
    assert whole.running is None
    assert parts[0].running.sd > 2 * parts[1].running.sd > 10 * parts[2].running.sd
    growth = 100 * np.log(walk()["2020-06"].mean() / walk()["2020-05"].mean())
    assert parts[2].running.value == pytest.approx(growth, abs=0.1)
    for name in ("months", "values", "levels", "published"):
        assert np.array_equal(getattr(parts[0], name), getattr(whole, name))


@pytest.mark.parametrize(
    ("series", "fields"),
    [
        (walk()[:"2020-06-10"], {"running_month": "FALSCH"}),
        (walk()["2020-02-01":"2020-06-10"], {}),
        (pd.concat([walk()[:"2020-04-30"], walk()["2020-06-08":"2020-06-10"]]), {}),
        (
            pd.concat([walk()[:"2020-04-30"], walk()["2020-06-01":"2020-06-10"]]),
            {"transform": "diff"},
        ),
    ],
    ids=["turned off", "too short", "begun late", "no month before"],
)
def test_some_series_keep_to_whole_months(series, fields):
    assert column(series, **fields).running is None


def test_the_running_month_of_an_unadjusted_weekly_series_is_adjusted_too():
    calm = walk("W-MON", end="2020-06-22")
    seasonal = calm * np.where(calm.index.month == 6, 1.3, 1.0)
    adjusted = column(seasonal, "W", transform="log_diff", seasonal="adjust")
    expected = column(calm, "W", transform="log_diff").running.value
    assert adjusted.seasonal_method.startswith("x13")
    assert adjusted.running.value == pytest.approx(expected, abs=2.5)


@pytest.mark.parametrize(("how", "december"), [("mean", 3), ("sum", 15), ("last", 3)])
def test_two_weeks_lost_to_christmas_are_bridged(how, december):
    weeks = pd.Series(np.arange(1.0, 10), pd.date_range("2019-12-02", periods=9, freq="7D"))
    months = to_monthly(observed(weeks.drop(["2019-12-23", "2019-12-30"]), "W"), how)
    assert months.values.tolist() == [
        december,
        weeks["2020-01"].agg("max" if how == "last" else how),
    ]


def test_a_week_from_sunday_to_thursday_ends_its_month_on_a_thursday():
    days = walk("D")[:"2020-07-30"]
    found = column(days[~days.index.day_of_week.isin([4, 5])])
    assert (str(first_day(found.published[-1])), found.running) == ("2020-07-01", None)


@pytest.mark.parametrize(("back_on", "lost"), [("2020-02-10", 0), ("2020-02-24", 2)])
def test_a_long_holiday_is_bridged_but_a_longer_gap_loses_its_months(back_on, lost):
    found = column(pd.concat([walk()[:"2020-01-23"], walk()[back_on:"2020-05-19"]]))
    assert len(found.broken_months) == lost
    said = [item.message for item in Panel(date(2020, 5, 20), {"x": found}).findings()]
    assert sum("loses 2 month(s)" in text for text in said) == bool(lost)
