"""Linear response against its definition: tilt the posterior, fit again, and see the mean move."""

import numpy as np
import pytest

from dfm_engine import DFM
from dfm_engine._response import directions, spreads
from tests.dfm_engine.dense import Dense
from tests.dfm_engine.panels import simulate

TILT = 1e-4


class Tilted:
    """Plain coordinate ascent, with every matrix written out, on the posterior times
    exp(on_path' F + sum_i on_loadings_i' lambda_i / sigma2_i + sum(on_transition * Phi))."""

    def __init__(self, fit):
        self.dense = dense = Dense(fit)
        series, months = range(len(dense.y)), range(dense.months)
        designs = np.array([[dense.design(i, t) for t in months] for i in series])
        designs = designs * dense.mask[:, :, None, None]
        both = np.array([np.vstack([dense.pick(t), dense.past(t)]) for t in months])
        self.linear = np.einsum("it,itap->iap", dense.y, designs)
        self.squares = np.einsum("itap,itbq->iabpq", designs, designs, optimize=True)
        self.dynamics = np.einsum("tap,tbq->abpq", both, both)
        start, cov = dense.initial_cov()
        self.initial = start.T @ np.linalg.inv(cov) @ start
        self.prior, self.free = dense.solution.problem.prior, dense.solution.layout.free

    def means(self, on_path=0.0, on_loadings=0.0, on_transition=0.0):
        dense, prior, r = self.dense, self.prior, self.dense.r
        mean, cov = dense.factor_posterior()
        restricted = np.eye(self.free.shape[1]) * ~self.free[:, None]
        pairs = self.free[:, None] & self.free[:, :, None]
        for _ in range(5000):
            second = cov + np.outer(mean, mean)
            cross = self.linear @ mean + on_loadings
            gram = np.tensordot(self.squares, second) + prior.loading_precision
            unit_cov = np.linalg.inv(gram * pairs + restricted) * pairs
            loadings = np.einsum("iab,ib->ia", unit_cov, cross)
            unexplained = (dense.y**2).sum(axis=1) - (loadings * cross).sum(axis=1)
            scale = (prior.noise_sum_squares + unexplained) / dense.loadings.dof
            sums = np.tensordot(self.dynamics, second)
            var_cov = np.linalg.inv(sums[r:, r:] + prior.transition_precision)
            transition = (sums[:r, r:] + on_transition) @ var_cov
            errors = np.hstack([np.eye(r), -transition])
            form = errors.T @ errors
            form[r:, r:] += r * var_cov
            scaled = loadings / scale[:, None]
            information = unit_cov + scaled[:, :, None] * loadings[:, None]
            precision = self.initial + np.tensordot(form, self.dynamics)
            cov = np.linalg.inv(precision + np.tensordot(information, self.squares, 3))
            before, mean = mean, cov @ (np.tensordot(scaled, self.linear) + on_path)
            if np.abs(mean - before).max() < 1e-12:
                return mean, loadings, transition
        raise AssertionError("The ascent did not settle.")

    def rate(self, kind, place):
        """How fast one mean moves with the tilt on it."""
        shapes = (self.dense.size, self.free.shape, self.dense.transition.mean.shape)
        ends = []
        for sign in (1, -1):
            tilts = [np.zeros(shape) for shape in shapes]
            tilts[kind][place] = sign * TILT
            ends.append(self.means(*tilts)[kind][place])
        return (ends[0] - ends[1]) / (2 * TILT)


def fitted(**settings):
    frame, aggregation = simulate(5, 18, 2, quarterly=1, seed=1)
    model = DFM(2, 1, 1, aggregation, identify=["m0", "m1"], rotation="none", **settings)
    return model.fit(frame, tolerance=1e-14, max_iterations=5000)


def sds(fit, monkeypatch):
    """From a search to 2%, with all of J, and under q. The default search is a little coarser."""
    solution, rotation = fit._solution, np.eye(2)
    default = spreads.corrected_spreads(solution, rotation)
    monkeypatch.setattr(directions, "TOLERANCE", 0.02)
    given = spreads.corrected_spreads(solution, rotation)
    assert np.median(default.factors / given.factors) == pytest.approx(1, abs=0.03)
    monkeypatch.setattr(spreads, "trade_offs", every_direction)
    whole = spreads.corrected_spreads(solution, rotation)
    return given, whole, spreads.variational_spreads(solution, rotation)


def every_direction(solution, coordinates):
    """Random changes of the regressions' sums reach every valid change of q(theta)."""
    random, (n, width) = np.random.default_rng(0), solution.layout.free.shape
    size = sum(solution.estimate.transition.mean.shape)
    vectors = []
    for _ in range(coordinates.size):
        gram, dynamics = random.normal(size=(n, width, width)), random.normal(size=(size, size))
        cross = random.normal(size=(n, width))
        vectors.append(coordinates.following(gram + gram.mT, cross, dynamics + dynamics.T))
    return np.array(vectors)


def test_a_variance_is_the_rate_at_which_a_tilt_moves_the_mean(monkeypatch):
    fit = fitted()
    tilted, (given, whole, plain) = Tilted(fit), sds(fit, monkeypatch)
    month, factor = np.unravel_index((whole.factors / plain.factors).argmax(), plain.factors.shape)
    rate = tilted.rate(0, 2 * (tilted.dense.presample + month) + factor)
    assert whole.factors[month, factor] == pytest.approx(np.sqrt(rate), rel=1e-4)
    assert given.factors[month, factor] == pytest.approx(np.sqrt(rate), rel=0.03)
    assert plain.factors[month, factor] < 0.8 * np.sqrt(rate)
    assert whole.transition[1, 0] == pytest.approx(np.sqrt(tilted.rate(2, (1, 0))), rel=1e-4)


def test_so_is_a_loadings_where_the_noise_is_known(monkeypatch):
    fit = fitted(noise_prior_dof=1e9, noise_prior_scale=0.3)
    given, whole, plain = sds(fit, monkeypatch)
    sd = np.sqrt(0.3 * Tilted(fit).rate(1, (2, 1)))
    assert whole.loadings[2, 1] == pytest.approx(sd, rel=1e-4)
    assert given.loadings[2, 1] == pytest.approx(sd, rel=0.03)
    assert plain.loadings[2, 1] < 0.8 * sd
