from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.errors import InputError
from flows.panel.overdue import is_overdue
from flows.panel.panel import Panel
from flows.project.series import Series
from tests.flows.panel.test_panel import column, observed
from tests.projects import DATES, Folder, vintage

FLOWS = np.random.default_rng(0).uniform(80, 120, (5, 12))


def by_month(made):
    return dict(zip((made.months - 600).tolist(), made.values, strict=True))


def kinds(made):
    return [item.kind for item in Panel(date(2020, 1, 1), {"x": made}).findings()]


@pytest.mark.parametrize("skipped", [0, 3, 9])
def test_totals_give_each_months_own_growth_wherever_the_year_starts(skipped):
    made = column(FLOWS.cumsum(1).ravel()[skipped:], transform="ytd_yoy")
    growth = 100 * (FLOWS[1:] / FLOWS[:-1] - 1).ravel()[skipped + bool(skipped) :]
    assert made.unit.publish(made.values) == pytest.approx(growth)
    assert made.unit.aggregation == "monthly_yoy"
    assert kinds(made) == []


def test_february_stands_for_two_months_where_january_is_missing_and_no_gap_is_spanned():
    totals = FLOWS.cumsum(1)
    totals[2:, 0] = totals[3, 5] = np.nan
    expected = {}
    for year, month in np.ndindex(4, 12):
        own = FLOWS[:, :2].sum(1) if month == 1 and year > 0 else FLOWS[:, month]
        if not (month == 0 and year > 0) and not (month in (5, 6) and year > 1):
            expected[12 * (year + 1) + month] = 100 * np.log(own[year + 1] / own[year])
    assert by_month(column(totals.ravel(), transform="ytd_yoy")) == pytest.approx(expected)
    for known in range(13, 60):
        early = by_month(column(totals.ravel()[:known], transform="ytd_yoy"))
        assert early == pytest.approx({at: v for at, v in expected.items() if at < known})


def test_a_total_that_is_restated_downwards_has_no_growth_that_month():
    totals = FLOWS.cumsum(1)
    totals[4, 8:] -= 200
    assert set(range(12, 60)) - set(by_month(column(totals.ravel(), transform="ytd_yoy"))) == {56}


def test_a_january_that_never_comes_is_not_awaited():
    values, item = np.ones((4, 12)), Series(series="x", release_lag_days=15)
    assert is_overdue(item, "M", observed(values.ravel()).periods, date(2024, 3, 25))
    values[:, 0] = np.nan
    assert not is_overdue(item, "M", observed(values.ravel()).periods, date(2024, 3, 25))
    assert is_overdue(item, "M", observed(values.ravel()).periods, date(2024, 4, 25))


def test_a_run_warns_of_a_trend_and_of_totals_under_the_wrong_transform():
    rising = 100 + np.random.default_rng(0).normal(0.5, 1, 120).cumsum()
    assert kinds(column(rising)) == kinds(column(rising, transform="log")) == ["trending"]
    assert kinds(column(rising, transform="log_diff")) == []
    assert kinds(column(50 + 5 * np.sin(np.arange(120) / 7))) == []
    assert kinds(column(FLOWS.cumsum(1).ravel(), transform="log_diff")) == ["year_to_date"]
    assert kinds(column(FLOWS.ravel(), transform="ytd_yoy")) == ["year_to_date"]


def test_a_run_warns_of_a_zero_that_stands_for_no_value():
    survey = (50 + 5 * np.sin(np.arange(120) / 7)).round(1).tolist()
    for values in ([*survey, 0], [*survey, np.nan, 0, 0], [0, 0, *survey]):
        assert kinds(column(values)) == ["zero"]
    assert kinds(column(values, transform="diff"))[-1:] == ["zero"]
    [(_, text)] = column([*survey, 0, 0]).misfits
    assert text.startswith(f"ends with 0, far from the {survey[-1]:g} beside it.")
    # A balance passes through zero, a policy rate is cut to it, and a lockdown is over.
    balance, rate = np.subtract(survey, survey[-1]), np.repeat([1, 0.75, 0.5, 0.25] * 5, 6)
    for values in (balance, [*rate, 0], [*survey, 0, *survey], [0] * 30, [5, 6, 0]):
        assert kinds(column(values)) == []


def test_rates_are_published_at_an_annual_rate_by_compounding():
    plain = column([1, -2], "Q", measure="growth", annualize=True)
    assert plain.unit.publish(plain.values) == pytest.approx([4.060401, -7.763184])
    with pytest.raises(InputError, match=r'"x" is -100 or less in 2020Q2.*"growth"'):
        column([1, -105], "Q", measure="Annualised")


@pytest.mark.slow
def test_an_annualised_rate_and_totals_give_the_results_of_the_levels_behind_them(tmp_path):
    levels, derived = Folder(tmp_path / "levels"), Folder(tmp_path / "derived", dates=[])
    levels.edit("series.csv", "Spending,M,log_diff", "Spending,M,yoy")
    table = pd.read_csv(levels.root / "series.csv", index_col="series")
    table.loc["gdp", ["transform", "annualize", "measure"]] = "none", False, "annualized"
    table.loc["sales", "transform"] = "ytd_yoy"
    table.to_csv(derived.root / "series.csv")
    for day in DATES:
        frame = vintage(day)
        frame["gdp"] = 100 * ((frame["gdp"] / frame["gdp"].shift(3)) ** 4 - 1)
        derived.add(day, frame.assign(sales=frame["sales"].groupby(frame.index.year).cumsum()))
    results = []
    for project in (levels, derived):
        project.do("backfill", "--dates", ",".join(DATES[2:]))
        assumed = ["--assume", "sales@2020-01=3", "--assume", "gdp@2020Q2=-8"]
        results.append(
            [
                project.query("SELECT forecast, sd FROM forecasts ORDER BY as_of, series, period"),
                project.query(
                    "SELECT impact, actual, expected FROM news "
                    "ORDER BY as_of, target_period, component, series, period"
                ),
                project.do("scenario", *assumed, "--format", "csv").table()[["scenario", "change"]],
                project.do("evaluate", "--series", "gdp", "--series", "sales", "--format", "csv")
                .table()
                .filter(["rmse", "crps"]),
            ]
        )
    for ours, theirs in zip(*results, strict=True):
        assert len(ours) > 1
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
