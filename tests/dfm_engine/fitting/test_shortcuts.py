import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM
from dfm_engine._fitting import ascent
from dfm_engine._fitting.exchange import derivatives, mapped
from dfm_engine._fitting.expansion import expand
from dfm_engine._numerics.anderson import Anderson
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import autoregression, months, simulate


def as_band(problem, cov):
    band = problem.layout.empty_band(problem.months)
    middle = band.shape[1] // 2
    for i, j in np.ndindex(cov.shape):
        if abs(i - j) <= middle:
            band[i, middle + j - i] = cov[i, j]
    return band


def best_for_mapped_factors(fit, matrix):
    """The best q(theta) for R f, and their ELBO: that with its best q(F), less the KL to that."""
    problem, errors = fit._solution.problem, fit._solution.estimate.errors
    mean, cov = Dense(fit).factor_posterior()
    every_month = np.kron(np.eye(len(mean) // len(matrix)), matrix)
    mean, cov = every_month @ mean, every_month @ cov @ every_month.T
    estimate = problem.regress(problem.moments(mean, as_band(problem, cov)), errors)
    dense = Dense(fit)
    dense.loadings, dense.transition = estimate.loadings, estimate.transition
    best_mean, best_cov = dense.factor_posterior()
    ratio, gap = np.linalg.solve(best_cov, cov), mean - best_mean
    divergence = np.trace(ratio) - len(mean) - np.linalg.slogdet(ratio)[1]
    divergence += gap @ np.linalg.solve(best_cov, gap)
    return estimate, problem.evaluate(estimate).elbo - divergence / 2


@pytest.mark.filterwarnings("ignore::dfm_engine.ConvergenceWarning")
def test_the_exchange_has_the_elbos_gradient_and_maps_the_statistics():
    frame, aggregation = simulate(5, 24, 2, quarterly=1, noise_ar=0.4)
    members = {name: ["all", *["some"] * (at % 2)] for at, name in enumerate(frame)}
    blocks = {"blocks": {"all": 1, "some": 1}, "series_blocks": members}
    fit = DFM(2, 1, 2, aggregation, ar_noise=True, **blocks).fit(frame, max_iterations=1)
    problem, errors = fit._solution.problem, fit._solution.estimate.errors
    mean, cov = Dense(fit).factor_posterior()
    statistics = problem.statistics(problem.moments(mean, as_band(problem, cov)), errors)
    gradient, _ = derivatives(problem, statistics, problem.regress_on(statistics, errors))
    assert np.abs(gradient).min() > 0.01
    for step in 1e-5 * np.eye(4).reshape(4, 2, 2):
        up, down = (best_for_mapped_factors(fit, np.eye(2) + s * step)[1] for s in (1, -1))
        assert np.vdot(gradient, step) == pytest.approx((up - down) / 2, rel=1e-5)
    matrix = np.array([[1.2, 0.3], [-0.5, 0.8]])
    found = problem.regress_on(mapped(statistics, matrix), errors)
    expected = best_for_mapped_factors(fit, matrix)[0]
    assert found.loadings.information == pytest.approx(expected.loadings.information)
    assert found.transition.information == pytest.approx(expected.transition.information)


def test_blocks_that_nearly_share_their_series_need_a_fraction_of_the_sweeps(monkeypatch):
    random = np.random.default_rng(0)
    path = autoregression(np.array([0.7, 0.4]), random.normal(size=(300, 2)))
    loadings, sds = random.uniform(-1, 1, (2, 14)), np.r_[[0.1] * 4, [1.0] * 10]
    loadings[:, 11:] = [[0.3], [0.0]]
    frame = pd.DataFrame(path @ loadings + sds * random.normal(size=(300, 14)), months(300))
    members = {i: ["all", *["most"] * (i < 11)] for i in frame}
    model = DFM(blocks={"all": 1, "most": 1}, series_blocks=members)
    fit = model.fit(frame)
    monkeypatch.setattr(ascent, "exchange", expand)
    without = model.fit(frame)
    assert fit.iterations < 0.6 * without.iterations
    assert fit.elbo > without.elbo - 1e-7 * abs(without.elbo)


def guesses(rates, steps):
    """Anderson's, along the iteration x -> rates * x from 1, whose fixed point is 0."""
    anderson, point = Anderson(), np.ones(len(rates))
    for _ in range(steps):
        image = rates * point
        guess = anderson.extrapolate([point], [image])
        point = guess[0] if guess else image
    return point


def test_mixing_solves_a_linear_iteration_in_as_many_steps_as_it_has_rates():
    assert guesses(np.array([0.9, 0.6, 0.2, 0.2]), 4) == pytest.approx(0, abs=1e-4)


def test_mixing_leaves_a_saddle_point_faster_than_the_steps_do():
    assert guesses(np.array([1.01]), 10)[0] > 1.01**40


def test_a_shortcut_that_stalls_does_not_end_the_ascent(monkeypatch):
    """The first shortcut stands still, and the plain step after it gains under the tolerance."""
    frame, _ = simulate(10, 100, 2)
    shortcut, stalled = ascent._shortcut, []

    def stalling(problem, state, *rest):
        stalled.append(not stalled)
        return state if stalled[-1] else shortcut(problem, state, *rest)

    monkeypatch.setattr(ascent, "_shortcut", stalling)
    trace = DFM(2).fit(frame).elbo_trace
    stalled.clear()
    assert DFM(2).fit(frame, tolerance=2 * (trace[2] - trace[1]) / abs(trace[2])).iterations > 3
