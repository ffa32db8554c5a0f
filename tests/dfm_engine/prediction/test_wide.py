import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dfm_engine import DFM
from dfm_engine._numerics.cumulants import Cumulants
from dfm_engine._numerics.mixture import PROBABILITIES
from dfm_engine._prediction import wide
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import simulate

DRAWS = 1_000_000
BOUNDS = slice("lower_50", "upper_68")


@pytest.fixture(scope="module")
def fit():
    """The paper's large model. One series is so short that its forecast is far from normal."""
    frame, aggregation = simulate(210, 90, 2, quarterly=1, missing=0)
    frame.iloc[:-5, 1] = np.nan
    return DFM(2, 2, aggregation=aggregation).fit(frame, standardize=False)


def brute_force(fit, row, month):
    """Draw one series' parameters, the VAR and the last factors from q, and run the VAR forward."""
    random, sample, dense = np.random.default_rng(0), Dense(fit), Dense(fit, month + 1)
    q, dynamics = fit._solution.estimate.loadings, fit._solution.estimate.transition
    variance = q.dof[row] * q.scale[row] / random.chisquare(q.dof[row], DRAWS)
    deviations = random.multivariate_normal(0 * q.mean[row], q.cov[row], DRAWS)
    phi = dynamics.mean + random.multivariate_normal(0 * dynamics.mean[0], dynamics.cov, (DRAWS, 2))
    (mean, cov), first = sample.factor_posterior(), sample.size - 16
    path = np.zeros((DRAWS, dense.size - first))
    path[:, :16] = random.multivariate_normal(mean[first:], cov[first:, first:], DRAWS)
    for step, t in enumerate(range(sample.months, month + 1)):
        expected = np.einsum("djk,dk->dj", phi, path @ dense.past(t)[:, first:].T)
        path[:, 16 + 2 * step :][:, :2] = expected + random.normal(size=(DRAWS, 2))
    z = path @ dense.design(row, month)[:, first:].T
    noise = np.vecdot(deviations, z) + random.normal(size=DRAWS)
    return z @ q.mean[row] + np.sqrt(variance) * noise


@pytest.mark.parametrize(
    ("name", "month", "expanded"),
    [("m2", 89, True), ("m0", 90, True), ("q0", 92, True), ("m1", 90, False)],
)
@pytest.mark.slow
def test_a_wide_panels_cells_agree_with_brute_force(fit, name, month, expanded):
    row = fit._data.row(name)
    sample = brute_force(fit, row, month)
    cell = fit.predict(3).set_index(["series", "period"]).loc[name, fit._data.calendar.label(month)]
    expected = np.quantile(sample, PROBABILITIES)
    assert cell[BOUNDS].to_numpy() == pytest.approx(expected, abs=0.02 * cell["sd"])
    assert cell["prob_below_zero"] == pytest.approx(np.mean(sample < 0), abs=0.005)
    [(_, found)] = wide.cell_cumulants(
        fit._pool.completion(93).future, np.array([row]), np.array([month])
    )
    assert found.nearly_normal[0] == expanded
    if expanded:
        assert cell["sd"] == pytest.approx(found.sd[0], rel=1e-12)
        assert found.sd[0] == pytest.approx(sample.std(), rel=0.005)
        assert found.skewness[0] == pytest.approx(stats.skew(sample), abs=0.015)
        assert found.kurtosis[0] == pytest.approx(stats.kurtosis(sample), abs=0.025)


@pytest.mark.parametrize("options", [{}, {"noise_tail_dof": 30, "volatility": True}])
def test_every_cell_agrees_with_its_mixture_of_draws(options, monkeypatch):
    frame, aggregation = simulate(210, 120, 2, quarterly=2)
    fit = DFM(2, 1, aggregation=aggregation, **options).fit(frame)
    expanded = fit.predict(3)
    monkeypatch.setattr(wide, "_MOST_SERIES_DRAWN", 1000)
    drawn = fit.predict(3)
    pd.testing.assert_series_equal(expanded["forecast"], drawn["forecast"])
    misses = (expanded.loc[:, BOUNDS] - drawn.loc[:, BOUNDS]).abs().div(drawn["sd"], axis=0)
    assert 1e-6 < misses.max(axis=None) < 0.02


@pytest.mark.parametrize("known", [stats.t(24.1), stats.gamma(101)])
def test_the_expansion_holds_up_to_its_limits(known):
    mean, variance, skewness, kurtosis = (np.full(5, moment) for moment in known.stats("mvsk"))
    cumulants = Cumulants(mean, np.sqrt(variance), skewness, kurtosis)
    zeros = mean + known.std() * np.array([-40, -2, 0.3, 1.5, 40])
    summary = cumulants.summary(zeros)
    assert cumulants.nearly_normal.all()
    assert summary[0, 2:-1] == pytest.approx(known.ppf(PROBABILITIES), abs=0.005 * known.std())
    assert summary[:, -1] == pytest.approx(known.cdf(zeros), abs=0.002)


@pytest.mark.parametrize("known", [stats.t(20), stats.gamma(80), stats.beta(10, 15.5)])
def test_the_expansion_is_refused_beyond_its_limits(known):
    mean, variance, skewness, kurtosis = known.stats("mvsk")
    assert not Cumulants(mean, np.sqrt(variance), skewness, kurtosis).nearly_normal
