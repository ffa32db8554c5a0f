"""Members that are trained and judged at today's ragged edge."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from dfm_engine._forecasters.edge import find_edges
from dfm_engine._forecasters.history import Fitted, History
from dfm_engine._forecasters.record import pool_weights
from dfm_engine._forecasters.sample import find_sample
from dfm_engine._prediction.completion import own_completion
from dfm_engine._prediction.future import Future
from tests.dfm_engine.forecasters.test_pool import PRESET, economy, rmse, weights
from tests.dfm_engine.panels import QUARTERLY, months, nowcast

PRICES = DFM.recommended(targets=["total"])


def prices(seed=0, length=240):
    """A total and its parts, which lack the last month. Oil is out, and reaches fuel with a lag."""
    random = np.random.default_rng(seed)
    oil, noise = random.normal(size=length), random.normal(size=(length, 3))
    fuel = 0.7 * oil + 0.7 * np.roll(oil, 1)
    parts = pd.DataFrame(noise * [0.2, 0.3, 0.3], months(length), ["fuel", "food", "core"])
    parts["fuel"] += fuel
    frame = parts.assign(total=parts.sum(axis=1), oil=oil)
    frame.iloc[-1, :-1] = np.nan
    return frame, fuel[-1]


def test_a_total_is_forecast_from_the_lags_of_what_is_out_early_with_or_without_its_parts():
    errors = []
    for frame, expected in map(prices, range(6)):
        fits = PRICES.fit(frame), PRICES.fit(frame[["total", "oil"]])
        errors.append([nowcast(fit, "total")["forecast"] - expected for fit in fits])
    with_parts, without = map(rmse, np.transpose(errors))
    # Oil of the same month alone would leave about 0.5.
    assert max(with_parts, without) < 0.15
    # With the parts' own noise, whose variance is 0.22, the errors are all but the same.
    assert np.hypot(with_parts, 0.22**0.5) < 1.03 * np.hypot(without, 0.22**0.5)


def test_the_interval_is_that_of_the_edge_and_not_of_the_late_parts():
    frame = prices()[0]
    fits = PRICES.fit(frame), PRICES.fit(frame.drop(columns="oil"))
    with_oil, without = (fit.predict(1).query("series == 'total'")["sd"].iloc[0] for fit in fits)
    # The true sds are 0.47 and about 1.
    assert 0.45 < with_oil < 0.7 < 0.9 < without


def test_each_open_period_has_its_own_weights_and_a_stored_fit_keeps_them():
    fit = PRICES.fit(prices()[0])
    by_period = fit.predict_members(3).pivot(index="period", columns="member", values="weight")
    assert by_period["edge"].iloc[0] > 0.9
    assert by_period["edge"].iloc[1] < 0.5
    restored = Fit.from_bytes(fit.to_bytes())
    pd.testing.assert_frame_equal(restored.predict_members(3), fit.predict_members(3), rtol=1e-10)
    pd.testing.assert_frame_equal(restored.predict(3), fit.predict(3), rtol=1e-10)


def test_the_news_gives_an_early_series_its_true_weight_and_adds_up():
    new = prices()[0]
    before, after = PRICES.fit(new.iloc[:-1]), PRICES.fit(new)
    news = after.news(before, horizon=0)
    assert news.query("series == 'oil'")["weight"].item() == pytest.approx(0.7, abs=0.07)
    earlier = before.predict(1).query("series == 'total'")["forecast"].item()
    assert news["impact"].sum() == pytest.approx(nowcast(after, "total")["forecast"] - earlier)


@pytest.mark.parametrize("monthly", [8, 0])
def test_a_quarterly_predictor_that_is_out_early_counts(monthly):
    frame = economy(length=300)[0].iloc[:, 8 - monthly :]
    random, is_quarter = np.random.default_rng(1), frame.index.month % 3 == 0
    frame["survey"] = np.where(is_quarter, random.normal(size=300), np.nan)
    frame["gdp"] += 3 * frame["survey"]
    model = DFM.recommended(
        aggregation=QUARTERLY | {"survey": "quarterly_average"},
        targets=["gdp"],
        predictors=list(frame.columns.drop("gdp")),
    )
    forecasts = []
    for value in (-1, 1):
        frame.iloc[-1, -1] = value
        fit = model.fit(frame)
        members = fit.predict_members(0).set_index("member")
        forecasts.append([members["forecast"]["edge"], nowcast(fit)["forecast"]])
    assert np.diff(forecasts, axis=0)[0] == pytest.approx([6, 6], rel=0.3)


def test_a_slower_predictor_needs_the_pool():
    with pytest.raises(ValueError, match="Set pool, or leave it out"):
        DFM(aggregation=QUARTERLY, target_equation=True, predictors=["gdp"])


def test_a_members_record_at_an_edge_is_what_cutting_the_past_would_have_given():
    frame = economy(length=150)[0]
    frame.iloc[-2:, :6] = frame.iloc[-1:, :] = np.nan
    fit = DFM(aggregation=QUARTERLY, pool=True).fit(frame, standardize=False)
    pool, solution = fit._pool, fit._pool.solution
    [(row, target)] = pool.targets.items()
    ends = np.flatnonzero(solution.data.mask[row])[1:]
    history = History(pool.completion(0), row, ends, np.ones(len(ends)))
    edge, ridge = find_edges(find_sample(pool.spec, history))[0], target.members[1]
    found = edge.still_to_come(Fitted(ridge, np.zeros(len(ends)))) * history.spread

    def forecast(end, mask):
        cut = solution.given(solution.data.only(mask))
        completion = own_completion(Future(cut, 0, 0))
        return completion.forecast(ridge.readout(completion, end))

    moves = []
    for end in ends[-12:]:
        mask = solution.data.mask & (np.arange(solution.data.months) <= end)
        mask[:, end - np.arange(edge.reach)] &= edge.is_out
        moves.append(forecast(end, solution.data.mask) - forecast(end, mask))
    assert np.std(moves) > 0.3
    assert found[-12:] - np.mean(found[-12:]) == pytest.approx(moves - np.mean(moves), abs=0.05)


def test_the_level_takes_over_where_the_indicators_have_stopped_helping():
    frame = economy(length=300)[0]
    helping = weights(PRESET.fit(frame))["level"]
    noise = np.random.default_rng(1).normal(size=120)
    frame.iloc[-120:, -1] = 0 * frame.iloc[-120:, -1] + 2 + 0.5 * noise
    members = PRESET.fit(frame).predict_members(0).set_index("member")
    assert helping < 0.01 < 0.5 < members["weight"]["level"]
    assert members["forecast"]["level"] == pytest.approx(2, abs=0.4)


def test_a_worse_record_counts_by_its_mse_while_it_is_short_and_not_at_all_once_it_is_long():
    def share(periods):
        return pool_weights(np.outer([1, 2**0.5], np.ones(periods)), np.ones(periods))[1]

    assert share(4) == pytest.approx(1 / 3, abs=0.01)
    assert share(200) < 1e-6


def test_the_interval_of_a_deep_crash_is_wide_and_below_zero():
    frame, truth = economy(last_months=(-10, -60, -20))
    found = nowcast(PRESET.fit(frame))
    assert found["lower_90"] < 1.25 * truth < 0.75 * truth < found["upper_90"] < 0


def least_squares(frame):
    return np.polyval(np.polyfit(frame["oil"][:-1], frame["total"][:-1], 1), frame["oil"].iloc[-1])


def edge_forecast(frame):
    members = PRICES.fit(frame).predict_members(0).set_index("member")
    return members.loc["edge", "forecast"]


def test_what_adjustment_took_from_the_target_is_taken_from_an_unadjusted_predictor():
    random = np.random.default_rng(0)
    season, oil = np.tile([0.0] * 11 + [2.0], 20), random.normal(size=240)
    frame = pd.DataFrame(
        {"total": oil + random.normal(0, 0.1, 240), "oil": oil + season}, months(240)
    )
    frame.iloc[-1, 0] = np.nan
    assert abs(edge_forecast(frame) - oil[-1]) < 0.5 * abs(least_squares(frame) - oil[-1])


def test_a_monthly_target_learns_from_its_large_moves():
    random = np.random.default_rng(0)
    jumps = np.where(np.arange(240) % 11 == 1, random.choice([-2.5, 2.5], 240), 0.0)
    # The small moves are mere noise in the predictor.
    noise = random.uniform(-1, 1, size=(2, 240))
    frame = pd.DataFrame({"total": jumps + noise[0], "oil": jumps + noise[1]}, months(240))
    frame.iloc[-1] = np.nan, 2.5
    assert edge_forecast(frame) > 0.6 * least_squares(frame)
