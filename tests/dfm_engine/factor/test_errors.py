"""Each option on the errors, on data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from tests.dfm_engine.panels import QUARTERLY, autoregression, nowcast, panel, parts, with_gdp

TAILS = {"noise_tail_dof": 4, "shock_tail_dof": 4}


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


@pytest.mark.parametrize(("moves", "tremor"), [(0.02, 1e-16), (0.2, 1e-16), (0.2, 1e-4)])
@pytest.mark.slow
def test_a_series_that_mostly_stands_still_is_scaled_by_its_moves(moves, tremor):
    factor, loadings, noise, random = parts()
    frame = panel(factor, loadings, noise)
    steps = 0.25 * np.sign(factor) * (random.random(360) < moves)
    frame["rate"] = steps + tremor * random.normal(size=360)
    scale = DFM.recommended().fit(frame).scaling.loc["rate", "scale"]
    assert scale == pytest.approx(steps.std(), rel=0.01)


TOO_WIDE = pytest.mark.xfail(strict=True, reason="The move widens this interval by 18%.")


@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=TOO_WIDE), 3])
@pytest.mark.slow
def test_one_more_move_of_a_policy_rate_is_no_crisis(seed):
    factor, loadings, noise, random = parts(240, 6, seed)
    frame, _ = with_gdp(panel(factor, loadings, noise), factor, random)
    frame["rate"] = 0.25 * (np.arange(240) % 50 == 7)
    model = DFM.recommended(aggregation=QUARTERLY)
    held = nowcast(model.fit(frame))
    frame.iloc[-1, -1] = -0.25
    assert nowcast(model.fit(frame))["sd"] == pytest.approx(held["sd"], rel=0.15)
