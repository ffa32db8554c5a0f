"""The target equation and the moving mean, on data whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit
from dfm_engine._forecasters.history import History
from dfm_engine._forecasters.members.equation import _factor_indices
from dfm_engine._forecasters.members.factor import factor_member
from tests.dfm_engine.panels import (
    GROWTH,
    QUARTERLY,
    autoregression,
    nowcast,
    panel,
    parts,
    with_gdp,
)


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
@pytest.mark.slow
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


@pytest.mark.slow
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


def test_the_equations_indices_are_the_factors_weighted_least_squares_estimates():
    random = np.random.default_rng(0)
    factors, loadings = random.normal(size=(40_000, 2)), random.normal(size=(2, 9))
    noise_sd = np.linspace(1, 3, 9)
    x = factors @ loadings + noise_sd * random.normal(size=(40_000, 9))
    weighted = loadings / noise_sd**2
    textbook = np.linalg.solve(weighted @ loadings.T, weighted).T
    assert _factor_indices(x, factors) == pytest.approx(textbook, abs=0.02)


@pytest.mark.parametrize("seen", [slice(None, 200), slice(-5, None)])
def test_a_series_that_hardly_overlaps_the_target_is_no_predictor(seen):
    factor, loadings, noise, random = parts(300, 6)
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random)
    frame.iloc[:200, -1] = np.nan
    model = DFM.recommended(aggregation=QUARTERLY)
    fit = model.fit(frame.assign(z=pd.Series(random.normal(size=300), frame.index).iloc[seen]))
    assert list(fit.equations["series"]) == list(range(6))
    assert nowcast(fit)["sd"] == pytest.approx(nowcast(model.fit(frame))["sd"], rel=0.1)


@pytest.mark.parametrize("with_equation", [False, True])
@pytest.mark.slow
def test_a_monthly_targets_moving_mean_keeps_a_whole_shift_under_ar_noise(with_equation):
    model = DFM(targets=["y"], ar_noise=True, moving_mean=True, target_equation=with_equation)
    level, paths = np.interp(np.arange(600), [250, 350], [1.5, -1.5]), []
    for seed in range(8):
        factor, loadings, noise, random = parts(600, 8, seed)
        frame = panel(factor, loadings, noise)
        frame["y"] = 0.3 * factor + level + autoregression(0.6, 0.4 * random.normal(size=600))
        fit = model.fit(frame)
        paths.append(fit.predict(36).query("series == 'y'")["forecast"].to_numpy())
    # Nor may the shift count twice, while the last value's noise still holds it.
    assert np.mean(paths, axis=0) == pytest.approx(np.full(36, -1.5), abs=0.3)
    drawn = fit.draw(2000, horizon=36).predictions.loc["y"].mean(axis=1).to_numpy()
    assert drawn == pytest.approx(paths[-1], abs=0.08)


def trade(noise_link, seed=0):
    """GDP is exports less imports, whose noise moves together as far as `noise_link`."""
    factor, loadings, noise, random = parts(360, 8, seed)
    noise[:, 1] = noise_link * noise[:, 0] + np.sqrt(1 - noise_link**2) * noise[:, 1]
    monthly = panel(3 * factor, loadings, noise)
    return with_gdp(monthly, monthly[0] - monthly[1], random, sd=0.7)[0]


@pytest.mark.parametrize("noise_link", [0.8, 0.0, -0.8])
def test_the_interval_knows_whether_the_predictors_noise_offsets_or_adds_up(noise_link):
    frame = trade(noise_link)
    model = DFM(aggregation=QUARTERLY, target_equation=True)
    complete = nowcast(model.fit(frame))["sd"]
    frame.iloc[-3:, :2] = np.nan
    fit = model.fit(frame)
    # Three months are missing, with weights 1/3, 2/3 and 1.
    expected = np.sqrt(complete**2 + 14 / 9 * 2 * (1 - noise_link))
    assert nowcast(fit)["sd"] == pytest.approx(expected, rel=0.15)
    assert fit.draw(8000, 0).predictions.loc["gdp"].std(axis=1).item() == pytest.approx(
        nowcast(fit)["sd"], rel=0.05
    )


@pytest.mark.parametrize("noise_link", [0.8, -0.8])
@pytest.mark.parametrize("arrived", [1, 3])
def test_a_scenario_is_as_sure_as_the_same_values_arriving_as_data(noise_link, arrived):
    whole = trade(noise_link)
    waiting, later = whole.copy(), whole.copy()
    waiting.iloc[-3:, :2] = later.iloc[357 + arrived :, :2] = np.nan
    model = DFM(aggregation=QUARTERLY, target_equation=True)
    scenario = model.fit(waiting).scenario(later.iloc[-3:, :2], horizon=0).iloc[0]
    data = nowcast(model.fit(later))
    assert scenario["sd"] == pytest.approx(data["sd"], rel=0.05)
    assert scenario["forecast"] == pytest.approx(data["forecast"], abs=0.1 * data["sd"])


@pytest.mark.parametrize(("early", "late"), [(1.5, 0.3), (0.3, 1.5)])
def test_the_interval_follows_the_recent_errors_and_not_the_old(early, late):
    factor, loadings, noise, random = parts()
    monthly = panel(factor, loadings, noise)
    frame, _ = with_gdp(monthly, monthly[0], random, np.where(np.arange(360) < 180, early, late))
    found = nowcast(DFM(aggregation=QUARTERLY, target_equation=True).fit(frame))
    assert found["sd"] == pytest.approx(late, rel=0.35)


def test_the_share_follows_the_recent_record_and_not_the_old():
    factor, loadings, noise, random = parts(720)
    monthly, late = panel(factor, loadings, noise), np.arange(720) >= 360
    shares = []
    for direct in (late, ~late):
        frame, _ = with_gdp(monthly, factor + direct * noise[:, 0], random)
        fit = DFM(aggregation=QUARTERLY, target_equation=True).fit(frame)
        shares.append(fit.equations["share"].iloc[0])
    assert shares[0] > shares[1] + 0.4


def test_a_targets_own_error_grows_with_the_panels_volatility():
    factor, loadings, noise, _ = parts()
    model, sds = DFM(aggregation=QUARTERLY, target_equation=True, volatility=True), []
    for storm in (1, 5):
        monthly = panel(
            factor, loadings, noise * np.where(np.arange(360) >= 357, storm, 1)[:, None]
        )
        frame, _ = with_gdp(monthly, monthly[0], np.random.default_rng(1), sd=1)
        fit = model.fit(frame)
        sds.append(nowcast(fit)["sd"])
    # Half of the variance follows the panel's.
    level = (fit.volatility["noise_sd"].iloc[-3:] ** 2).mean()
    assert sds[1] / sds[0] == pytest.approx(np.sqrt((1 + level) / 2), rel=0.15)


def test_the_factor_models_errors_are_judged_as_if_each_period_were_left_out():
    """With weak indicators the target fits itself through the factor, which says nothing ahead."""
    factor, _, noise, random = parts(360, 3)
    frame, _ = with_gdp(panel(factor, np.full(3, 0.6), noise), factor, random, sd=0.3)
    fit = DFM(aggregation=QUARTERLY, moving_mean=True).fit(frame, standardize=False)
    solution, months = fit._solution, np.arange(11, 350, 3)
    row, problem = solution.data.row("gdp"), solution.problem
    left_out = []
    for month in months:
        mask = problem.mask.copy()
        mask[row, month] = False
        path = replace(problem, values=problem.values * mask, mask=mask).infer_factors(
            solution.estimate
        )[0]
        common = solution.layout.common(solution.estimate.loadings.mean, path.mean)
        left_out.append(problem.values[row, month] - common[row, month])
    history = History(fit._pool.completion(0), row, months, np.ones(len(months)))
    assert factor_member(history, False).errors * history.spread == pytest.approx(
        left_out, abs=0.02
    )


def test_an_unheard_of_value_of_a_predictor_brings_its_coefficients_uncertainty():
    # Only the coefficients' variances are kept, so the predictors must be independent to compare.
    factor, loadings, noise, random = parts(120, 3)
    monthly = panel(factor, 0 * loadings, noise)
    frame, _ = with_gdp(monthly, monthly[0] - monthly[1], random, sd=1)
    frame.iloc[-3:, 0] += 40
    x = np.column_stack([np.ones(40), *(np.convolve(frame[i], GROWTH)[2:120:3] for i in range(3))])
    textbook = np.sqrt(1 + x[-1] @ np.linalg.solve(x[1:-1].T @ x[1:-1], x[-1]))
    fit = DFM(aggregation=QUARTERLY, target_equation=True).fit(frame)
    assert textbook > 5
    assert nowcast(fit)["sd"] == pytest.approx(textbook, rel=0.3)


def test_the_sd_is_that_of_the_draws_when_a_missing_predictor_has_fat_tails():
    factor, loadings, noise, random = parts(360, 6)
    monthly = panel(factor, loadings, noise)
    frame, _ = with_gdp(monthly, monthly[0] - monthly[1], random, sd=0.2)
    frame.iloc[-3:, :2] = np.nan
    fit = DFM(aggregation=QUARTERLY, target_equation=True, noise_tail_dof=5).fit(frame)
    drawn = fit.draw(20_000, 0).predictions.loc["gdp"]
    assert drawn.std(axis=1).item() == pytest.approx(nowcast(fit)["sd"], rel=0.04)


def test_with_no_predictors_the_targets_noise_counts_once_in_the_interval_and_the_draws():
    factor, loadings, noise, random = parts()
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random, sd=3)
    plain, moving = (DFM(aggregation=QUARTERLY, moving_mean=on).fit(frame) for on in (False, True))
    assert nowcast(moving)["sd"] == pytest.approx(nowcast(plain)["sd"], rel=0.25)
    drawn = moving.draw(8000, 0).predictions.loc["gdp"]
    assert drawn.std(axis=1).item() == pytest.approx(nowcast(moving)["sd"], rel=0.05)
