"""The factor path carried past the sample, once for each of a fixed set of parameter draws.

Given the VAR's coefficients and the variances, the path is Gaussian and is integrated exactly.
Only those are drawn, by stratified sampling. Each quantity and month has its own random stream,
so that a forecast depends neither on the horizon nor on which other series are asked for.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from . import _banded
from ._arrays import Array, resized, transposed
from ._solution import Solution
from ._volatility import Volatility
from ._weights import Tails

DRAWS = 2048
_STRATA = (np.arange(DRAWS) + 0.5) / DRAWS
_NODES = np.linspace(-3.6, 3.6, 49)
_MONTHLY_STREAMS = ("noise_volatility", "shock_volatility", "noise_tails", "shock_tails")
_STREAMS = ("transition", "loadings", "noise", "persistence", "equation", *_MONTHLY_STREAMS)
_SOBOL_MONTHS = 12


@lru_cache(maxsize=4)
def _sobol_points(seed: int) -> Array:
    """(months, streams, draws). Rare large variances need draws that are even in pairs too."""
    from scipy.stats import qmc  # Slow to import, and the paper's model does without.

    points = qmc.Sobol(_SOBOL_MONTHS * len(_MONTHLY_STREAMS), rng=seed).random(DRAWS)
    return np.asarray(_STRATA[(points.T * DRAWS).astype(int)]).reshape(_SOBOL_MONTHS, -1, DRAWS)


def inverse_gamma(dof: float, scores: Array) -> Array:
    """Quantiles of dof / chi2(dof) at standard normal scores."""
    # The exact inverse is slow, and its logarithm is almost a straight line in the score.
    exact = np.log(dof / 2 / gammaincinv(dof / 2, ndtr(-_NODES)))
    return np.asarray(np.exp(np.interp(scores, _NODES, exact)))


class Future:
    def __init__(self, solution: Solution, months: int) -> None:
        self.solution = solution
        self.sample = solution.data.months
        self.months = max(months, self.sample)
        self._state = solution.layout.factors * solution.layout.factor_lags

    def uniforms(self, stream: str, month: int = 0) -> Array:
        if stream in _MONTHLY_STREAMS and 0 <= month < _SOBOL_MONTHS:
            points = _sobol_points(self.solution.model.seed)
            return np.asarray(points[month, _MONTHLY_STREAMS.index(stream)])
        key = [self.solution.model.seed, _STREAMS.index(stream), abs(month), int(month < 0)]
        return np.random.default_rng(key).permutation(_STRATA)

    def normals(self, stream: str, size: int) -> Array:
        """(draws, size), in pairs of opposite sign."""
        random = np.random.default_rng([self.solution.model.seed, _STREAMS.index(stream)])
        half = random.permuted(np.tile(ndtri(_STRATA[DRAWS // 2 :]), (size, 1)), axis=1).T
        half *= random.choice([-1.0, 1.0], size=half.shape)
        return np.concatenate([half, -half])

    def noise_level(self, month: int) -> Array:
        """(draws,): what the volatility multiplies the noise variance by in a month."""
        volatility = self.solution.estimate.weights.noise_volatility
        if volatility is None:
            return np.ones(DRAWS)
        if month < self.sample:
            return np.full(DRAWS, 1 / volatility.precision[month])
        return np.asarray(self._noise_levels[month - self.sample])

    def noise_variance(self, month: int) -> Array:
        """(draws,): `noise_level` with the fat tails of a single error."""
        tails = self.solution.estimate.weights.noise_tails
        return self.noise_level(month) * self._tails(tails, "noise_tails", month - self.sample)

    @cached_property
    def ar_powers(self) -> Array:
        """(series, months): the share of a series' noise that is left after k months."""
        persistence = self.solution.estimate.weights.persistence
        if persistence:
            return persistence.powers(self.months - 1)
        return np.broadcast_to(np.eye(1, self.months), (len(self.solution.last), self.months))

    @cached_property
    def mean_response(self) -> Array:
        """(future values, state): how the path's expectation follows from its last months."""
        return np.asarray(self._response[:, :, : self._state].mean(axis=1))

    def extend(self, path: Array, months: int) -> Array:
        """A path of any length, carried on by its expectation to `months`."""
        missing = self.solution.layout.path_size(months) - len(path)
        return np.concatenate([path, self.mean_response[:missing] @ path[-self._state :]])

    def fold(self, functional: Array, size: int) -> Array:
        """The transpose of `extend`, back to a path of a size."""
        folded, ahead = functional[:size].copy(), functional[size:]
        folded[-self._state :] += ahead @ self.mean_response[: len(ahead)]
        return folded

    def moments(self, functionals: Array) -> tuple[Array, Array]:
        """The mean (draws, k) and covariance (draws, k, k) of k linear functions of the path."""
        path = self.solution.path
        past, ahead = functionals[:, : len(path.mean)], functionals[:, len(path.mean) :]
        # The path is its mean plus L'^-1 times white noise, whose end alone moves the future.
        whitened = np.array([_banded.solve_lower(path.root, row.copy()) for row in past])
        mean = np.broadcast_to(past @ path.mean, (DRAWS, len(past)))
        used = np.flatnonzero(ahead.any(axis=0))
        if not used.size:
            return mean, np.broadcast_to(whitened @ whitened.T, (DRAWS, len(past), len(past)))
        span, state = slice(used[0], used[-1] + 1), self._state
        future_mean, future_root = self._distribution
        root = np.tensordot(ahead[:, span], future_root[span], axes=1).transpose(1, 0, 2)
        root[:, :, :state] += whitened[:, -state:]
        cov = root @ transposed(root) + whitened[:, :-state] @ whitened[:, :-state].T
        return mean + (ahead[:, span] @ future_mean[span]).T, cov

    @cached_property
    def _response(self) -> Array:
        """(future values, draws, state + future shocks): the path's response to each."""
        transition = self.solution.estimate.transition
        r, state, ahead = len(transition.mean), self._state, self.months - self.sample
        deviations = self.normals("transition", r * state).reshape(DRAWS, r, state)
        drawn = transition.mean + deviations @ np.linalg.cholesky(transition.cov).T
        oldest_first = drawn.reshape(DRAWS, r, -1, r)[:, :, ::-1].reshape(DRAWS, r, state)
        size = state + ahead * r
        response = np.zeros((size, DRAWS, size))
        response[np.arange(size), :, np.arange(size)] = 1.0
        for now in range(state, size, r):
            recent = response[now - state : now, :, :now].transpose(1, 0, 2)
            response[now : now + r, :, :now] = (oldest_first @ recent).transpose(1, 0, 2)
        return response[state:]

    @cached_property
    def _distribution(self) -> tuple[Array, Array]:
        """The future's mean, and its response to independent standard normals."""
        path, weights, state = self.solution.path, self.solution.estimate.weights, self._state
        variances = self._levels(weights.shock_volatility, "shock_volatility")
        for month, variance in enumerate(variances):
            variance *= self._tails(weights.shock_tails, "shock_tails", month)
        corner = np.zeros((state, state))
        for j, column in enumerate(path.root[-state:]):
            corner[j, j:] = resized(column, state - j)
        root = np.empty_like(self._response)
        root[:, :, :state] = self._response[:, :, :state] @ np.linalg.inv(corner)
        spread = np.repeat(np.sqrt(variances), self.solution.layout.factors, axis=0).T
        np.multiply(self._response[:, :, state:], spread, out=root[:, :, state:])
        return self._response[:, :, :state] @ path.mean[-state:], root

    @cached_property
    def _noise_levels(self) -> Array:
        return self._levels(self.solution.estimate.weights.noise_volatility, "noise_volatility")

    def _levels(self, volatility: Volatility | None, stream: str) -> Array:
        ahead = self.months - self.sample
        if volatility is None:
            return np.ones((ahead, DRAWS))
        uniforms = np.array([self.uniforms(stream, month) for month in range(ahead + 1)])
        return volatility.simulate(uniforms)[1:]

    def _tails(self, tails: Tails | None, stream: str, month: int) -> Array | float:
        return inverse_gamma(tails.dof, ndtri(self.uniforms(stream, month))) if tails else 1.0
