"""The factor path carried past the sample, once for each of a fixed set of parameter draws.

Given the VAR's coefficients and the variances, the path is Gaussian and is integrated exactly.
Only those are drawn, by stratified sampling. Each quantity and month has its own random stream,
so that a forecast depends neither on the horizon nor on which other series are asked for.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from dfm_engine._factor.errors import Tails
from dfm_engine._factor.solution import Solution
from dfm_engine._factor.volatility import Volatility
from dfm_engine._numerics import banded, sobol
from dfm_engine._numerics.arrays import Array, read_only
from dfm_engine._numerics.drawn import for_each_draw, product, transpose

DRAWS = sobol.POINTS
STRATA = (np.arange(DRAWS) + 0.5) / DRAWS
_SCORES = ndtri(STRATA)
_NODES = np.linspace(-3.6, 3.6, 49)
_MONTHLY_STREAMS = ("noise_volatility", "shock_volatility", "noise_tails", "shock_tails")
_STREAMS = ("transition", "loadings", "noise", "persistence", "equation", *_MONTHLY_STREAMS)
# Rare large variances need draws that are even in pairs too.
_SOBOL_MONTHS = sobol.DIMENSIONS // len(_MONTHLY_STREAMS)


@lru_cache(maxsize=256)
def inverse_gamma(dof: float) -> Array:
    """(draws,): the quantiles of dof / chi2(dof) at the `STRATA`."""
    # The exact inverse is slow, and its logarithm is almost a straight line in the normal score.
    exact = np.log(dof / 2 / gammaincinv(dof / 2, ndtr(-_NODES)))
    return read_only(np.exp(np.interp(_SCORES, _NODES, exact)))


@lru_cache(maxsize=256)
def _shuffled(*key: int) -> Array:
    return read_only(np.random.default_rng(key).permutation(DRAWS))


@lru_cache(maxsize=4)
def _paired_normals(seed: int, stream: int, size: int) -> Array:
    random = np.random.default_rng([seed, stream])
    half = random.permuted(np.tile(_SCORES[DRAWS // 2 :], (size, 1)), axis=1).T
    half *= random.choice([-1.0, 1.0], size=half.shape)
    return read_only(np.concatenate([half, -half]))


class Future:
    """A solution on a grid of `months`, of which the first `sample` were fitted.

    The paper draws the whole path for each parameter draw. Here it is integrated.
    """

    def __init__(self, solution: Solution, months: int, seed: int) -> None:
        self.solution, self.seed = solution, seed
        self.sample = solution.data.months
        self.months = max(months, self.sample)
        self._noise_variances: dict[int, Array] = {}
        r, lags = solution.layout.factors, solution.layout.factor_lags
        # Where a path holds the state that the VAR runs on from: its last months, newest first.
        self._state = np.arange(-r * lags, 0).reshape(lags, r)[::-1].ravel()
        self._responses = [for_each_draw(np.eye(r * lags), DRAWS)]
        self._mean_responses: Array = np.empty((0, r * lags))

    def strata(self, stream: str, month: int = 0) -> Array:
        """(draws,): which of as many strata each lies in. Months count from the sample's end."""
        if stream in _MONTHLY_STREAMS and 0 <= month < _SOBOL_MONTHS:
            dimension = month * len(_MONTHLY_STREAMS) + _MONTHLY_STREAMS.index(stream)
            return np.asarray(sobol.sobol_strata(self.seed)[dimension])
        return _shuffled(self.seed, _STREAMS.index(stream), abs(month), int(month < 0))

    def uniforms(self, stream: str, month: int = 0) -> Array:
        return np.asarray(STRATA[self.strata(stream, month)])

    def mixing(self, dof: float, stream: str, month: int = 0) -> Array:
        """(draws,): of dof / chi2(dof), by which a normal's variance becomes a Student t's."""
        return np.asarray(inverse_gamma(dof)[self.strata(stream, month)])

    def normals(self, stream: str, size: int) -> Array:
        """(draws, size), in pairs of opposite sign."""
        return _paired_normals(self.seed, _STREAMS.index(stream), size)

    def noise_level(self, month: int) -> Array:
        """(draws,): what the volatility multiplies the noise variance by in a month."""
        volatility = self.solution.estimate.errors.noise_volatility
        if volatility is None:
            return np.ones(DRAWS)
        if month < self.sample:
            return np.full(DRAWS, 1 / volatility.precision[month])
        return np.asarray(self._noise_levels[month - self.sample])

    def noise_variance(self, month: int) -> Array:
        """(draws,): `noise_level` with the fat tails of a single error."""
        if month not in self._noise_variances:
            tails = self.solution.estimate.errors.noise_tails
            mixing = self._tails(tails, "noise_tails", month - self.sample)
            self._noise_variances[month] = self.noise_level(month) * mixing
        return self._noise_variances[month]

    @cached_property
    def believed_share(self) -> Array:
        """(series, months): as the solution's."""
        return self.solution.believed_share(self.months)

    def extend(self, path: Array, months: int) -> Array:
        """A path of any length, carried on by its expectation to `months`."""
        missing = self.solution.layout.path_size(months) - len(path)
        return np.concatenate([path, self._mean_response(missing) @ path[self._state]])

    def fold(self, functional: Array, size: int) -> Array:
        """The transpose of `extend`, back to a path of a size."""
        folded, ahead = functional[:size].copy(), functional[size:]
        folded[self._state] += ahead @ self._mean_response(len(ahead))
        return folded

    def moments(self, functionals: Array) -> tuple[Array, Array]:
        """The mean (k, draws) and covariance (k, k, draws) of k linear functions of the path.

        functionals: (k, path). Given a draw, F_t = Phi~ F_t-1 + u_t as in the paper's (4), so a
        function is linear in the fitted path and in the shocks after it.
        """
        path, r, k = self.solution.path, self.solution.layout.factors, len(functionals)
        past = functionals[:, : len(path.mean)]
        ahead = functionals[:, len(path.mean) :].reshape(k, -1, r)
        # The path is its mean plus L'^-1 times white noise.
        whitened = np.array([banded.solve_lower(path.root, row.copy()) for row in past])
        mean = for_each_draw(past @ path.mean, DRAWS)
        cov = for_each_draw(whitened @ whitened.T, DRAWS)
        used = np.flatnonzero(ahead.any(axis=(0, 2)))
        if not used.size:
            return mean, cov
        # Work back through the months used, to their shocks and the state before them.
        # The functions after the last that reaches past the sample need none of this.
        live = np.flatnonzero(ahead.any(axis=(1, 2)))[-1] + 1
        on_state = np.zeros((live, len(self._state), DRAWS))
        for month in range(used[-1], used[0] - 1, -1):
            on_shock = on_state[:, :r] + ahead[:live, month, :, None]
            cov[:live, :live] += product(
                on_shock * self.shock_variances[month], transpose(on_shock)
            )
            older, on_state = on_state[:, r:], product(on_shock, self._transitions)
            on_state[:, :-r] += older
        on_sample = product(on_state, self._response(used[0]))
        cross = (whitened @ self._state_root.T) @ on_sample
        cov[:live] += cross
        cov[:, :live] += transpose(cross)
        with_state = product(on_state, self._state_covs[used[0]])
        cov[:live, :live] += product(with_state, transpose(on_state))
        mean[:live] += path.mean[self._state] @ on_sample
        return mean, cov

    @cached_property
    def _transitions(self) -> Array:
        """(factors, state, draws): draws of Phi."""
        q = self.solution.estimate.transition
        deviations = self.normals("transition", q.mean.size).T.reshape(*q.mean.shape, DRAWS)
        return np.asarray(q.mean[:, :, None] + np.linalg.cholesky(q.cov) @ deviations)

    @cached_property
    def shock_variances(self) -> Array:
        """(months ahead, draws): the variance of each factor's shock."""
        errors = self.solution.estimate.errors
        variances = self._levels(errors.shock_volatility, "shock_volatility")
        for month, variance in enumerate(variances):
            variance *= self._tails(errors.shock_tails, "shock_tails", month)
        return variances

    def _advance(self, stack: Array) -> Array:
        """Each draw's companion matrix times its matrix in a stack."""
        r = self.solution.layout.factors
        return np.concatenate([product(self._transitions, stack), stack[:-r]])

    def _response(self, ahead: int) -> Array:
        """(state, state, draws): how the state some months on depends on the last one."""
        while len(self._responses) <= ahead:
            self._responses.append(self._advance(self._responses[-1]))
        return self._responses[ahead]

    def _mean_response(self, size: int) -> Array:
        """(size, state): the expectation of a path's next values, given its last state."""
        r = self.solution.layout.factors
        while len(known := self._mean_responses) < size:
            following = self._response(len(known) // r + 1)[:r].mean(axis=2)
            self._mean_responses = np.concatenate([known, following])
        return known[:size]

    @cached_property
    def _state_root(self) -> Array:
        """(state, path): the last state's rows of L'^-1."""
        path = self.solution.path
        units = np.zeros((len(self._state), len(path.mean)))
        units[np.arange(len(units)), self._state] = 1.0
        return np.array([banded.solve_lower(path.root, unit) for unit in units])

    @cached_property
    def _state_covs(self) -> list[Array]:
        """For h = 0, 1, ...: the covariance of the state h months on."""
        shocked = np.arange(self.solution.layout.factors)
        covs = [for_each_draw(self._state_root @ self._state_root.T, DRAWS)]
        for variance in self.shock_variances[:-1]:
            covs.append(self._advance(transpose(self._advance(covs[-1]))))
            covs[-1][shocked, shocked] += variance
        return covs

    @cached_property
    def _noise_levels(self) -> Array:
        return self._levels(self.solution.estimate.errors.noise_volatility, "noise_volatility")

    def _levels(self, volatility: Volatility | None, stream: str) -> Array:
        ahead = self.months - self.sample
        if volatility is None:
            return np.ones((ahead, DRAWS))
        uniforms = np.array([self.uniforms(stream, month) for month in range(ahead + 1)])
        return volatility.simulate(uniforms)[1:]

    def _tails(self, tails: Tails | None, stream: str, month: int) -> Array | float:
        return self.mixing(tails.dof, stream, month) if tails else 1.0
