"""The outlook and the monthly path, against levels that are worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize

from dfm_engine import DFM, Fit
from flows import load_fit
from flows.panel.known import Known, Observed
from flows.panel.panel import Panels
from flows.project.recipe import Recipe
from flows.project.series import Series
from flows.results.monthly_path import disaggregate
from flows.results.run import Job, compute
from tests.projects import economy

TRUTH = economy("2021-12").to_timestamp()
OUTPUT = TRUTH["output"]
GDP = TRUTH["gdp"].resample("QS").last()
STEPS = {"M": 1, "Q": 3, "A": 12}
BOUNDS = [f"{side}_{level}" for level in (50, 68, 75, 90, 95) for side in ("lower", "upper")]
AS_OF = date(2020, 5, 20)


def run(values, frequency="Q", as_of=AS_OF, horizon=0, model=None, seams=(), **settings):
    """The tables of a run whose target `y` has these values, known 30 days after each period."""
    listed = [Series(series="y", release_lag_days=30, **settings)]
    listed += [Series(series=name, transform="log_diff") for name in ("sales", "jobs")]
    listed += [Series(series="mood")]
    observed = {name: ("M", TRUTH[name]) for name in ("sales", "jobs", "mood")}
    observed["y"] = frequency, values.dropna()
    series = {
        name: {f: Observed(f, own.index.to_numpy().astype("datetime64[D]"), own.to_numpy())}
        for name, (f, own) in observed.items()
    }
    series["y"] = {frequency: replace(series["y"][frequency], seams=seams)}
    recipe = Recipe(DFM(targets=["y"], **model or {}), series=tuple(listed), horizon=horizon)
    result = compute(
        Job("m", recipe, Known(as_of, series, as_of, 1).cut(as_of, listed)), Panels(None)
    )
    assert not result.failure
    return {part: table.to_pandas(date_as_object=False) for part, table in result.tables.items()}


def points(tables, measure):
    return tables["outlook"].query("measure == @measure").set_index("period")["forecast"]


def months_of(tables):
    [row] = tables["monthly_paths"].itertuples()
    return pd.Series(
        row.levels, pd.date_range(row.first_period, periods=len(row.levels), freq="MS")
    )


def change(levels, lag, in_percent):
    return 100 * (levels / levels.shift(lag) - 1) if in_percent else levels.diff(lag)


def yearly(levels, per_year, in_percent):
    years = levels.resample("YS")
    return change(years.mean().where(years.count() == per_year), 1, in_percent)


def transformed(levels, transform, per_year):
    logs, growth = 100 * np.log(levels), change(levels, 1, True)
    return {
        "none": levels,
        "log": logs / 100,
        "diff": levels.diff(),
        "diff2": levels.diff().diff(),
        "log_diff": logs.diff(),
        "log_diff2": logs.diff().diff(),
        "pct_change": growth,
        "pct_change_diff": growth.diff(),
        "yoy": logs.diff(per_year),
    }[transform]


def assert_measures(tables, levels, per_year, in_percent, last):
    expected = {
        "level": levels,
        "growth": change(levels, 1, in_percent),
        "yoy": change(levels, per_year, in_percent),
        "annual": yearly(levels, per_year, in_percent),
        "carry_over": yearly(levels.where(levels.index <= last).ffill(), per_year, in_percent),
    }
    for measure, values in expected.items():
        found = points(tables, measure)
        assert found.index[-1] == values.index[-1], measure
        assert found.to_numpy() == pytest.approx(values[found.index].to_numpy(), abs=1e-6), measure


@pytest.mark.parametrize(
    ("frequency", "transform"),
    [
        *(("Q", t) for t in ("none", "log", "diff", "diff2", "log_diff", "log_diff2", "yoy")),
        *(("Q", t) for t in ("pct_change", "pct_change_diff")),
        *(("M", t) for t in ("log_diff", "yoy", "none")),
        *(("A", t) for t in ("log_diff", "yoy")),
    ],
)
@pytest.mark.slow
def test_each_transform_is_undone_through_the_end_of_the_year(frequency, transform):
    values = {"Q": GDP, "M": OUTPUT, "A": GDP.resample("YS").mean()}[frequency]
    tables, per_year = run(values, frequency, transform=transform), 12 // STEPS[frequency]
    predicted = Fit.from_bytes(tables["fits"]["fit"].item()).predict(until="2020-12")
    forecasts = predicted.query("series == 'y'")["forecast"]
    levels = values[:"2020"].copy()
    for at, forecast in enumerate(forecasts, len(levels) - len(forecasts)):

        def miss(level, at=at, forecast=forecast):
            levels.iloc[at] = level
            return transformed(levels, transform, per_year).iloc[at] - forecast

        levels.iloc[at] = brentq(miss, 1, 1e4, xtol=1e-11)
    in_percent = transform not in ("none", "diff", "diff2")
    assert_measures(tables, levels, per_year, in_percent, levels.index[-len(forecasts) - 1])
    if frequency != "M":
        means = months_of(tables).resample({"Q": "QS", "A": "YS"}[frequency]).mean()
        assert len(means) >= len(levels) - per_year
        assert means.to_numpy() == pytest.approx(levels.iloc[-len(means) :].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("measure", ["growth", "annualized"])
def test_a_rate_gets_an_index_that_grows_as_the_level_does(measure):
    ratios = GDP / GDP.shift()
    rates = 100 * (ratios ** (4 if measure == "annualized" else 1) - 1)
    tables = run(rates, measure=measure, annualize=True)
    ahead = 1 + points(tables, "growth")["2020-04":] / 100
    levels = pd.concat([GDP[:"2020-01"], GDP["2020-01-01"] * ahead.cumprod()])
    assert_measures(tables, 100 * levels / levels.iloc[0], 4, True, "2020-01-01")
    assert tables["outlook"]["unit"].iloc[0] == "index, 2010Q1 = 100"
    stored = tables["forecasts"].query("series == 'y'")["forecast"].item()
    assert 100 * (ahead.iloc[0] ** 4 - 1) == pytest.approx(stored)


@pytest.mark.parametrize(
    ("rates", "measure"), [(change(GDP, 4, True), "yoy"), (change(GDP, 1, True) / 100, "growth")]
)
def test_rates_that_give_no_level_are_only_passed_on(rates, measure):
    tables = run(rates, measure=measure, horizon=7)
    assert set(tables["outlook"]["measure"]) == {measure}
    assert "monthly_paths" not in tables
    ahead = tables["outlook"].query("not is_published")[["forecast", *BOUNDS]].to_numpy()
    assert ahead == pytest.approx(tables["forecasts"].query("series == 'y'")[["forecast", *BOUNDS]])


def test_seasonal_levels_get_no_growth_unless_they_are_adjusted():
    raw = GDP * np.tile([0.9, 1.0, 1.0, 1.1], 12)
    tables = run(raw, transform="yoy")
    assert set(tables["outlook"]["measure"]) == {"level", "yoy", "annual"}
    assert "monthly_paths" not in tables
    tables = run(raw, transform="log_diff", seasonal="adjust")
    levels = points(tables, "level")
    assert levels[:"2020-01"].to_numpy() == pytest.approx(GDP["2019-04":"2020-01"], rel=0.01)
    assert change(levels, 1, True)[1:].to_numpy() == pytest.approx(points(tables, "growth")[1:])


def test_totals_of_the_year_so_far_give_each_months_own_amount():
    totals = OUTPUT.groupby(OUTPUT.index.year).cumsum()
    tables = run(totals, "M", transform="ytd_yoy")
    levels = pd.concat([OUTPUT[:"2020-03"], points(tables, "level")["2020-04":]])
    assert change(levels, 12, True)["2019-04":].to_numpy() == pytest.approx(points(tables, "yoy"))
    assert points(tables, "annual").iloc[-1] == pytest.approx(yearly(levels, 12, True).iloc[-1])
    tables = run(totals[totals.index.month > 1], "M", transform="ytd_yoy")
    assert set(tables["outlook"]["measure"]) == {"level", "yoy"}
    assert set(points(tables, "level").index.month) == set(range(3, 13))


def test_a_gap_costs_only_the_figures_that_need_it():
    tables = run(GDP.drop(pd.Timestamp("2019-10-01")), transform="log_diff")
    levels, growth = points(tables, "level"), points(tables, "growth")
    assert "2019-10-01" not in levels.index
    assert levels["2020-01-01"] == GDP["2020-01-01"]
    assert levels["2020-04-01"] == pytest.approx(
        GDP["2020-01-01"] * (1 + growth["2020-04-01"] / 100)
    )
    assert "2020-10-01" not in points(tables, "yoy").index
    assert points(tables, "annual").index.year.tolist() == [2018]
    assert months_of(tables).isna().loc[lambda gap: gap].index.month.tolist() == [10, 11, 12]


def test_an_index_starts_again_after_a_gap():
    rates = change(GDP, 1, True).drop(pd.Timestamp("2015-04-01"))
    levels = points(run(rates, measure="growth"), "level")
    assert levels["2020-01-01"] == pytest.approx(100 * GDP["2020-01-01"] / GDP["2015-04-01"])


def test_last_year_is_open_until_its_last_quarter_is_out():
    outlook = run(GDP, as_of=date(2020, 1, 20), transform="log_diff")["outlook"]
    years = outlook.query("measure == 'annual'")
    assert years["horizon"].tolist() == [-2, -1, 0]
    assert (years["sd"] > 0).tolist() == (~years["is_published"]).tolist() == [False, True, True]
    carry_over = outlook.query("measure == 'carry_over'")["forecast"].tolist()
    stayed = GDP[:"2020"].where(lambda own: own.index < "2019-10").ffill()
    assert carry_over == pytest.approx(yearly(stayed, 4, True)["2019":].tolist())


@pytest.mark.parametrize("drift", [0.05, -0.05])
def test_the_carry_over_is_sure_to_be_a_fall_only_if_it_is_below_zero(drift):
    tables = run(GDP * np.exp(drift * np.arange(len(GDP))), transform="log_diff")
    [row] = tables["outlook"].query("measure == 'carry_over'").itertuples()
    assert np.sign(row.forecast) == np.sign(drift)
    assert row.prob_below_zero == (drift < 0)


def test_a_year_that_the_horizon_only_begins_has_a_carry_over_alone():
    tables = run(GDP, as_of=date(2020, 11, 20), horizon=6, transform="log_diff")
    assert points(tables, "growth").index[-1] == pd.Timestamp("2021-04-01")
    assert points(tables, "annual").index[-1].year == 2020
    assert points(tables, "carry_over").index.year.tolist() == [2020, 2021]


@pytest.mark.slow
def test_a_target_that_stopped_long_ago_is_carried_on_for_64_periods():
    levels = points(run(OUTPUT[:"2012"], "M", transform="log_diff"), "level")
    assert levels.index[-1] == pd.Timestamp("2018-04-01")


def test_a_level_from_its_log_is_never_below_zero():
    tables = run(GDP / 2000, transform="log")
    assert tables["forecasts"].query("series == 'y'")["prob_below_zero"].item() == 0
    assert not tables["outlook"].query("measure == 'level'")["prob_below_zero"].any()


def test_an_aggregation_of_the_users_own_drops_what_it_leaves_in_doubt():
    tables = run(GDP, transform="log_diff", model={"aggregation": {"y": "quarterly_average"}})
    assert "outlook" in tables
    assert "monthly_paths" not in tables
    assert "outlook" not in run(GDP.diff(), model={"aggregation": {"y": "quarterly_growth"}})
    assert "outlook" not in run(GDP, transform="log_diff", model={"aggregation": {"y": "monthly"}})


@pytest.mark.slow
def test_the_views_agree_with_the_forecasts_and_with_simulation(project):
    project.edit("nowcast.toml", "[models.small]", '[models.small]\npreset = "recommended"')
    project.run("2020-01-20")
    columns = ["forecast", *BOUNDS]
    stored = project.query("FROM forecasts WHERE series = 'gdp' ORDER BY period")
    growth = project.query(
        "FROM outlook WHERE measure = 'growth' AND kind <> 'published' ORDER BY period"
    )[: len(stored)]
    annualised = 100 * ((1 + growth[columns] / 100) ** 4 - 1)
    np.testing.assert_allclose(annualised, stored[columns], rtol=1e-7)
    same = ["run_id", "period_label", "kind", "horizon", "prob_below_zero"]
    pd.testing.assert_frame_equal(growth[same], stored[same], atol=1e-7)

    draws = load_fit(project.root).draw(30_000, 12).predictions.loc["gdp"].to_numpy()
    levels = GDP["2019-07-01"] * np.exp(draws.cumsum(axis=0) / 100)
    last_year = (GDP["2019-01":"2019-07"].sum() + levels[0]) / 4
    simulated = {
        ("annual", "2019"): 100 * (last_year / GDP["2018"].mean() - 1),
        ("annual", "2020"): 100 * (levels[1:].mean(axis=0) / last_year - 1),
        ("yoy", "2020Q4"): 100 * (levels[4] / levels[0] - 1),
        ("level", "2020Q3"): levels[3],
    }
    outlook = project.query("FROM outlook").set_index(["measure", "period_label"])
    for key, drawn in simulated.items():
        below = [np.mean(drawn < x) for x in (*outlook.loc[key, BOUNDS], 0)]
        shares = [0.5 + side * k / 200 for k in (50, 68, 75, 90, 95) for side in (-1, 1)]
        assert below == pytest.approx([*shares, outlook.loc[key, "prob_below_zero"]], abs=0.012), (
            key
        )

    path = project.query("FROM monthly_path ORDER BY period").set_index("period")
    assert path["growth"].to_numpy() == pytest.approx(change(path["level"], 1, True), nan_ok=True)
    quarters = outlook.loc["level"].sort_index()["forecast"].to_numpy()
    means = path["level"].resample("QS").mean().to_numpy()
    assert means[-len(quarters) :] == pytest.approx(quarters)


@pytest.mark.parametrize("transform", ["log_diff", "diff", "yoy"])
def test_the_monthly_path_follows_the_true_months_better_than_a_smooth_one(transform):
    months = TRUTH["sales"] ** 0.2 * TRUTH["jobs"] / 100
    quarters = months.resample("QS").mean()
    path = months_of(run(quarters, transform=transform))[:"2019"]
    smooth = pd.Series(disaggregate(quarters.to_numpy(), np.zeros(144), 1, True), months.index)
    errors = [(own - months).loc[path.index].diff().std() for own in (path, smooth)]
    assert errors[0] < 0.75 * errors[1]


def test_disaggregation_is_the_smoothest_fit_to_the_means():
    levels, guide = np.array([10, 12, np.nan, 11, 15]), np.random.default_rng(0).normal(size=15)
    known = np.isfinite(levels)

    def misses(path):
        return (path.reshape(-1, 3).mean(axis=1) - levels)[known]

    drift = (misses(guide)[0] - misses(guide)[-1]) / 12
    best = minimize(
        lambda path: np.sum((np.diff(path - guide) - drift) ** 2),
        np.zeros(15),
        constraints={"type": "eq", "fun": misses},
        tol=1e-13,
    )
    expected = np.where(known.repeat(3), best.x, np.nan)
    assert disaggregate(levels, guide, 1, False) == pytest.approx(expected, abs=1e-5, nan_ok=True)
    steady = np.exp(0.05 * np.arange(15) + guide / 10)
    assert disaggregate(steady.reshape(-1, 3).mean(axis=1), guide / 10, 1, True) == pytest.approx(
        steady, rel=1e-3
    )


@pytest.mark.parametrize("last_growth", [-1, 1])
def test_a_published_fall_counts_towards_two_falls_in_a_row(last_growth):
    levels = GDP[:"2020-01"].copy()
    levels["2019-01":"2019-04"] = levels["2018-10-01"] - np.array([5, 6])
    levels["2020-01-01"] = levels["2019-10-01"] * (1 + last_growth / 100)
    outlook = run(levels, horizon=6, transform="log_diff")["outlook"]
    assert outlook.query("measure != 'growth'")["prob_two_falls"].isna().all()
    growth = outlook.query("measure == 'growth'").set_index("period")
    two, one = growth["prob_two_falls"], growth["prob_below_zero"]
    assert list(two["2019-04":"2020-01"]) == [1, 0, 0, 0]
    assert one["2020-04-01"] > 0
    assert two["2020-04-01"] == (one["2020-04-01"] if last_growth < 0 else 0)
    assert 0 < two["2020-07-01"] < one["2020-04":"2020-07"].min()
