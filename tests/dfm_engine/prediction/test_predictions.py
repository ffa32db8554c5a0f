import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from dfm_engine._panel.aggregation import AGGREGATIONS
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import EVERY_OPTION, months, simulate

DRAWS = 600_000


def simulated_levels(random, volatility, sample, total):
    if volatility is None:
        return np.ones((total, 1))
    levels = list(np.repeat(1 / volatility.precision[:, None], DRAWS, axis=1)[-6:])
    level = random.choice(
        len(volatility.chain.stationary), DRAWS, p=volatility._smoothed.belief[-1]
    )
    for _ in range(sample, total):
        steps = volatility.chain.transition.cumsum(axis=1)[level, :-1]
        level = (random.random(DRAWS)[:, None] > steps).sum(axis=1)
        levels.append(np.exp(volatility.chain.log_variance[level]))
    return [None] * (sample - 6) + levels


def simulated_forecasts(fit, horizon):
    """The paper's way: draw theta and the factors from q, and run the VAR forward."""
    random, sample = np.random.default_rng(0), Dense(fit)
    dense, r = Dense(fit, sample.months + horizon), sample.r
    loadings, variance, phi = dense.draw_parameters(random, DRAWS)
    weights, kept = dense.errors, 12 * r

    def errors(level, dof, *shape):
        scale = np.sqrt(level * (dof / random.chisquare(dof, DRAWS) if dof else 1.0))
        return (scale * random.normal(size=(*shape, DRAWS))).T

    mean, cov = sample.factor_posterior()
    first = sample.size - kept
    path = np.zeros((DRAWS, dense.size - first))
    path[:, :kept] = random.multivariate_normal(mean[first:], cov[first:, first:], DRAWS)
    shock_levels = simulated_levels(random, weights.shock_volatility, sample.months, dense.months)
    noise_levels = simulated_levels(random, weights.noise_volatility, sample.months, dense.months)
    for step, t in enumerate(range(sample.months, dense.months)):
        expected = np.einsum("djk,dk->dj", phi, path @ dense.past(t)[:, first:].T)
        shock = errors(shock_levels[t], fit.model.shock_tail_dof, r)
        path[:, kept + step * r :][:, :r] = expected + shock
    draws = {}
    for i, name in enumerate(dense.solution.data.names):
        last, rho = np.flatnonzero(dense.mask[i])[-1], 0.0
        if dense.persistent(i):
            rho = weights.persistence.quantiles(i, random.random(DRAWS))
        for t in range(last, dense.months):
            common = (loadings[:, i] * (path @ dense.design(i, t)[:, first:].T)).sum(axis=1)
            if t == last:
                noise = dense.y[i, t] - common
            else:
                level = variance[:, i] * noise_levels[t]
                noise = rho * noise + errors(level, fit.model.noise_tail_dof)
                draws[name, t] = common + noise
    return draws


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
@pytest.mark.slow
def test_quantiles_are_within_a_fiftieth_of_an_sd_of_brute_force_simulation(options):
    frame, aggregation = simulate(4, 60, 2, quarterly=1, noise_ar=0.5, missing=0)
    frame.iloc[:-9, 1] = np.nan
    fit = DFM(2, 0, 2, aggregation, **options).fit(frame, standardize=False)
    draws = simulated_forecasts(fit, 3)
    for row in fit.predict(3).itertuples():
        sample = draws[row.series, (row.period - frame.index[0]).n]
        assert row.forecast == pytest.approx(sample.mean(), abs=0.02 * row.sd)
        assert row.sd == pytest.approx(sample.std(), rel=0.05)
        for level in (50, 75, 90, 95):
            bounds = [getattr(row, f"lower_{level}"), getattr(row, f"upper_{level}")]
            expected = np.quantile(sample, [0.5 - level / 200, 0.5 + level / 200])
            assert bounds == pytest.approx(expected, abs=0.02 * row.sd)


def test_rows_are_the_ragged_edge_and_the_horizon_and_a_quarter_is_completed():
    frame, aggregation = simulate(3, 59, quarterly=1, missing=0)
    table = DFM(aggregation=aggregation).fit(frame).predict(horizon=2)
    periods = table.groupby("series")["period"].agg(lambda column: list(map(str, column)))
    assert periods["m0"] == ["2004-12", "2005-01"]
    assert periods["m2"] == ["2004-10", "2004-11", "2004-12", "2005-01"]
    assert periods["q0"] == ["2004-09", "2004-12", "2005-03"]


@pytest.mark.parametrize("options", [{}, EVERY_OPTION])
def test_the_horizon_does_not_change_a_forecast(options):
    frame, aggregation = simulate(quarterly=1)
    fit = DFM(2, aggregation=aggregation, **options).fit(frame)
    near = fit.predict(2).set_index(["series", "period"])
    far = fit.predict(until="2006-12").set_index(["series", "period"])
    pd.testing.assert_frame_equal(far.loc[near.index], near, rtol=1e-9)


def test_a_value_for_the_third_month_alone_moves_the_quarter():
    frame, aggregation = simulate(6, 60, quarterly=1, missing=0)
    frame.iloc[-3:] = np.nan

    def nowcast(value):
        frame.loc["2004-12", "m2"] = value
        table = DFM(aggregation=aggregation).fit(frame).predict(until="2004-12")
        return table.loc[table["series"] == "q0", "forecast"].item()

    assert abs(nowcast(3.0) - nowcast(np.nan)) > 0.1


@pytest.mark.parametrize(
    ("kind", "step", "differences"),
    [
        ("monthly_yoy", 1, [12]),
        ("quarterly_average", 3, []),
        ("quarterly_growth", 3, [3]),
        ("quarterly_growth_change", 3, [3, 3]),
        ("quarterly_yoy", 3, [12]),
        ("annual_average", 12, []),
        ("annual_growth", 12, [12]),
        ("annual_growth_change", 12, [12, 12]),
        ("quarterly_last", 3, []),
        ("quarterly_last_growth", 3, [3]),
        ("quarterly_last_yoy", 3, [12]),
        ("annual_last_growth_change", 12, [12, 12]),
    ],
)
def test_aggregation_weights_turn_monthly_changes_into_the_published_figure(
    kind, step, differences
):
    level = pd.Series(np.random.default_rng(0).normal(size=60).cumsum(), months(60))
    published, monthly = level.rolling(1 if "last" in kind else step).mean(), level
    for span in differences:
        published, monthly = published.diff(span), monthly.diff()
    month_weights = AGGREGATIONS[kind].month_weights
    assert AGGREGATIONS[kind].months == step
    assert month_weights @ monthly.to_numpy()[::-1][: len(month_weights)] == pytest.approx(
        published.iloc[-1]
    )
