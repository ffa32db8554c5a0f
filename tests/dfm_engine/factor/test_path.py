import numpy as np
import pytest

from dfm_engine import DFM
from dfm_engine._numerics import banded
from tests.dfm_engine.dense import Dense, collapsed_smoother
from tests.dfm_engine.panels import EVERY_OPTION, simulate

SETTINGS = [
    {},
    {"factors": 2, "loading_lags": 1},
    {"factors": 2, "factor_lags": 7},
    {"factors": 2, "loading_lags": 1, **EVERY_OPTION},
    {"factor_lags": 2, "initial_cov": [[3.0, 1.0], [1.0, 0.5]]},
]


@pytest.mark.parametrize("settings", SETTINGS)
def test_q_of_the_factors_equals_dense_conditioning(settings):
    frame, aggregation = simulate(5, 24, 2, quarterly=1, missing=0.25)
    fit = DFM(aggregation=aggregation, **settings).fit(frame)
    mean, cov = Dense(fit).factor_posterior()
    path = fit._solution.path
    assert path.mean == pytest.approx(mean, abs=1e-10)
    band = banded.covariance_band(path.root)
    middle = band.shape[1] // 2
    for k in range(middle + 1):
        assert band[: len(cov) - k, middle + k] == pytest.approx(np.diag(cov, k), abs=1e-10)
        assert band[k:, middle - k] == pytest.approx(np.diag(cov, -k), abs=1e-10)


@pytest.mark.parametrize(("factors", "lags"), [(1, 0), (2, 2)])
def test_q_of_the_factors_equals_the_papers_collapsed_kalman_smoother(factors, lags):
    frame, _ = simulate(7, 40, 2, missing=0.3)
    frame.iloc[17] = np.nan
    fit = DFM(factors, lags).fit(frame, standardize=False)
    mean, cov = collapsed_smoother(frame.to_numpy(), frame.notna().to_numpy(), fit.posterior)
    assert fit.factors.to_numpy() == pytest.approx(mean[:, :factors], abs=1e-9)
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2)[:, :factors])
    assert fit.intervals("factors", corrected=False)["sd"].to_numpy() == pytest.approx(
        sd.ravel(), abs=1e-9
    )
