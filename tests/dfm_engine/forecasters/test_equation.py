"""Each option beyond the paper, on data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from dfm_engine._forecasters.pool import _factor_indices
from dfm_engine._numerics.regression import _posterior
from tests.dfm_engine.panels import GROWTH, autoregression, months

QUARTERLY = {"gdp": "quarterly_growth"}
TAILS = {"noise_tail_dof": 4, "shock_tail_dof": 4}


def parts(length=360, series=16, seed=0):
    random = np.random.default_rng(seed)
    factor = autoregression(0.5, random.normal(size=length))
    return factor, random.uniform(0.6, 1.2, series), random.normal(size=(length, series)), random


def panel(factor, loadings, noise):
    return pd.DataFrame(np.outer(factor, loadings) + noise, months(len(factor), "1990-01"))


def with_gdp(frame, monthly, random, sd=0.3):
    """The last quarter's value is held out, and returned."""
    gdp = np.convolve(monthly, GROWTH)[: len(frame)] + sd * random.normal(size=len(frame))
    frame = frame.assign(gdp=np.where(frame.index.month % 3 == 0, gdp, np.nan))
    frame.iloc[-1, -1] = np.nan
    return frame, gdp[-1]


def nowcast(fit, series="gdp"):
    table = fit.predict(0)
    return table[table["series"] == series].iloc[0]


def test_ar_coefficients_are_recovered_through_gaps_and_carry_into_forecasts():
    factor, loadings, noise, random = parts(900)
    noise = autoregression(np.linspace(-0.6, 0.9, 16), 0.6 * noise)
    gaps = random.random(noise.shape) < 0.15
    # What the sample itself shows, to someone who could see the noise.
    truth = pd.DataFrame(noise).mask(gaps).apply(pd.Series.autocorr).to_numpy()
    frame = panel(factor, loadings, noise).mask(gaps)
    frame.iloc[-1, -1] = 8
    fit = DFM(ar_noise=True).fit(frame)
    assert fit.intervals("noise")["ar"].to_numpy() == pytest.approx(truth, abs=0.06)
    assert fit.predict(1).iloc[-1]["forecast"] > 5
    assert fit.elbo > DFM().fit(frame).elbo + 500


def test_outliers_get_small_weights_and_spoil_neither_the_scale_nor_the_factor():
    factor, loadings, noise, _ = parts()
    frame = panel(factor, loadings, noise)
    clean = DFM(**TAILS).fit(frame)
    frame.iloc[100, 3], frame.iloc[-1, 5] = 1e4, -60
    fit = DFM(**TAILS).fit(frame)
    assert {tuple(cell) for cell in np.argwhere(fit.weights.to_numpy() < 0.05)} == {
        (100, 3),
        (359, 5),
    }
    assert fit.scaling["scale"].to_numpy() == pytest.approx(clean.scaling["scale"], rel=0.06)
    assert (fit.factors - clean.factors).abs().max(axis=None) < 0.4


@pytest.mark.parametrize("model", [DFM(**TAILS), DFM(volatility=True), DFM.recommended()])
def test_a_crash_in_many_series_at_once_reaches_the_nowcast(model):
    factor, loadings, noise, random = parts()
    factor[-2:] = -25, -12
    frame, truth = with_gdp(panel(factor, loadings, noise), factor, random)
    fit = DFM(**model.settings() | {"aggregation": QUARTERLY}).fit(frame)
    assert nowcast(fit)["forecast"] == pytest.approx(truth, rel=0.15)
    assert fit.volatility["shock_weight"].iloc[-2] < 0.5 or fit.volatility["shock_sd"].iloc[-2] > 3


def test_volatility_is_recovered_and_intervals_widen_and_narrow_again():
    _, loadings, noise, random = parts()
    sd = np.where((np.arange(360) >= 240) & (np.arange(360) < 264), 4.0, 1.0)
    frame = panel(autoregression(0.5, sd * random.normal(size=360)), loadings, sd[:, None] * noise)
    model = DFM(volatility=True)
    found = model.fit(frame).volatility
    ratios = found[sd > 1].median() / found[sd == 1].median()
    assert ratios["noise_sd"] == pytest.approx(4, rel=0.15)
    assert ratios["shock_sd"] == pytest.approx(4, rel=0.35)
    tables = (model.fit(frame.iloc[:end]).predict(1) for end in (230, 260, 330))
    before, during, after = ((table["upper_90"] - table["lower_90"]).mean() for table in tables)
    assert during > 2.5 * before
    assert after == pytest.approx(before, rel=0.3)


def test_the_equation_finds_the_series_that_move_the_target_directly():
    factor, loadings, noise, random = parts()
    monthly = panel(factor, loadings, noise)
    frame, truth = with_gdp(monthly, monthly[0] - 0.5 * monthly[1], random)
    fit = DFM(aggregation=QUARTERLY, target_equation=True).fit(frame, standardize=False)
    found = fit.equations.set_index("series")
    assert found["coefficient"].to_numpy() == pytest.approx([1, -0.5] + [0] * 14, abs=0.05)
    assert found["share"].iloc[0] > 0.95
    complete = nowcast(fit)
    assert complete["lower_95"] < truth < complete["upper_95"]
    assert complete["upper_90"] - complete["lower_90"] == pytest.approx(3.3 * 0.3, rel=0.25)
    frame.iloc[-3:, 0] = np.nan
    waiting = nowcast(fit.model.fit(frame, standardize=False))
    assert waiting["sd"] == pytest.approx(np.sqrt(0.09 + 14 / 9), rel=0.2)
    chosen = DFM(aggregation=QUARTERLY, target_equation=True, predictors=[0, 4]).fit(frame)
    assert list(chosen.equations["series"]) == [0, 4]


@pytest.mark.parametrize(("length", "series"), [(90, 120), (36, 20), (18, 5)])
def test_more_predictors_than_quarters_and_short_histories_do_no_harm(length, series):
    errors = []
    for seed in range(25):
        factor, loadings, noise, random = parts(length, series, seed)
        frame, truth = with_gdp(panel(factor, loadings, noise), factor, random, sd=1)
        fits = (DFM(aggregation=QUARTERLY, target_equation=on).fit(frame) for on in (True, False))
        errors.append([nowcast(fit)["forecast"] - truth for fit in fits])
    combined, alone = np.sqrt(np.mean(np.square(errors), axis=0))
    assert combined < 1.1 * alone


def test_a_monthly_target_has_an_equation_too():
    factor, loadings, noise, random = parts()
    frame = panel(factor, loadings, noise)
    frame["late"] = frame[2] - frame[3] + 0.1 * random.normal(size=360)
    truth, frame.iloc[-1, -1] = frame.iloc[-1, -1], np.nan
    predicted = nowcast(DFM.recommended(targets=["late"]).fit(frame), "late")
    assert predicted["forecast"] == pytest.approx(truth, abs=0.35)
    assert predicted["sd"] < 0.25


@pytest.mark.parametrize("with_equation", [False, True])
def test_a_moving_mean_follows_a_slowdown(with_equation):
    factor, loadings, noise, random = parts()
    frame, _ = with_gdp(panel(factor, loadings, noise), factor + np.linspace(1, -1, 360), random)
    settings = {"aggregation": QUARTERLY, "target_equation": with_equation}
    moving, fixed = (
        DFM(moving_mean=on, **settings).fit(frame).predict(24).iloc[-1] for on in (True, False)
    )
    assert moving["forecast"] - fixed["forecast"] == pytest.approx(-3, abs=0.6)


@pytest.mark.parametrize("size", [4, 30])
def test_both_forms_of_the_regression_equal_the_textbooks(size):
    random = np.random.default_rng(0)
    x, y, prior, weights = (
        random.normal(size=(12, size)),
        random.normal(size=12),
        random.random(size),
        random.random(12),
    )
    mean, variances, leverage = _posterior(x, y, prior, weights)
    cov = np.linalg.inv(x.T @ np.diag(weights) @ x + np.diag(1 / prior))
    assert (mean, variances) == (
        pytest.approx(cov @ x.T @ (weights * y)),
        pytest.approx(np.diag(cov)),
    )
    refitted = _posterior(x[1:], y[1:], prior, weights[1:])[0]
    assert (y - x @ mean)[0] / (1 - leverage[0]) == pytest.approx(y[0] - x[0] @ refitted)


def test_the_preset_is_restored_exactly_and_its_draws_agree_with_its_intervals():
    factor, loadings, noise, random = parts(150, 6)
    monthly = panel(factor, loadings, autoregression(0.5, noise))
    frame, _ = with_gdp(monthly, monthly[0] - 0.5 * monthly[1], random)
    frame.iloc[-2:, 0] = frame.iloc[-20:, 1] = np.nan
    fit = DFM.recommended(aggregation=QUARTERLY).fit(frame)
    pd.testing.assert_frame_equal(
        Fit.from_bytes(fit.to_bytes()).predict(), fit.predict(), rtol=1e-12
    )
    table, drawn = fit.predict().query("series == 'gdp'"), fit.draw(20_000).predictions.loc["gdp"]
    inside = drawn.ge(table["lower_90"].to_numpy(), axis=0) & drawn.le(
        table["upper_90"].to_numpy(), axis=0
    )
    assert inside.mean(axis=1).to_numpy() == pytest.approx(0.9, abs=0.02)


def test_the_preset_can_be_overridden_and_the_default_stays_the_papers():
    assert DFM.recommended(factors=5, volatility=False).settings()["factors"] == 5
    plain = DFM()
    assert not (plain.ar_noise or plain.noise_tail_dof or plain.volatility or plain.target_equation)


@pytest.mark.parametrize("typo", [60, 1e5])
def test_one_absurd_value_of_a_strong_predictor_does_not_wreck_the_preset(typo):
    factor, loadings, noise, random = parts()
    monthly = panel(factor, loadings, autoregression(0.5, noise))
    frame, _ = with_gdp(monthly, monthly[0], random)
    frame.iloc[-1, 0] = np.nan
    model = DFM.recommended(aggregation=QUARTERLY)
    before = model.fit(frame)
    frame.iloc[-1, 0] = typo
    after = model.fit(frame)
    both = after.predict(3).merge(before.predict(3), on=["series", "period"], suffixes=("", "_was"))
    moved = both["forecast"] - both["forecast_was"]
    assert (moved / both["sd_was"]).abs().max() < 1
    news = after.news(before, horizon=3).groupby("target_period")["impact"].sum()
    assert news.to_numpy() == pytest.approx(moved[both["series"] == "gdp"].to_numpy(), abs=1e-8)


@pytest.mark.parametrize(("moves", "tremor"), [(0.02, 1e-16), (0.2, 1e-16), (0.2, 1e-4)])
def test_a_series_that_mostly_stands_still_is_scaled_by_its_moves(moves, tremor):
    factor, loadings, noise, random = parts()
    frame = panel(factor, loadings, noise)
    steps = 0.25 * np.sign(factor) * (random.random(360) < moves)
    frame["rate"] = steps + tremor * random.normal(size=360)
    scale = DFM.recommended().fit(frame).scaling.loc["rate", "scale"]
    assert scale == pytest.approx(steps.std(), rel=0.01)


def test_the_equations_indices_are_the_factors_weighted_least_squares_estimates():
    random = np.random.default_rng(0)
    factors, loadings = random.normal(size=(40_000, 2)), random.normal(size=(2, 9))
    noise_sd = np.linspace(1, 3, 9)
    x = factors @ loadings + noise_sd * random.normal(size=(40_000, 9))
    weighted = loadings / noise_sd**2
    textbook = np.linalg.solve(weighted @ loadings.T, weighted).T
    assert _factor_indices(x, factors) == pytest.approx(textbook, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_one_more_move_of_a_policy_rate_is_no_crisis(seed):
    factor, loadings, noise, random = parts(240, 6, seed)
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random)
    frame["rate"] = 0.25 * (np.arange(240) % 50 == 7)
    model = DFM.recommended(aggregation=QUARTERLY)
    held = nowcast(model.fit(frame))
    frame.iloc[-1, -1] = -0.25
    assert nowcast(model.fit(frame))["sd"] == pytest.approx(held["sd"], rel=0.15)


@pytest.mark.parametrize("seen", [slice(None, 200), slice(-5, None)])
def test_a_series_that_hardly_overlaps_the_target_is_no_predictor(seen):
    factor, loadings, noise, random = parts(300, 6)
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random)
    frame.iloc[:200, -1] = np.nan
    model = DFM.recommended(aggregation=QUARTERLY)
    fit = model.fit(frame.assign(z=pd.Series(random.normal(size=300), frame.index).iloc[seen]))
    assert list(fit.equations["series"]) == list(range(6))
    assert nowcast(fit)["sd"] == pytest.approx(nowcast(model.fit(frame))["sd"], rel=0.1)
