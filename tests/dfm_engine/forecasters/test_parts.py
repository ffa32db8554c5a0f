"""A total from its parts, on simulated accounts whose contributions are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from dfm_engine._forecasters.parts.equation import Record, fit_equation
from dfm_engine._forecasters.record import newcomer_weight
from tests.dfm_engine.accounts import (
    AGGREGATION,
    PARTS,
    SIGNS,
    TOTAL,
    accounts,
    case,
    frame_of,
    model,
    without,
)
from tests.dfm_engine.panels import nowcast

LAST = pd.Period("2019-12", "M")
PLAIN = DFM.recommended(aggregation=AGGREGATION, targets=["gdp"])


@pytest.fixture(scope="module")
def fitted():
    frame, levels, _ = case(drift=0.3)
    return model().fit(frame, levels=levels), frame, levels


def by_period(fit, is_published=False, horizon=6):
    table = fit.contributions(horizon)
    table = table[table["is_published"] == is_published]
    return table.pivot(index="period", columns="part", values="contribution")


def forecasts(table):
    return table.pivot(index="period", columns="series", values="forecast").dropna(subset="gdp")


def weight(fit):
    return fit.predict_members(0).set_index("member")["weight"]["parts"]


def own_forecast(fit, name):
    """A part's equation for the last month's quarter, before it is brought into line."""
    data, completion = fit._data, fit._pool.completion(0)
    summed, row = fit._pool.sums[data.row("gdp")], data.row(name)
    readout = summed.equations[summed.rows.index(row)].readout(completion, data.months - 1, 3)
    return data.centre[row] + data.scale[row] * completion.forecast(readout)


def late_parts(seed=0):
    """The total is out for the quarter before the last, and its parts are not."""
    indicators, levels, _ = accounts(seed)
    levels = levels.iloc[:-1].copy()
    levels.loc[levels.index[-1], PARTS] = np.nan
    return frame_of(indicators, levels), levels


@pytest.mark.slow
def test_the_parts_beat_the_pool_without_them_and_the_interval_holds():
    ours, theirs, inside, of_parts = [], [], [], []
    for seed in range(10):
        frame, levels, truth = case(seed, drift=0.3)
        fit, outcome = model().fit(frame, 1e-5, levels=levels), 100 * np.log1p(truth.sum() / 100)
        row = nowcast(fit)
        ours.append(row["forecast"] - outcome)
        theirs.append(nowcast(PLAIN.fit(frame, 1e-5))["forecast"] - outcome)
        inside.append(row["lower_90"] < outcome < row["upper_90"])
        of_parts.append(by_period(fit).iloc[0][PARTS] - truth)
        assert row["sd"] < 0.6
    assert np.linalg.norm(ours) < min(0.75, 0.9 * np.linalg.norm(theirs))
    assert sum(inside) >= 8
    assert np.sqrt(np.mean(np.square(of_parts), axis=0)).max() < 0.2


def test_a_periods_own_value_does_not_soften_its_error_in_a_parts_record():
    """Nothing that forecast the last period has seen it, so its error moves with it one for one."""
    random, ones = np.random.default_rng(0), np.ones(40)
    x = random.normal(size=(40, 3))
    indicators = SimpleNamespace(x=x, rows=np.array([0]), by_month=lambda slopes: (0.0, slopes))
    y, lag = x[:, 0] + random.normal(size=40), random.normal(size=40)
    # Earlier periods' errors come from folds that hold the last one, so it gets next to no weight.
    counts, errors = np.append(ones[1:], 1e-9), []
    for last in (2.5, 3.5):
        record = Record(1, np.append(y[:-1], last), lag, 10.0)
        errors.append(fit_equation(indicators, record, counts, ones, np.array([0]))[1][-1])
    # The standardisation does see it.
    assert errors[1] - errors[0] == pytest.approx(1.0, abs=1e-4)


def test_contributions_sum_to_the_forecast_and_agree_with_the_parts_own():
    frame, levels, _ = case()
    fit, last = model().fit(frame, levels=levels), levels.iloc[-1]
    table, predicted = by_period(fit), forecasts(fit.predict())
    assert table.sum(axis=1).to_numpy() == pytest.approx(predicted["gdp"])
    assert table["residual"].abs().max() < 0.03
    changes = last[PARTS] * np.expm1(predicted[PARTS] / 100)
    changes["stocks"] = np.diff(predicted["stocks"], prepend=last["stocks"])
    in_logs = predicted["gdp"] / np.expm1(predicted["gdp"] / 100)
    expected = (SIGNS * changes / last["gdp"]).mul(in_logs, axis=0)
    assert table[PARTS].to_numpy() == pytest.approx(expected[PARTS].to_numpy(), rel=1e-4)


def test_a_gap_that_stocks_took_leaves_no_residual_in_the_next_period():
    frame, levels, _ = case()
    frame.loc[frame.index[-3:], ["other0", "other1", "other2"]] += 3
    fit = model().fit(frame.drop(columns="stocks_m"), levels=levels)
    taken = nowcast(fit, "stocks")["forecast"] - own_forecast(fit, "stocks")
    residuals = by_period(fit)["residual"]
    assert abs(residuals.iloc[1]) < 0.2 * abs(100 * taken / levels["gdp"].iloc[-1])


def test_published_contributions_are_the_offices_though_the_volumes_do_not_add_up(fitted):
    fit, frame, levels = fitted
    table = by_period(fit, is_published=True)
    assert list(table.index) == list(levels.index[-8:])
    assert table.sum(axis=1).to_numpy() == pytest.approx(frame["gdp"].dropna().iloc[-8:])
    truth = accounts(drift=0.3)[2].loc[table.index]
    assert (table[PARTS] - truth).abs().max(axis=None) < 0.04
    as_they_stand = 100 * levels["inv"].diff() / levels["gdp"].shift()
    assert (as_they_stand - truth["inv"]).abs().max() > 0.1


def test_each_part_finds_its_indicator_unless_one_is_named(fitted):
    fit, frame, levels = fitted

    def found(fit):
        table = fit.equations.query("target in @PARTS")
        return table.set_index(["target", "series"])["coefficient"].abs()

    for part in ("cons", "inv", "exp", "stocks"):
        assert found(fit)[part].idxmax() == f"{part}_m"
    named = model(TOTAL | {"indicators": {"cons": ["other0", "inv_m"]}}).fit(frame, levels=levels)
    assert set(found(named)["cons"].index) == {"other0", "inv_m"}
    assert found(named)["inv"].idxmax() == "inv_m"


def test_a_surge_in_stocks_is_expected_to_be_taken_back():
    indicators, levels, _ = accounts()
    levels = levels.copy()
    levels.loc[LAST, ["stocks", "gdp"]] += 30
    fit = model().fit(frame_of(indicators, levels), levels=levels)
    assert by_period(fit)["stocks"].iloc[0] < -0.5 * 100 * 30 / levels["gdp"].iloc[-1]


def test_stocks_follow_the_change_in_an_indicators_move_from_end_to_end():
    indicators, levels, _ = accounts()
    moves = (100 * np.log(indicators["other0"])).diff(3).reindex(levels.index).fillna(0.0)
    stocks = 2 * (moves - moves.shift(fill_value=0.0)) * levels["gdp"].shift().bfill() / 1000
    levels = levels.assign(stocks=stocks, gdp=levels["gdp"] - levels["stocks"] + stocks)
    cut = levels.iloc[:-1]
    fit = model(TOTAL | {"indicators": {"stocks": ["other0"]}}).fit(
        frame_of(indicators, cut), levels=cut
    )
    assert own_forecast(fit, "stocks") == pytest.approx(stocks.iloc[-1], rel=0.05)


def test_a_part_follows_a_lasting_change_in_its_growth():
    indicators, levels, _ = accounts()
    faster = levels["gov"] * np.exp(0.01 * np.maximum(np.arange(len(levels)) - 69, 0))
    changed = levels.assign(gov=faster, gdp=levels["gdp"] + faster - levels["gov"])
    far_ahead = [
        forecasts(model().fit(frame_of(indicators, one), levels=one).predict(24))["gov"].iloc[-1]
        for one in (levels, changed)
    ]
    # The ten periods count as 6.3 in the intercept, of 9.2 in all and a prior of 3.
    assert far_ahead[1] - far_ahead[0] > 6.3 / 12.2


def test_in_a_crash_the_gap_goes_to_the_parts_that_move_with_the_total():
    frame, levels, _ = case()
    months = frame.columns.difference([*PARTS, "gdp"])
    frame.loc[frame.index[-3:], months.drop("stocks_m")] -= 12 * frame[months].std()
    fit = model().fit(frame, levels=levels)
    weights = fit.predict_members(0).set_index("member")["weight"]
    assert weights["crash"] >= 0.5 and weights["parts"] > 0 and weights.sum() == pytest.approx(1)
    assert by_period(fit)["gov"].iloc[0] == pytest.approx(0, abs=0.3)
    members = fit.predict_members(0).set_index("member")["forecast"]
    gap = nowcast(fit)["forecast"] - members["parts"]
    # Imports too, although that works against the gap.
    for part in ("inv", "imp"):
        assert (nowcast(fit, part)["forecast"] - own_forecast(fit, part)) / gap > 0.1


def test_a_missing_part_is_forecast_from_its_indicator():
    found, truths = [], []
    for seed in range(4):
        frame, levels, truth = case(seed)
        fit = model(without("stocks"), targets=["gdp"]).fit(frame, 1e-5, levels=levels)
        found.append(by_period(fit)["residual"].iloc[0])
        truths.append(truth["stocks"])
    assert np.linalg.norm(np.subtract(found, truths)) < 0.5 * np.linalg.norm(truths)


def test_a_newcomer_that_only_adds_noise_gets_next_to_no_weight():
    errors, noise, other = np.random.default_rng(0).normal(size=(3, 4000))
    assert newcomer_weight(errors, errors + noise, np.ones(4000)) < 0.03
    assert newcomer_weight(errors, 2 * other, np.ones(4000)) == pytest.approx(0.2, abs=0.02)


def test_a_sum_without_its_indicators_gets_less_weight(fitted, request):
    fit, frame, levels = fitted
    poor = frame.drop(columns=["stocks_m", "exp_m", "imp_m", "cons_m", "inv_m"])
    without = weight(model().fit(poor, levels=levels))
    assert weight(fit) > max(without, 0.5)
    reason = "The sum is still judged on whole periods, and gets 0.67 and 0.54."
    request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert weight(fit) > max(without + 0.2, 0.7)


def test_parts_that_are_out_before_their_total_give_it():
    indicators, levels, truth = accounts()
    levels.loc[LAST, "gdp"] = np.nan
    fit = model().fit(frame_of(indicators, levels), levels=levels)
    assert weight(fit) > 0.99
    assert nowcast(fit)["forecast"] == pytest.approx(truth.iloc[-1].sum(), abs=0.02)
    assert nowcast(fit)["sd"] < 0.1


@pytest.mark.parametrize("missing", [["stocks"], ["gov"], ["inv"], ["exp", "imp", "stocks"]])
@pytest.mark.slow
def test_missing_parts_are_in_the_residual_and_inflate_no_other(missing):
    frame, levels, _ = case()
    fit = model(without(*missing), targets=["gdp"]).fit(frame, levels=levels)
    table = by_period(fit, is_published=True)
    truth = accounts()[2].loc[table.index]
    assert table["residual"].to_numpy() == pytest.approx(truth[missing].sum(axis=1), abs=0.04)
    assert table["cons"].to_numpy() == pytest.approx(truth["cons"], abs=0.03)
    assert by_period(fit).sum(axis=1).to_numpy() == pytest.approx(forecasts(fit.predict())["gdp"])


def test_parts_that_come_after_the_total_are_backcast_to_agree_with_it():
    frame, levels = late_parts()
    fit = model().fit(frame, levels=levels)
    backcast = fit.predict(0).set_index(["period", "series"])["forecast"][LAST - 3]
    before = levels.iloc[-2]
    implied = (before[PARTS] * np.exp(backcast / 100)).mask(lambda x: x.index == "stocks", backcast)
    assert implied[PARTS] @ SIGNS == pytest.approx(levels["gdp"].iloc[-1], rel=2e-4)
    assert by_period(fit, is_published=True).index[-1] == levels.index[-2]
    assert list(by_period(fit).index[:2]) == [LAST - 3, LAST]
    assert by_period(fit)["residual"].abs().max() < 0.03
    shown, growth = by_period(fit).loc[LAST - 3], frame.loc[LAST - 3, "gdp"]
    assert shown.sum() == pytest.approx(growth)
    in_percent = 100 * (implied[PARTS] - before[PARTS]) * SIGNS / before["gdp"]
    assert shown[PARTS].to_numpy() == pytest.approx(in_percent.to_numpy(float), abs=0.02)


@pytest.mark.parametrize(
    ("ratio", "total"), [(1.15, TOTAL), (0.13, TOTAL), (7.5, without("stocks"))]
)
@pytest.mark.slow
def test_a_total_that_was_rebased_before_its_parts_changes_nothing(ratio, total):
    frame, levels, _ = case()
    fits = [
        model(total).fit(frame, levels=levels.assign(gdp=levels["gdp"] * one)) for one in (1, ratio)
    ]
    pd.testing.assert_frame_equal(*(fit.contributions() for fit in fits), atol=0.005)


@pytest.mark.parametrize("missing", [[], ["stocks"], ["gov"]])
@pytest.mark.parametrize(("part", "factor"), [("cons", 1e3), ("inv", 1e-3), ("imp", 1e-6)])
def test_a_part_in_the_wrong_units_is_named(part, factor, missing):
    frame, levels, _ = case()
    with pytest.raises(ValueError, match=f'^totals of "gdp": "{part}" .* units'):
        model(without(*missing)).fit(
            frame, 1e-3, levels=levels.assign(**{part: levels[part] * factor})
        )


def test_complete_accounts_reveal_a_part_at_an_annual_rate_and_stocks_of_the_wrong_sign():
    frame, levels, _ = case()
    with pytest.raises(ValueError, match=r'"gov" would fit at about 0\.25 times'):
        model().fit(frame, 1e-3, levels=levels.assign(gov=4 * levels["gov"]))
    with pytest.raises(ValueError, match=r'sign of "stocks". Give its values the other sign'):
        model().fit(
            frame.assign(stocks=-frame["stocks"]), levels=levels.assign(stocks=-levels["stocks"])
        )


@pytest.mark.parametrize("changes", [["stocks"], []])
@pytest.mark.parametrize(
    ("add", "subtract", "named"),
    [
        (["cons", "inv", "gov", "exp", "imp"], [], "imp"),
        (["cons", "inv", "gov"], ["exp", "imp"], "exp"),
        (["cons", "inv", "exp"], ["gov", "imp"], "gov"),
    ],
)
def test_a_sign_that_the_history_contradicts_is_named(add, subtract, named, changes):
    frame, levels, _ = case()
    with pytest.raises(ValueError, match=f'sign of "{named}". Move it'):
        model({"add": add, "subtract": subtract, "changes": changes}).fit(
            frame, 1e-3, levels=levels
        )


@pytest.mark.parametrize(
    ("total", "said"),
    [
        ({"ad": ["cons"]}, 'Did you mean "add"'),
        ({"add": "cons"}, "must be a list"),
        ({"add": ["cons"], "subtract": ["cons"]}, '"cons" twice'),
        ({"add": ["gdp"]}, "not itself"),
        ({"add": ["cons"], "indicators": {"inv": ["inv_m"]}}, '"inv" is unknown'),
        ({"add": ["cons"], "indicators": {"cons": ["inv"]}}, "must be monthly"),
        ({"add": ["cons", "conz"]}, '"conz" is unknown'),
        ({"add": ["cons", "stocks"]}, "belongs under changes"),
        ({"changes": ["cons"]}, '"cons" does not follow its levels'),
        ({"add": ["cons", "inv_m"]}, 'level of "inv_m" is missing'),
    ],
)
def test_a_wrong_total_is_refused(total, said):
    frame, levels, _ = case(length=90)
    with pytest.raises(ValueError, match=said):
        model(total).fit(frame, 1e-3, levels=levels)


def test_later_levels_and_the_frames_unit_of_growth_do_not_matter(fitted):
    fit, frame, _ = fitted
    every_level = accounts(drift=0.3)[1]
    pd.testing.assert_frame_equal(model().fit(frame, levels=every_level).predict(), fit.predict())
    rescaled = frame.assign(gdp=4 * frame["gdp"], cons=frame["cons"] / 100)
    other = model().fit(rescaled, levels=every_level)
    pd.testing.assert_frame_equal(by_period(other), 4 * by_period(fit), atol=1e-6)


def test_excluded_periods_teach_the_parts_nothing():
    indicators, levels, _ = accounts()
    odd = levels.copy()
    odd.loc["2012-06", ["cons", "gdp"]] *= [1.3, 0.9]
    fits = [
        model(exclude=["2012Q2/2012Q3"]).fit(frame_of(indicators, one), levels=one)
        for one in (levels, odd)
    ]
    pd.testing.assert_frame_equal(*(fit.equations for fit in fits), atol=1e-8)


def test_a_model_without_a_pool_keeps_its_forecasts_and_has_contributions(fitted):
    _, frame, levels = fitted
    fit = DFM(aggregation=AGGREGATION, totals={"gdp": TOTAL}).fit(frame, levels=levels)
    pd.testing.assert_frame_equal(fit.predict(), DFM(aggregation=AGGREGATION).fit(frame).predict())
    assert by_period(fit).sum(axis=1).to_numpy() == pytest.approx(forecasts(fit.predict())["gdp"])
    assert by_period(fit)["residual"].abs().max() < 0.03


def test_a_stored_fit_gives_the_same_answers():
    frame, levels = late_parts()
    frame.loc["2019-03":, "cons"] = np.nan
    fit = model(TOTAL | {"indicators": {"cons": ["cons_m"]}}).fit(frame, levels=levels)
    restored, assumed = Fit.from_bytes(fit.to_bytes()), {"cons": {"2020-03": -1.0}}
    assert restored.model == fit.model
    for ask in (
        Fit.predict,
        Fit.contributions,
        Fit.predict_members,
        lambda one: one.scenario(assumed),
        lambda one: one.news(frame.iloc[:-6], frame),
    ):
        pd.testing.assert_frame_equal(ask(restored), ask(fit), atol=1e-9)


def test_the_news_sums_to_the_change_and_credits_the_parts_release(fitted):
    before, levels_before = late_parts()
    after, levels, _ = case()
    old, new = model().fit(before, levels=levels_before), model().fit(after, levels=levels)
    news = new.news(old, horizon=0)
    assert news["impact"].sum() == pytest.approx(
        nowcast(new)["forecast"] - nowcast(old)["forecast"]
    )
    releases = news[news["component"] == "release"].set_index("series")
    assert set(releases.index) == set(PARTS)
    assert releases["weight"]["stocks"] < -0.5 * 100 / levels["gdp"].iloc[-1]
    assert new.news(after, horizon=0).empty


def test_a_release_of_the_total_leaves_little_to_reestimation(fitted):
    fit, frame, levels = fitted
    before = frame.copy()
    before.loc["2019-09", "gdp"] = np.nan
    news = fit.news(model().fit(before, levels=levels), horizon=0)
    assert news.query("component == 'reestimation'")["impact"].abs().max() < 0.05


def test_assuming_a_parts_own_forecast_moves_nothing(fitted):
    fit = fitted[0]
    scenario = fit.scenario({"cons": {LAST: nowcast(fit, "cons")["forecast"]}}, horizon=0)
    assert scenario["forecast"][0] == pytest.approx(nowcast(fit)["forecast"], abs=1e-3)


def test_assuming_every_part_gives_their_total(fitted):
    fit = fitted[0]
    predicted, baseline = forecasts(fit.predict()).iloc[1], by_period(fit).iloc[1]
    rises = {"cons": 1.0, "inv": -2.0, "gov": 0.0, "exp": 0.0, "imp": 0.0, "stocks": 0.0}
    assumed = {part: {predicted.name: predicted[part] + rise} for part, rise in rises.items()}
    assumed["stocks"][LAST] = forecasts(fit.predict())["stocks"][LAST]
    row = fit.scenario(assumed).iloc[1]
    moved = sum(rises[part] * baseline[part] / predicted[part] for part in ("cons", "inv"))
    assert row["forecast"] - predicted["gdp"] == pytest.approx(moved, abs=0.04)
    assert row["sd"] < 0.3 * fit.predict().query("series == 'gdp'")["sd"].iloc[1]


def test_drawn_parts_add_up_to_the_drawn_total_with_the_predicted_spread(fitted):
    fit = fitted[0]
    drawn = fit.draw(2000, horizon=0).predictions.xs(LAST, level="period").T
    design = np.column_stack([np.ones(len(drawn)), drawn[PARTS]])
    left = drawn["gdp"] - design @ np.linalg.lstsq(design, drawn["gdp"])[0]
    assert left.std() < 0.25 * drawn["gdp"].std()
    predicted = fit.predict(0).set_index("series")
    inside = drawn.ge(predicted["lower_75"]) & drawn.le(predicted["upper_75"])
    assert inside[["gdp", *PARTS]].mean().to_numpy() == pytest.approx(0.75, abs=0.04)
