"""The pool, on simulated economies whose outcomes are known."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.panels import QUARTERLY, autoregression, nowcast, panel, parts, with_gdp

PRESET = DFM.recommended(aggregation=QUARTERLY)
MEMBERS = ["factor", "equation", "ridge", "bridges", "edge", "level", "crash"]


def economy(seed=0, length=240, series=8, last_months=(), hidden=0.0):
    """GDP follows the factor and one series' noise. `last_months` replace the factor's.

    In those GDP moves by `hidden` times more than the indicators say, as services did in 2020.
    """
    factor, loadings, noise, random = parts(length, series, seed)
    unseen = np.zeros(length)
    if len(last_months):
        factor[-len(last_months) :] = last_months
        unseen[-len(last_months) :] = hidden * np.array(last_months)
    frame = panel(factor, loadings, autoregression(0.3, noise))
    return with_gdp(frame, factor + 0.3 * noise[:, 0] + unseen, random, sd=1)


def weights(fit):
    return fit.predict_members(0).set_index("member")["weight"]


def outcomes(cases, model=PRESET):
    """Each nowcast's error, and whether its 90% interval held the truth."""
    found = [(nowcast(model.fit(frame, tolerance=1e-5)), truth) for frame, truth in cases]
    errors = np.array([row["forecast"] - truth for row, truth in found])
    return errors, np.mean([row["lower_90"] < truth < row["upper_90"] for row, truth in found])


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("last_months", [(), (-2, -8, -3), (-2, -30, 10)])
@pytest.mark.slow
def test_the_members_weighted_mean_is_the_forecast(last_months):
    fit = PRESET.fit(economy(last_months=last_months)[0])
    members = fit.members
    assert list(members["member"]) == MEMBERS * 3
    assert (members["weight"] >= 0).all()
    summed = members.assign(forecast=members["weight"] * members["forecast"]).groupby("period")
    assert summed["weight"].sum().to_numpy() == pytest.approx(1)
    predicted = fit.predict().query("series == 'gdp'")
    assert summed["forecast"].sum().to_numpy() == pytest.approx(predicted["forecast"])
    restored = Fit.from_bytes(fit.to_bytes())
    pd.testing.assert_frame_equal(restored.members, members, rtol=1e-10)
    pd.testing.assert_frame_equal(restored.predict(), fit.predict(), rtol=1e-10)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, MEMBERS[:1]),
        ({"target_equation": True}, MEMBERS[:2]),
        ({"pool": True}, ["factor", *MEMBERS[2:]]),
    ],
)
def test_each_setting_brings_its_own_members(settings, expected):
    fit = DFM(aggregation=QUARTERLY, **settings).fit(economy()[0])
    members = fit.predict_members(0)
    assert list(members["member"]) == expected
    assert members["weight"] @ members["forecast"] == pytest.approx(nowcast(fit)["forecast"])


def test_the_preset_keeps_to_the_regressions_that_a_user_allows():
    frame = economy()[0]
    without = DFM.recommended(aggregation=QUARTERLY, target_equation=False)
    assert list(weights(without.fit(frame)).index) == ["factor"]
    fit = DFM.recommended(aggregation=QUARTERLY, predictors=[1, 2]).fit(frame)
    [target] = fit._pool.targets.values()
    used = np.any([member.slopes for member in target.members], axis=(0, 1))
    assert list(np.flatnonzero(used)) == [1, 2]
    assert fit.equations["share"].iloc[0] == weights(fit)["equation"]


def test_weights_follow_the_record():
    factor, loadings, noise, random = parts()
    monthly = panel(factor, loadings, noise)
    found = weights(PRESET.fit(with_gdp(monthly, monthly[0] - monthly[1], random)[0]))
    # No single indicator says much of a difference of two.
    assert found["bridges"] < 0.05
    assert found["equation"] + found["ridge"] > 0.9


@pytest.mark.slow
def test_the_weight_moves_to_the_crash_member_by_degrees_and_the_interval_widens():
    fits = [PRESET.fit(economy(last_months=(0, -size, -size / 2))[0]) for size in (1, 3, 7, 80)]
    moved, sds = [weights(fit)["crash"] for fit in fits], [nowcast(fit)["sd"] for fit in fits]
    assert moved[0] == moved[1] == 0 < moved[2] < moved[3]
    assert moved[3] >= 0.5
    assert moved[3] + weights(fits[3])["ridge"] == pytest.approx(1)
    assert sds[3] > 2 * sds[2] > 4 * sds[0]


def test_a_crash_that_only_the_first_series_have_seen_reaches_the_nowcast():
    frame, truth = economy(series=12, last_months=(0, -15, -15))
    frame.iloc[-2:, 4:] = np.nan
    assert nowcast(PRESET.fit(frame))["forecast"] == pytest.approx(truth, rel=0.3)


@pytest.mark.slow
def test_a_published_crash_guides_the_rebound_and_spoils_no_later_year():
    frame, truth = economy(last_months=(0, -25, -5, 15, 12, 2), hidden=1.0)
    assert nowcast(PRESET.fit(frame))["forecast"] == pytest.approx(truth, rel=0.25)
    calm, spoilt = [], []
    for seed in range(8):
        calm.append(economy(seed))
        frame = calm[-1][0].copy()
        frame.iloc[198:204] += (
            economy(last_months=(0, -25, -5, 15, 12, 2), hidden=1.0)[0].iloc[-6:].to_numpy()
        )
        spoilt.append((frame, calm[-1][1]))
    assert rmse(outcomes(spoilt)[0] - outcomes(calm)[0]) < 0.3 * rmse(outcomes(calm)[0])


def calm_case(seed):
    frame, truth = economy(seed, 180)
    frame.iloc[180 - seed % 4 :, :5] = np.nan
    return frame, truth


def crash_case(seed):
    size, hidden = np.random.default_rng(seed).uniform([5, -0.3], [25, 1.0])
    return economy(seed, 180, last_months=(-size / 4, -size, 0), hidden=hidden)


def short_indicators(seed):
    frame, truth = economy(seed, 360)
    frame.iloc[:300, :-1] = np.nan
    return frame, truth


def short_target(seed):
    frame, truth = economy(seed, 180)
    frame.iloc[:-48, -1] = np.nan
    return frame, truth


@pytest.mark.parametrize("case", [calm_case, short_indicators, short_target])
@pytest.mark.slow
def test_the_interval_holds_its_share_of_outcomes(case):
    errors, coverage = outcomes(map(case, range(60)))
    # Of 60 cases, 49 to 58 hold with a probability of 97%.
    assert 49 <= 60 * coverage <= 58
    papers = outcomes(map(case, range(60)), DFM(aggregation=QUARTERLY))[0]
    assert rmse(errors) < 1.15 * rmse(papers)


@pytest.mark.slow
def test_the_interval_holds_crashes_that_the_indicators_understate():
    assert outcomes(map(crash_case, range(25)))[1] >= 0.88


def test_no_member_learns_from_what_the_target_filled_in():
    """Years without an indicator must teach the slopes nothing, whatever the target did in them."""
    frame = short_indicators(0)[0]
    model = DFM(aggregation=QUARTERLY, target_equation=True)
    long, short = (model.fit(f, standardize=False).equations for f in (frame, frame.iloc[297:]))
    assert long["coefficient"].to_numpy() == pytest.approx(short["coefficient"], abs=0.05)
    assert long["share"].iloc[0] <= 20 / 40


def test_a_late_predictor_is_completed_without_the_target():
    factor, loadings, noise, random = parts(360, 4)
    frame, _ = with_gdp(panel(factor, loadings, 2 * noise), factor, random, sd=0.1)
    frame.iloc[:300, 1:4] = np.nan
    found = [
        nowcast(DFM(aggregation=QUARTERLY, target_equation=on).fit(frame)) for on in (True, False)
    ]
    assert found[0]["sd"] > 0.9 * found[1]["sd"]


def moves(values, seed):
    """How far the last value of a strong predictor among five moves the nowcast, in sds."""
    factor, loadings, noise, random = parts(240, 5, seed)
    monthly = panel(factor, loadings, noise)
    frame, _ = with_gdp(monthly, monthly[0] - monthly[1], random)
    frame.iloc[-1, 0] = np.nan
    without, found = nowcast(PRESET.fit(frame)), []
    for value in values:
        frame.iloc[-1, 0] = value
        found.append((nowcast(PRESET.fit(frame))["forecast"] - without["forecast"]) / without["sd"])
    return np.array(found)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_lone_value_counts_in_full_then_fades_by_degrees_and_a_typo_not_at_all(seed):
    found = moves([3, 6, 9, 12, 15, 18, 22, 27, 33, 100, 1e4, -1e9], seed)
    assert (np.diff(found[:3]) > 0).all()
    # From a value that has faded for good, since without any the members have another edge.
    effects = found - found[-1]
    assert (effects[3:9] > 0.55 * effects[2:8]).all()
    assert np.abs(found[-3:]).max() < 0.5


def test_a_mistyped_target_spoils_no_later_forecast():
    frame = economy()[0]
    clean = nowcast(PRESET.fit(frame))
    frame.iloc[-4, -1] = 5000
    fit = PRESET.fit(frame)
    assert nowcast(fit)["forecast"] == pytest.approx(clean["forecast"], abs=0.3 * clean["sd"])
    assert nowcast(fit)["sd"] == pytest.approx(clean["sd"], rel=0.3)
    assert fit.weights.iloc[-4, -1] < 1e-6


def test_the_members_disagreement_is_in_the_variance():
    factor, loadings, noise, random = parts(240, 8)
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random, sd=1)
    fit = DFM(aggregation=QUARTERLY, pool=True).fit(frame, standardize=False)
    before, members = nowcast(fit), fit.predict_members(0)
    [target] = fit._pool.targets.values()
    object.__setattr__(target.members[1], "intercept", target.members[1].intercept + 5)
    after, moved = nowcast(fit), fit.predict_members(0)
    spread = [np.cov(m["forecast"], aweights=m["weight"], ddof=0) for m in (members, moved)]
    assert after["sd"] ** 2 - before["sd"] ** 2 == pytest.approx(spread[1] - spread[0])


@pytest.mark.parametrize("last_months", [(), (0, -15, -5)])
@pytest.mark.slow
def test_draws_agree_with_the_interval(last_months):
    frame = economy(last_months=last_months)[0]
    frame.iloc[-1:, :4] = np.nan
    fit = PRESET.fit(frame)
    table, drawn = fit.predict(3).query("series == 'gdp'"), fit.draw(8000, 3).predictions.loc["gdp"]
    for column, share in (("lower_90", 0.05), ("forecast", 0.5), ("upper_90", 0.95)):
        below = drawn.lt(table[column].to_numpy(), axis=0).mean(axis=1)
        assert below.to_numpy() == pytest.approx(share, abs=0.02)


def test_an_assumed_crash_moves_the_weights_as_a_real_one_does():
    whole = economy(last_months=(0, -15, -10))[0]
    waiting = whole.iloc[:-2]
    scenario = PRESET.fit(waiting).scenario(whole.iloc[-2:, :-1], horizon=0).iloc[0]
    real = nowcast(PRESET.fit(whole))
    assert scenario["forecast"] == pytest.approx(real["forecast"], rel=0.05)
    assert scenario["sd"] == pytest.approx(real["sd"], rel=0.3)


def test_the_interval_is_widest_while_a_lone_value_is_in_doubt():
    factor, loadings, noise, random = parts(240, 8)
    monthly = panel(factor, loadings, noise)
    frame, sds = with_gdp(monthly, monthly[0] - monthly[1], random)[0], []
    for value in (1, 30, 1e6):
        frame.iloc[-1, 0] = value
        sds.append(nowcast(PRESET.fit(frame))["sd"])
    # It is a toss-up whether the last month's third of 30 is real.
    assert sds[1] == pytest.approx(30 / 3 / 2, rel=0.3)
    assert max(sds[0], sds[2]) < 0.5 * sds[1]


def test_the_alarm_outlasts_a_crash_and_fades():
    quarters_since = [1, 2, 6]
    frames = [economy(last_months=(-30, 0, 0, 0, 0, 0, *[0] * 3 * k))[0] for k in quarters_since]
    sds = [nowcast(DFM(aggregation=QUARTERLY, pool=True).fit(frame))["sd"] for frame in frames]
    assert sds[0] > sds[1] > 2 * sds[2]


def test_a_wild_last_value_of_the_target_counts_only_up_to_the_limit():
    factor, loadings, noise, random = parts()
    momentum = autoregression(0.95, 0.5 * random.normal(size=360))
    frame, forecasts = (
        with_gdp(panel(factor, loadings, noise), 0.1 * factor + momentum, random)[0],
        [],
    )
    model = DFM(aggregation=QUARTERLY, pool=True, exclude=["2019Q3"])
    for sds in (1, 2, 3.3, 3.9):
        frame.iloc[-4, -1] = frame["gdp"].iloc[:-4].median() + sds * frame["gdp"].iloc[:-4].std()
        forecasts.append(
            model.fit(frame).predict_members(0).set_index("member")["forecast"]["ridge"]
        )
    steps = np.diff(forecasts)
    assert steps[0] > 2
    assert steps[2] == pytest.approx(0, abs=0.05)
