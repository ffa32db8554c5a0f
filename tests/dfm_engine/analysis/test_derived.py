"""Figures over several periods, against brute-force simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from dfm_engine import DFM, Fit
from dfm_engine._numerics.bivariate import both_below
from tests.dfm_engine import accounts
from tests.dfm_engine.panels import (
    EVERY_OPTION,
    GROWTH,
    QUARTERLY,
    autoregression,
    panel,
    parts,
    with_gdp,
)

DRAWS = 40_000
LEVELS = (50, 68, 75, 90, 95)
MODELS = {
    "paper": DFM(aggregation=QUARTERLY),
    "options": DFM(aggregation=QUARTERLY, **EVERY_OPTION),
    "preset": DFM.recommended(aggregation=QUARTERLY, targets=["gdp", 0]),
}


@pytest.fixture(scope="module")
def frame():
    """GDP's own noise lasts from quarter to quarter, and that of series 0 from month to month."""
    factor, loadings, noise, random = parts(180, 4)
    frame = panel(factor, loadings, autoregression(np.array([0.8, 0, 0, 0]), noise))
    lasting = autoregression(0.9, 0.3 * random.normal(size=len(factor)))
    frame = with_gdp(frame, 0.3 + 0.5 * factor + lasting, random)[0]
    frame.iloc[-2:, 0] = np.nan
    return frame


@pytest.fixture(scope="module", params=MODELS)
def simulated(request, frame):
    fit = MODELS[request.param].fit(frame)
    return fit, fit.draw(DRAWS, 9).predictions


def published_figures(paths):
    """For growth in percent: the last level, the mean level, a product, and a change of pace."""
    levels = np.exp(paths.cumsum(axis=1) / 100)
    product = (1 + paths / 100).prod(axis=1)
    return np.column_stack(
        [levels[:, -1] - 1, levels.mean(axis=1) - 1, product - 1, paths[:, 1] - paths[:, 0]]
    )


def assert_holds(row, draws):
    """A share of the draws has a standard error of up to 0.0025, and the mixture has its own."""
    for level in LEVELS:
        assert np.mean(draws < row[f"lower_{level}"]) == pytest.approx(0.5 - level / 200, abs=0.012)
        assert np.mean(draws > row[f"upper_{level}"]) == pytest.approx(0.5 - level / 200, abs=0.012)
    assert np.mean(draws < 0) == pytest.approx(row["prob_below_zero"], abs=0.012)


@pytest.mark.parametrize("series", ["gdp", 0])
@pytest.mark.slow
def test_bounds_and_the_risk_of_a_fall_are_those_of_simulated_paths(simulated, series):
    fit, draws = simulated
    table = fit.predict_derived(series, published_figures, 9)
    drawn = published_figures(draws.loc[series].to_numpy().T)
    for at, row in table.iterrows():
        assert_holds(row, drawn[:, at])


@pytest.mark.slow
def test_predict_has_the_simulated_bounds_and_risk_too(simulated):
    fit, draws = simulated
    for at, row in fit.predict(9).iterrows():
        assert_holds(row, draws.iloc[at].to_numpy())


@pytest.mark.parametrize("series", ["gdp", 0])
def test_a_single_period_is_as_predicted(simulated, series):
    fit = simulated[0]
    predicted = fit.predict(9).query("series == @series").iloc[:, 2:].reset_index(drop=True)
    for each in (fit, Fit.from_bytes(fit.to_bytes())):
        derived = each.predict_derived(series, lambda paths: paths, 9)
        pd.testing.assert_frame_equal(derived, predicted, rtol=1e-7, atol=1e-9)


@pytest.mark.slow
def test_so_it_is_for_a_total_and_its_parts(request):
    frame, levels, _ = accounts.case()
    fit = accounts.model().fit(frame, levels=levels)
    draws, predicted = fit.draw(DRAWS // 2, 9).predictions, fit.predict(9).set_index("series")
    for series in ("inv", "gdp"):
        single = fit.predict_derived(series, lambda paths: paths, 9)
        np.testing.assert_allclose(single, predicted.loc[series, single.columns], atol=1e-7)
        if series == "gdp":
            reason = "A total's bounds over several periods leave out up to 1.3 points too much."
            request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
        drawn = published_figures(draws.loc[series].to_numpy().T)
        for at, row in fit.predict_derived(series, published_figures, 9).iterrows():
            assert_holds(row, drawn[:, at])


def test_a_sum_of_an_autoregression_has_the_textbook_variance():
    """The pool's own error must carry on into later months, as the noise does."""
    factor, loadings, noise, _ = parts(1500, 4)
    frame = panel(factor, loadings, noise).assign(y=autoregression(0.8, noise[::-1, 0]))
    row = DFM.recommended(targets=["y"]).fit(frame).predict_derived("y", lambda y: y.sum(1), 3)
    sd = np.sqrt(1 + 1.8**2 + 2.44**2)
    width = (row["upper_90"] - row["lower_90"]).item()
    assert width == pytest.approx(2 * norm.ppf(0.95) * sd, rel=0.12)


def test_a_falling_figure_and_a_constant_one(simulated):
    fit = simulated[0]
    table = fit.predict_derived(
        "gdp", lambda y: np.column_stack([y[:, 0], -y[:, 0], 0 * y[:, 0] - 2])
    )
    rising, falling, constant = (row for _, row in table.iterrows())
    assert falling["lower_90"] == pytest.approx(-rising["upper_90"], abs=1e-3)
    assert falling["prob_below_zero"] == pytest.approx(1 - rising["prob_below_zero"], abs=1e-4)
    assert constant[["lower_95", "upper_68", "sd", "prob_below_zero"]].tolist() == [-2, -2, 0, 1]


def test_a_scenario_knows_the_sign_of_what_it_assumes(frame):
    fit = MODELS["paper"].fit(frame + 50)
    table = fit.scenario({1: {"2005-01": -0.5, "2005-02": 0.5}}, series=[1], horizon=12)
    assert table["prob_below_zero"].iloc[[0, 1, -1]].tolist() == pytest.approx([1, 0, 0], abs=1e-6)


def test_mistakes_are_named(frame):
    fit = MODELS["paper"].fit(frame)
    with pytest.raises(ValueError, match="Return a row for each path"):
        fit.predict_derived("gdp", np.sum)
    with pytest.raises(ValueError, match="no period to predict"):
        fit.predict_derived(1, np.cumsum, 0)


def test_the_monthly_signal_aggregates_to_the_common_component(frame):
    fit = MODELS["paper"].fit(frame)
    signal = fit.monthly_signal("gdp", until="2005-01")
    assert signal.index[-1] == pd.Period("2005-03")
    aggregated = np.convolve(signal, GROWTH)[4 : len(frame)]
    assert aggregated == pytest.approx(fit.common_component["gdp"].to_numpy()[4:])


def test_a_pools_monthly_signal_follows_an_indicator_beyond_the_factors():
    factor, loadings, noise, random = parts(240, 8)
    monthly = 0.5 * factor + noise[:, 0]
    frame = with_gdp(panel(factor, loadings, noise), monthly, random)[0]
    errors = [
        np.std(model.fit(frame).monthly_signal("gdp", 0) - monthly)
        for model in (DFM.recommended(aggregation=QUARTERLY), DFM(aggregation=QUARTERLY))
    ]
    assert errors[0] < 0.3 < 0.8 < errors[1]


@pytest.mark.parametrize("series", ["gdp", 0])
@pytest.mark.slow
def test_the_chance_that_two_figures_are_below_zero_is_that_of_simulated_paths(simulated, series):
    fit, draws = simulated
    drawn = draws.loc[series].to_numpy()
    centres = np.median(drawn, axis=1) + np.linspace(-0.3, 0.3, len(drawn))

    def figures(paths):
        """A certain fall, the periods around their medians, and a certain rise."""
        ones = np.ones((len(paths), 1))
        return np.column_stack([-ones, np.expm1((paths - centres) / 10), ones])

    below = figures(drawn.T) < 0
    pairs = {at + 1: at for at in range(below.shape[1] - 1)}
    table = fit.predict_derived(series, figures, 9, pairs=pairs)
    expected = [np.nan, *(below[:, 1:] & below[:, :-1]).mean(axis=0)]
    assert list(table["prob_both_below_zero"]) == pytest.approx(expected, abs=0.012, nan_ok=True)
    # The periods are correlated, so a product of their chances would not do.
    assert expected[3] > below[:, 2].mean() * below[:, 3].mean() + 0.015
    with pytest.raises(ValueError, match="pairs must name figures"):
        fit.predict_derived(series, figures, 9, pairs={99: 0})


def test_the_bivariate_normal_distribution_is_scipys():
    limits = (-np.inf, -1.5, 0.0, 0.4, np.inf)
    for h, k, r in itertools.product(limits, limits, (-0.95, 0.0, 0.6)):
        expected = multivariate_normal.cdf(np.clip([h, k], -9, 9), cov=[[1, r], [r, 1]])
        assert both_below(*np.array([h, k, r])) == pytest.approx(expected, abs=1e-5)
