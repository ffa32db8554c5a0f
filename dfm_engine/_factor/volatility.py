"""Volatility that changes over time: a Markov chain on a grid of log variances.

The grid makes the variational update exact, by one forward-backward pass, and lets the chain both
drift in calm times and jump in a crisis. The data cannot tell the chain's level from the variances
that it multiplies, so q is held to a mean log variance of zero over the sample. Otherwise the fit
would creep along that ridge, and forecasts would revert to a level that the sample never had.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

_LEAST_LOG = -200.0
_MOST_STEPS = 60


@dataclass(frozen=True)
class Move:
    """With some probability, next month's log variance is N(kept * this month's, sd^2)."""

    probability: float
    kept: float
    sd: float


@dataclass(frozen=True)
class Chain:
    """The prior: `levels` log variances from `lowest` to `highest`, and the moves among them."""

    lowest: float
    highest: float
    levels: int
    moves: tuple[Move, ...]

    @cached_property
    def log_variance(self) -> Array:
        return np.linspace(self.lowest, self.highest, self.levels)

    @cached_property
    def precision(self) -> Array:
        return np.asarray(np.exp(-self.log_variance))

    @cached_property
    def transition(self) -> Array:
        """(levels, levels): from a row to a column."""
        matrix, grid = np.zeros((self.levels, self.levels)), self.log_variance
        for move in self.moves:
            density = np.exp(-0.5 * ((grid - move.kept * grid[:, None]) / move.sd) ** 2)
            matrix += move.probability * density / density.sum(axis=1, keepdims=True)
        return matrix

    @cached_property
    def stationary(self) -> Array:
        return np.asarray(np.linalg.matrix_power(self.transition, 4096)[0].copy())


def _forward_backward(likelihood: Array, transition: Array, start: Array) -> tuple[Array, float]:
    """A hidden Markov chain's marginals (months, levels), and the log of its evidence."""
    belief, totals = np.empty(likelihood.shape), np.empty(len(likelihood))
    _forward(likelihood, transition.T.copy(), start.copy(), belief, totals)
    _backward(likelihood, transition, totals, belief, np.ones(len(start)), np.empty(len(start)))
    return belief, float(np.log(totals).sum())


@kernel
def _forward(
    likelihood: Array, arrivals: Array, prior: Array, belief: Array, totals: Array
) -> None:
    """Each month's belief given the months up to it, and its evidence given those before."""
    months, levels = likelihood.shape
    for t in range(months):
        total = 0.0
        for j in range(levels):
            total += prior[j] * likelihood[t, j]
        totals[t] = total
        for j in range(levels):
            belief[t, j] = prior[j] * likelihood[t, j] / total
        for j in range(levels):
            total = 0.0
            for i in range(levels):
                total += arrivals[j, i] * belief[t, i]
            prior[j] = total


@kernel
def _backward(
    likelihood: Array, transition: Array, totals: Array, belief: Array, future: Array, work: Array
) -> None:
    """Multiply each belief by the likelihood of the later months, `future`, which starts at 1."""
    months, levels = likelihood.shape
    for t in range(months - 1, 0, -1):
        for j in range(levels):
            work[j] = future[j] * likelihood[t, j] / totals[t]
        for i in range(levels):
            total = 0.0
            for j in range(levels):
                total += transition[i, j] * work[j]
            future[i] = total
            belief[t - 1, i] *= total


@dataclass(frozen=True)
class _Smoothed:
    """belief: (months, levels), the marginals of q. level: its mean log variance.

    multiplier: the Lagrange multiplier on that mean. It acts as extra zero errors in each month.
    """

    belief: Array
    log_evidence: float
    multiplier: float
    level: float


@dataclass(frozen=True)
class Volatility:
    """q(variance path), if month t has `count[t]` errors whose squares sum to `sum_squares[t]`.

    ln q(v) = ln prior(v) - sum_t ((count_t + multiplier) ln v_t + sum_squares_t / v_t) / 2
    """

    chain: Chain
    count: Array
    sum_squares: Array

    @cached_property
    def _smoothed(self) -> _Smoothed:
        """The level falls as the multiplier grows, so a bracketed secant search finds zero."""
        chain = self.chain
        log_likelihood = -0.5 * (
            np.outer(self.count, chain.log_variance) + np.outer(self.sum_squares, chain.precision)
        )
        peak = log_likelihood.max(axis=1, keepdims=True)
        likelihood = np.exp(np.maximum(log_likelihood - peak, _LEAST_LOG))

        def smooth(multiplier: float) -> _Smoothed:
            if abs(multiplier) < 10:
                shifted, offset = likelihood * np.exp(-0.5 * multiplier * chain.log_variance), peak
            else:
                logs = log_likelihood - 0.5 * multiplier * chain.log_variance
                offset = logs.max(axis=1, keepdims=True)
                shifted = np.exp(np.maximum(logs - offset, _LEAST_LOG))
            belief, log_evidence = _forward_backward(shifted, chain.transition, chain.stationary)
            level = float(belief.dot(chain.log_variance).sum()) / len(belief)
            return _Smoothed(belief, log_evidence + offset.sum(), multiplier, level)

        usual_count = float(self.count.mean())
        now, low, high, slope = smooth(0.0), -np.inf, np.inf, -1 / usual_count
        for _ in range(_MOST_STEPS):
            if not abs(level := now.level) > 1e-11:
                break
            low, high = (now.multiplier, high) if level > 0 else (low, now.multiplier)
            reach = usual_count + abs(now.multiplier)
            multiplier = now.multiplier + min(max(-level / slope, -reach), reach)
            if multiplier == now.multiplier:
                break
            before, now = now, smooth(multiplier if low < multiplier < high else (low + high) / 2)
            slope = min((now.level - level) / (now.multiplier - before.multiplier), -1e-12)
        return now

    @cached_property
    def precision(self) -> Array:
        """(months,): E[1 / variance]."""
        expected: Array = self._smoothed.belief @ self.chain.precision
        return expected

    @property
    def bound(self) -> float:
        """-count / 2 * E[ln variance] - KL(q || prior)."""
        smoothed = self._smoothed
        centring = smoothed.multiplier * smoothed.level * len(self.count)
        return float(smoothed.log_evidence + 0.5 * (self.sum_squares @ self.precision + centring))

    def simulate(self, uniforms: Array) -> Array:
        """Variances from the last month on, for uniforms of shape (1 + months ahead, draws)."""
        cumulative = np.cumsum(self._smoothed.belief[-1])[None, :-1]
        steps = np.cumsum(self.chain.transition, axis=1)[:, :-1]
        variances = np.empty(uniforms.shape)
        for month, uniform in enumerate(uniforms):
            level = (uniform[:, None] > cumulative).sum(axis=1)
            variances[month] = np.exp(self.chain.log_variance[level])
            cumulative = steps[level]
        return variances
