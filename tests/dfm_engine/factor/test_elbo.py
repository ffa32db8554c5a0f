import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dfm_engine import DFM
from dfm_engine._factor.errors import Tails, neutral_errors
from dfm_engine._factor.noise import Persistence
from dfm_engine._fitting.ascent import Stop, ascend
from dfm_engine._fitting.start import _from_scores
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import EVERY_OPTION, simulate

DRAWS = 40_000
pytestmark = pytest.mark.filterwarnings("ignore::dfm_engine.ConvergenceWarning")


def categorical(random, probabilities):
    return (random.random(len(probabilities))[:, None] > probabilities.cumsum(axis=1)).sum(axis=1)


def draw_tails(random, tails, index):
    """ErrorModel from q, and ln p - ln q."""
    if tails is None:
        return 1.0, 0.0
    shape = (tails.dof + tails.size) / 2
    q = stats.gamma(shape, scale=tails.precision[index] / shape)
    weights = q.rvs(DRAWS, random_state=random)
    return weights, stats.gamma(tails.dof / 2, scale=2 / tails.dof).logpdf(weights) - q.logpdf(
        weights
    )


def draw_volatility(random, volatility, months):
    """Variance paths from q by backward filtering and forward sampling, and ln p - ln q."""
    if volatility is None:
        return np.ones((months, 1)), 0.0
    levels, moves = volatility.chain.log_variance, volatility.chain.transition
    count = volatility.count + volatility._smoothed.multiplier
    future = np.exp(
        -0.5 * (np.outer(count, levels) + np.outer(volatility.sum_squares, np.exp(-levels)))
    )
    for t in range(months - 2, -1, -1):
        future[t] *= moves @ (future[t + 1] / future[t + 1].sum())
    prior, ratio, variances = np.tile(volatility.chain.stationary, (DRAWS, 1)), 0.0, []
    for t in range(months):
        q = prior * future[t] / (prior @ future[t])[:, None]
        level = categorical(random, q)
        ratio += np.log(prior[range(DRAWS), level] / q[range(DRAWS), level])
        variances.append(np.exp(levels[level]))
        prior = moves[level]
    return np.array(variances), ratio


def draw_rho(random, persistence, i):
    grid = persistence.grid.rho
    prior = stats.beta(3, 3, loc=-1, scale=2).pdf(grid)
    prior /= prior.sum()
    q = prior * (1 - grid**2) ** (persistence.restarts[i] / 2)
    q *= np.exp(persistence.linear[i] * grid - persistence.quadratic[i] * grid**2 / 2)
    q /= q.sum()
    drawn = random.choice(len(grid), DRAWS, p=q)
    return grid[drawn], np.log(prior[drawn] / q[drawn])


def minnesota(lags, r):
    return np.diag(np.repeat(1 / np.arange(1, lags + 1) ** 2, r))


def log_ratio_of_series(dense, i, loadings, variance):
    """ln p - ln q of one series' loadings and noise variance."""
    model, q, free = dense.model, dense.loadings, dense.solution.layout.free[i]
    v = np.array(model.loading_prior_cov or minnesota(model.loading_lags + 1, dense.r))
    dof, scale, sd = model.noise_prior_dof, model.noise_prior_scale, np.sqrt(variance)[:, None]
    ratio = stats.invgamma(dof / 2, scale=dof * scale / 2).logpdf(variance)
    ratio -= stats.invgamma(q.dof[i] / 2, scale=q.dof[i] * q.scale[i] / 2).logpdf(variance)
    ratio += stats.multivariate_normal(cov=v[free][:, free]).logpdf(loadings[:, free] / sd)
    centred = (loadings - q.mean[i])[:, free] / sd
    return ratio - stats.multivariate_normal(cov=q.cov[i][free][:, free]).logpdf(centred)


def monte_carlo_elbo(fit):
    """E_q[ln p(data, unknowns) - ln q(unknowns)], from the definition."""
    dense, random, model = Dense(fit), np.random.default_rng(1), fit.model
    weights = dense.errors
    q_path = stats.multivariate_normal(*dense.factor_posterior())
    path = q_path.rvs(DRAWS, random_state=random)
    loadings, variance, phi = dense.draw_parameters(random, DRAWS)
    start, initial_cov = dense.initial_cov()
    total = stats.multivariate_normal(cov=initial_cov).logpdf(path @ start.T) - q_path.logpdf(path)
    w = model.transition_prior_cov or minnesota(model.factor_lags, dense.r)
    for row, mean in enumerate(dense.transition.mean):
        total += stats.multivariate_normal(cov=w).logpdf(phi[:, row])
        total -= stats.multivariate_normal(mean, dense.transition.cov).logpdf(phi[:, row])
    shock_level, shock_ratio = draw_volatility(random, weights.shock_volatility, dense.months)
    noise_level, noise_ratio = draw_volatility(random, weights.noise_volatility, dense.months)
    total += shock_ratio + noise_ratio
    for t in range(dense.months):
        shock = path @ dense.pick(t).T - np.einsum("djk,dk->dj", phi, path @ dense.past(t).T)
        weight, ratio = draw_tails(random, weights.shock_tails, t)
        total += ratio + stats.norm.logpdf(shock.T, scale=np.sqrt(shock_level[t] / weight)).sum(0)
    for i, observed in enumerate(dense.mask):
        total += log_ratio_of_series(dense, i, loadings[:, i], variance[:, i])
        rho, ratio = draw_rho(random, weights.persistence, i) if dense.persistent(i) else (0, 0)
        total += ratio
        errors = {}
        for t in np.flatnonzero(observed):
            errors[t] = dense.y[i, t] - (loadings[:, i] * (path @ dense.design(i, t).T)).sum(axis=1)
            weight, ratio = draw_tails(random, weights.noise_tails, (i, t))
            spread = (
                variance[:, i] * noise_level[t] / weight / (1 if t - 1 in errors else 1 - rho**2)
            )
            total += ratio + stats.norm.logpdf(errors[t], rho * errors.get(t - 1, 0), spread**0.5)
    return total.mean(), total.std() / np.sqrt(DRAWS)


@pytest.mark.parametrize(
    "options",
    [
        {"factors": 2, "loading_lags": 1},
        {"factors": 2, "loading_lags": 1, "identify": ["m0", "m2"]},
        {
            "factors": 2,
            "loading_prior_cov": [[2, 0.5], [0.5, 1]],
            "transition_prior_cov": [[0.3, -0.1], [-0.1, 0.2]],
            "initial_cov": [[2, 1], [1, 3]],
            "noise_prior_dof": 3,
            "noise_prior_scale": 0.4,
            "identify": ["m1"],
        },
        {"factors": 2, **EVERY_OPTION},
    ],
)
@pytest.mark.parametrize("iterations", [3, 500])
@pytest.mark.slow
def test_the_elbo_equals_a_monte_carlo_estimate_from_its_definition(options, iterations):
    frame, aggregation = simulate(4, 18, 2, quarterly=1, missing=0.2, noise_ar=0.5)
    fit = DFM(aggregation=aggregation, **options).fit(frame, max_iterations=iterations)
    estimate, error = monte_carlo_elbo(fit)
    assert error < 0.04
    assert fit.elbo == pytest.approx(estimate, abs=4 * error)


def assert_never_falls(trace):
    assert np.isfinite(trace).all()
    assert np.diff(trace).min() > -1e-11 * abs(trace[-1])


@pytest.mark.filterwarnings("ignore::dfm_engine.DataWarning")
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    series=st.integers(1, 9),
    length=st.integers(9, 50),
    quarterly=st.integers(0, 2),
    missing=st.floats(0, 0.8),
    factors=st.integers(1, 4),
    loading_lags=st.integers(0, 2),
    factor_lags=st.integers(1, 4),
    options=st.sets(st.sampled_from(sorted(EVERY_OPTION))),
    spread=st.sampled_from([1e-3, 1, 1e3]),
    seed=st.integers(0, 1000),
)
@pytest.mark.slow
def test_the_elbo_never_falls_whatever_the_shape_mask_and_start(
    series, length, quarterly, missing, factors, loading_lags, factor_lags, options, spread, seed
):
    frame, aggregation = simulate(series, length, 2, quarterly, missing, seed)
    chosen = {name: EVERY_OPTION[name] for name in options}
    model = DFM(factors, loading_lags, factor_lags, aggregation, **chosen)
    fit = model.fit(frame, max_iterations=40)
    assert_never_falls(fit.elbo_trace)
    problem = fit._solution.problem
    spec = fit._solution.spec
    errors = neutral_errors(spec.errors, problem.layout, problem.mask, None)
    scores = spread * np.random.default_rng(seed).normal(size=(problem.months, factors))
    assert_never_falls(
        ascend(problem, _from_scores(spec, problem, errors, scores), Stop(1e-9, 40)).trace
    )


@pytest.mark.parametrize("chosen", list(itertools.product([False, True], repeat=4)))
def test_every_combination_of_options_ends_at_a_maximum_of_its_own_elbo(chosen):
    options = dict(itertools.compress(EVERY_OPTION.items(), chosen))
    frame, aggregation = simulate(6, 40, 2, quarterly=1, noise_ar=0.4)
    frame.iloc[20] *= 8
    fit = DFM(2, aggregation=aggregation, **options).fit(frame, tolerance=1e-13)
    assert fit.converged
    assert_never_falls(fit.elbo_trace)
    estimate, random = fit._solution.estimate, np.random.default_rng(0)
    nearby = []
    for index, array in enumerate(estimate.coordinates()):
        step = 1e-4 * random.normal(size=array.shape)
        for sign in (1, -1):
            moved = estimate.coordinates()
            moved[index] = array + sign * step
            nearby.append(estimate.at(moved))
    for name, part in estimate.errors.parts.items():
        for moved in parts_near(part, random):
            nearby.append(replace(estimate, errors=replace(estimate.errors, **{name: moved})))
    assert max(fit._solution.problem.evaluate(one).elbo for one in nearby) < fit.elbo + 1e-9


def parts_near(part, random):
    if isinstance(part, Persistence):
        one, other = 0.03 * random.normal(size=(2, len(part.linear)))
        for sign in (1, -1):
            yield replace(
                part, linear=part.linear + sign * one, quadratic=part.quadratic + sign * other
            )
    elif isinstance(part, Tails):
        step = 2e-3 * random.normal(size=part.precision.shape) * part.present
        for sign in (1, -1):
            yield replace(part, precision=part.precision * np.exp(sign * step))
