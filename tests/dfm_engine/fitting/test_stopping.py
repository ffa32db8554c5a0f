"""The preset stops once its forecasts stand still, unless it is given a tolerance."""

import numpy as np
import pytest

from dfm_engine import DFM, Fit
from tests.dfm_engine.panels import simulate


@pytest.fixture(scope="module")
def fits():
    frame, aggregation = simulate(12, 120, 2, quarterly=1, noise_ar=0.4)
    frame.iloc[-2] *= 6
    preset = DFM.recommended(aggregation=aggregation)
    patient = DFM.recommended(aggregation=aggregation, forecast_tolerance=0)
    return preset.fit(frame), preset.fit(frame, tolerance=1e-7), patient.fit(frame)


def test_the_preset_stops_sooner_with_nearly_the_same_forecasts(fits):
    early, _, whole = fits
    assert early.converged
    assert early.iterations < whole.iterations
    found, expected = early.predict(), whole.predict()
    assert ((found["forecast"] - expected["forecast"]).abs() < 0.05 * expected["sd"]).all()
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.05)
    assert Fit.from_bytes(early.to_bytes()).model == early.model


def test_a_tolerance_that_is_given_decides_alone_even_if_it_is_the_default(fits):
    _, given, whole = fits
    np.testing.assert_array_equal(given.elbo_trace, whole.elbo_trace)


def test_a_negative_forecast_tolerance_is_refused():
    with pytest.raises(ValueError, match="forecast_tolerance"):
        DFM(forecast_tolerance=-1)
