"""Rates on a year before, unwound: what users get must be of the rates themselves."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.panels import GROWTH, autoregression, months

KINDS = {"gdp": "quarterly_yoy", **dict.fromkeys("abcd", "monthly_yoy")}
END = pd.Period("2020-12", "M")


def economy(crash="2019-04"):
    """Growth in logs, with a crash and a slow recovery. `mood` is a survey."""
    random, index = np.random.default_rng(0), months(240, "2001-01")
    cycle = pd.Series(autoregression(0.4, random.normal(0, 0.4, 240)), index)
    cycle.loc[months(4, crash)] += [-18, 8, 4, 2]
    noise = pd.DataFrame(random.normal(0.2, 0.3, (240, 6)), index, [*"abcd", "mood", "gdp"])
    growth = noise.add(cycle, axis=0)
    gdp = np.convolve(cycle + 0.2, GROWTH)[:240] + 0.3 * noise["gdp"]
    return growth.assign(gdp=gdp.where(index.month % 3 == 0))


def as_rates(growth):
    logs = growth.rolling(12).sum().assign(gdp=growth["gdp"].dropna().rolling(4).sum())
    return (100 * np.expm1(logs / 100)).assign(mood=growth["mood"])


TRUTH = economy()
RATES = as_rates(TRUTH)
MODEL = DFM.recommended(aggregation=KINDS, percent_rates=list(KINDS), factors=1)
PLAIN = DFM(aggregation=KINDS, percent_rates=list(KINDS), unwind=True)


def known(month, gdp=None, rates=RATES):
    """By default GDP is out up to the quarter before that month's."""
    frame = rates.loc[:month].copy()
    frame.loc[pd.Period(gdp or month, "M") + int(bool(gdp)) :, "gdp"] = np.nan
    return frame


def forecasts(fit, series="gdp"):
    return fit.predict(until=END).query("series == @series").set_index("period")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(known("2020-05"))


@pytest.mark.parametrize("month", ["2018-09", "2019-06", "2020-06", "2020-12"])
def test_rates_give_the_nowcast_that_growth_gives(month):
    growth = known(month, rates=TRUTH)
    of_growth = DFM.recommended(aggregation={"gdp": "quarterly_growth"}, factors=1).fit(growth)
    logs = growth["gdp"].dropna()[-3:].sum() + forecasts(of_growth)["forecast"].iloc[0]
    nowcast = forecasts(MODEL.fit(known(month))).iloc[0]
    room = 1.0 if month == "2019-06" else 0.2
    assert nowcast["forecast"] == pytest.approx(100 * np.expm1(logs / 100), abs=room)
    assert nowcast["lower_95"] < RATES.loc[month, "gdp"] < nowcast["upper_95"]


def test_a_predictors_base_effect_is_foreseen():
    found = forecasts(PLAIN.fit(known("2020-03")), "a")["forecast"][:4]
    assert found.iloc[0] > 10
    assert found.to_numpy() == pytest.approx(RATES["a"][found.index], abs=2.5)


def test_without_unwinding_the_kinds_mean_what_they_did():
    frame = known("2020-05")
    fit = DFM(aggregation=KINDS, percent_rates=["gdp"]).fit(frame)
    assert fit.scaling.loc["gdp", "centre"] == pytest.approx(frame["gdp"].mean())


def test_the_members_average_to_the_published_forecast(fit):
    members = fit.predict_members(until=END)
    assert "rates" in set(members["member"])
    pooled = (members["weight"] * members["forecast"]).groupby(members["period"]).sum()
    assert pooled.to_numpy() == pytest.approx(forecasts(fit)["forecast"].to_numpy())


@pytest.mark.parametrize("series", ["gdp", "a"])
def test_draws_and_derived_figures_agree_with_the_forecasts(fit, series):
    table = forecasts(fit, series)
    derived = fit.predict_derived(series, lambda paths: paths, until=END)
    for name in ("forecast", "lower_90", "upper_68"):
        assert derived[name].to_numpy() == pytest.approx(table[name].to_numpy(), abs=0.01)
    drawn = fit.draw(4000, horizon=7).predictions.loc[series].quantile([0.16, 0.84], axis=1).T
    misses = (drawn.to_numpy() - table[["lower_68", "upper_68"]]).div(table["sd"], axis=0)
    assert misses.abs().max(axis=None) < 0.15


def test_a_restored_fit_gives_the_same():
    frame = known("2020-05", "2019-12")
    frame.loc["2017-03":, "d"] = frame.loc["2020-02", "c"] = np.nan
    fit = MODEL.fit(frame)
    restored, assumed = Fit.from_bytes(fit.to_bytes()), {"a": {"2020-07": 1.0}}
    for ask in (
        lambda one: one.predict(until=END),
        lambda one: one.predict_members(until=END),
        lambda one: one.scenario(assumed, until=END),
        lambda one: one.news(frame.iloc[:-1], frame, until=END),
        lambda one: one.news(known("2019-11"), frame, until=END),
        lambda one: one.mask,
    ):
        pd.testing.assert_frame_equal(ask(restored), ask(fit), rtol=1e-6)
    assert (fit.mask == frame.notna()).all(axis=None)


def test_a_scenario_is_in_published_rates(fit):
    baseline, expected = forecasts(fit), forecasts(fit, "a")["forecast"]
    same = fit.scenario({"a": {"2020-08": expected["2020-08"]}}, until=END)
    assert same["forecast"].to_numpy() == pytest.approx(baseline["forecast"], abs=0.02)
    raised = baseline["forecast"]["2020-09"] + 1
    own = fit.scenario({"gdp": {"2020-09": raised}}, until=END).set_index("period")
    assert own.loc["2020-09", ["forecast", "sd"]].tolist() == pytest.approx([raised, 0])
    moves = own["forecast"] - baseline["forecast"]
    assert 0 < moves["2020-06"] < 0.5 < moves["2020-12"] < 2
    assert own.loc["2020-06", "sd"] > 0
    with pytest.raises(ValueError, match="cannot fall by 100%"):
        fit.scenario({"a": {"2020-08": -100}})


def changed(frame, *cells):
    frame = frame.copy()
    for month, name, by in cells:
        frame.loc[month, name] += by
    return frame


UPDATES = {
    "releases": (known("2020-02"), known("2020-04", "2020-03")),
    "revision": (known("2020-05"), changed(known("2020-05"), ("2019-12", "gdp", 0.5))),
    "last_revised": (known("2020-05"), changed(known("2020-05"), ("2020-03", "gdp", 0.5))),
    "withdrawal": (known("2020-05"), known("2020-05", "2019-12")),
    "gap": (known("2020-02"), changed(known("2020-04", "2019-12"), ("2020-03", "a", np.nan))),
}


@pytest.mark.parametrize("model", [MODEL, PLAIN], ids=["preset", "plain"])
@pytest.mark.parametrize("update", UPDATES)
def test_news_sums_to_the_change_and_is_of_published_rates(update, model):
    old, new = UPDATES[update]
    before, after = model.fit(old), model.fit(new)
    news = after.news(before, until=END)
    change = (forecasts(after)["forecast"] - forecasts(before)["forecast"]).dropna()
    assert news.groupby("target_period")["impact"].sum().to_numpy() == pytest.approx(change)
    assert news.query("component == 'reestimation'")["impact"].abs().max() < 0.3
    releases = news.query("component == 'release'")
    assert set(zip(releases["period"], releases["series"], strict=True)) == set(
        new.where(old.reindex(new.index).isna()).stack().dropna().index
    )
    for row in releases.itertuples():
        assert row.actual == pytest.approx(new.loc[row.period, row.series])
    revised = set(news.query("component == 'revision'")["series"])
    assert revised == (set() if update in ("releases", "gap") else {"gdp"})


@pytest.mark.parametrize("series", ["a", "gdp"])
def test_a_release_is_expected_and_weighed_as_was_foretold(series):
    old = known("2020-06", "2020-03").assign(a=lambda frame: frame["a"][:-1])
    fit, new = PLAIN.fit(old), old.copy()
    expected = forecasts(fit, series)["forecast"].iloc[0]
    new.loc["2020-06", series] = expected + 1
    news = fit.news(old, new, until=END)
    weights = fit.release_weights(until=END).query("series == @series").set_index("target_period")
    assert news["expected"].to_numpy() == pytest.approx(expected, abs=0.1)
    foretold = weights.loc[news["target_period"], "weight"].to_numpy()
    assert news["weight"].to_numpy() == pytest.approx(foretold, rel=0.03)
    assert news["impact"].to_numpy() == pytest.approx(foretold, rel=0.12)


def test_the_common_component_is_a_rate_too(fit):
    common = fit.common_component.loc["2019":, ["a", "gdp"]]
    assert (common - known("2020-05")).abs().max(axis=None) < 4


def test_a_rate_with_no_logarithm_is_taken_as_it_is():
    frame = known("2020-05").assign(a=lambda frame: 10 * frame["a"])
    in_logs = DFM(aggregation=KINDS, percent_rates=["gdp", *"bcd"], unwind=True)
    pd.testing.assert_frame_equal(PLAIN.fit(frame).predict(), in_logs.fit(frame).predict())
