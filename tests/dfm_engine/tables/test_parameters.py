"""Each table of intervals against draws from the distributions that `Posterior` states."""

import numpy as np
import pytest

from dfm_engine import DFM
from tests.dfm_engine.panels import simulate

DRAWS = 200_000


@pytest.fixture(scope="module")
def fit():
    """So short that the degrees of freedom matter."""
    return DFM(2, factor_lags=2).fit(simulate(4, 14, 2, missing=0)[0])


def assert_summarises(table, draws):
    sd = draws.std(axis=0)
    assert table["sd"].to_numpy() == pytest.approx(sd, rel=0.02)
    lower, upper = np.quantile(draws, [0.1, 0.9], axis=0)
    for column, expected in {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}.items():
        assert np.abs((table[column] - expected) / sd).max() < 0.02


def test_loadings_and_noise(fit):
    q, random = fit.posterior, np.random.default_rng(0)
    variances = q.noise_dof * q.noise_scale / random.chisquare(q.noise_dof, (DRAWS, 4))
    assert_summarises(fit.intervals("noise", 0.8), variances)
    unit = np.stack([random.multivariate_normal([0, 0], cov, DRAWS) for cov in q.loading_cov], 1)
    loadings = q.loading_mean + np.sqrt(variances)[:, :, None] * unit
    assert_summarises(fit.intervals("loadings", 0.8, corrected=False), loadings.reshape(DRAWS, -1))


def test_transitions(fit):
    q, random = fit.posterior, np.random.default_rng(0)
    rows = [random.multivariate_normal(row, q.transition_cov, DRAWS) for row in q.transition_mean]
    table = fit.intervals("transitions", 0.8, corrected=False)
    assert_summarises(table, np.hstack(rows))
    assert list(table["lag"]) == [1, 1, 2, 2] * 2


def test_factors_and_their_forecasts(fit):
    drawn = fit.draw(DRAWS // 4, horizon=1).factors
    assert_summarises(
        fit.intervals("factors", 0.8, corrected=False), drawn[:, :14].reshape(len(drawn), -1)
    )
    ahead, sd = fit.predict_factors(1), drawn[:, 14].std(axis=0)
    assert ahead["sd"].to_numpy() == pytest.approx(sd, rel=0.02)
    assert np.abs((ahead["forecast"] - drawn[:, 14].mean(axis=0)) / sd).max() < 0.02
