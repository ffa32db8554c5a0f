"""Volatility that changes over time: a Markov chain on a grid of log variances.

The grid makes the variational update exact, by one forward-backward pass, and lets the chain both
drift in calm times and jump in a crisis. The data cannot tell the chain's level from the variances
that it multiplies, so q is held to a mean log variance of zero over the sample. Otherwise the fit
would creep along that ridge, and forecasts would revert to a level that the sample never had.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

_LEAST_LOG = -200.0
_MOST_STEPS = 60
# How near to zero the mean log variance is brought in the end. During the ascent it may miss by a
# share of how far the errors have just moved, which costs the ELBO that share squared of its gain.
_EXACT = 1e-11
_SLACK_SHARE, _MOST_SLACK = 3e-3, 1e-4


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

    @cached_property
    def _arrivals(self) -> Array:
        return self.transition.T.copy()

    def likelihoods(self, count: Array, sum_squares: Array) -> tuple[Array, float]:
        """(months, levels), scaled so that each month's highest is 1; and the log of the scale."""
        logs = np.empty((len(count), self.levels))
        offset = _log_likelihoods(count, sum_squares, self.log_variance, self.precision, logs)
        return np.exp(logs, out=logs), offset

    def marginals(self, likelihood: Array, tilt: Array) -> tuple[Array, float]:
        """(months, levels) given the likelihoods times `tilt`, (levels,); and the log evidence."""
        belief, backward = np.empty((2, *likelihood.shape))
        totals, carried = np.empty(len(likelihood)), np.ones((2, self.levels))
        _filter(likelihood, tilt, self.transition, True, carried, totals, backward)
        carried[0] = self.stationary
        _filter(likelihood, tilt, self._arrivals, False, carried, totals, belief)
        _combine(likelihood, tilt, backward, belief)
        return belief, float(np.log(totals).sum())


@kernel
def _filter(
    likelihood: Array,
    tilt: Array,
    matrix: Array,
    backwards: bool,
    carried: Array,
    totals: Array,
    out: Array,
) -> None:
    """Carry a message along the months: weigh it, scale it to a sum of 1, and apply the matrix.

    A month's weights are `likelihood[t] * tilt`. `out[t]` gets the message that reaches month t,
    and `totals[t]` its weighed sum. carried: (2, levels), the first message and work space.
    """
    months, levels = likelihood.shape
    for step in range(months):
        t, total = np.uint64(months - 1 - step if backwards else step), 0.0
        for j in range(levels):
            out[t, j] = carried[0, j]
            carried[1, j] = carried[0, j] * likelihood[t, j] * tilt[j]
            total += carried[1, j]
        totals[t], share = total, 1 / total
        # Four rows at a time take half as long as one. The last is repeated to make up four.
        for j in range(0, levels, 4):
            a, b = np.uint64(j), np.uint64(min(j + 1, levels - 1))
            c, d = np.uint64(min(j + 2, levels - 1)), np.uint64(min(j + 3, levels - 1))
            of_a = of_b = of_c = of_d = 0.0
            for i in range(levels):
                of_a += matrix[a, i] * carried[1, i]
                of_b += matrix[b, i] * carried[1, i]
                of_c += matrix[c, i] * carried[1, i]
                of_d += matrix[d, i] * carried[1, i]
            carried[0, a], carried[0, b] = of_a * share, of_b * share
            carried[0, c], carried[0, d] = of_c * share, of_d * share


@kernel
def _combine(likelihood: Array, tilt: Array, backward: Array, forward: Array) -> None:
    """Turn the forward messages into the marginals."""
    months, levels = likelihood.shape
    for t in range(months):
        total = 0.0
        for j in range(levels):
            forward[t, j] *= likelihood[t, j] * tilt[j] * backward[t, j]
            total += forward[t, j]
        share = 1 / total
        for j in range(levels):
            forward[t, j] *= share


@kernel
def _log_likelihoods(
    count: Array, sum_squares: Array, log_variance: Array, precision: Array, out: Array
) -> float:
    """Fill `out`, (months, levels), less each month's highest. Returns the sum of those."""
    peaks = 0.0
    for t in range(len(count)):
        peak = -np.inf
        for j in range(len(precision)):
            out[t, j] = -0.5 * (count[t] * log_variance[j] + sum_squares[t] * precision[j])
            peak = max(peak, out[t, j])
        for j in range(len(precision)):
            out[t, j] = max(out[t, j] - peak, _LEAST_LOG)
        peaks += peak
    return peaks


class _Smoothed(NamedTuple):
    """belief: (months, levels), the marginals of q. level: its mean log variance.

    multiplier: the Lagrange multiplier on that mean. It acts as extra zero errors in each month.
    slope: about how the level changes with the multiplier.
    """

    belief: Array
    log_evidence: float
    multiplier: float
    level: float
    slope: float


@dataclass(frozen=True)
class Volatility:
    """q(variance path), if month t has `count[t]` errors whose squares sum to `sum_squares[t]`.

    ln q(v) = ln prior(v) - sum_t ((count_t + multiplier) ln v_t + sum_squares_t / v_t) / 2

    slack: how far the mean log variance may be from zero. For a start, any will do.
    multiplier, slope: where the search for the multiplier starts, as in `_Smoothed`.
    """

    chain: Chain
    count: Array
    sum_squares: Array
    slack: float = np.inf
    multiplier: float = 0.0
    slope: float | None = None

    def updated(self, sum_squares: Array) -> "Volatility":
        """A month's further zero errors offset as much of a rise in its standardised squares."""
        rises, last = (sum_squares - self.sum_squares) * self.precision, self._smoothed
        slack = min(max(_SLACK_SHARE * np.abs(rises).sum() / self.count.sum(), _EXACT), _MOST_SLACK)
        slack = _EXACT if self.slack == _EXACT else slack
        step = min(max(rises.mean() - last.level / last.slope, -1.0), 1.0)
        multiplier = last.multiplier + step
        return Volatility(self.chain, self.count, sum_squares, slack, multiplier, last.slope)

    def exact(self) -> "Volatility":
        """Without slack, as a stored fit's is. Its updates have none either."""
        return Volatility(self.chain, self.count, self.sum_squares, _EXACT)

    @cached_property
    def _smoothed(self) -> _Smoothed:
        """The level falls as the multiplier grows, so a bracketed secant search finds zero."""
        chain = self.chain
        untilted = chain.likelihoods(self.count, self.sum_squares)

        def smooth(multiplier: float, slope: float) -> _Smoothed:
            # A small multiplier only tilts the likelihoods. A large one would make them underflow.
            (likelihood, offset), tilt = untilted, multiplier
            if not abs(multiplier) < 10:
                likelihood, offset = chain.likelihoods(self.count + multiplier, self.sum_squares)
                tilt = 0.0
            belief, evidence = chain.marginals(likelihood, np.exp(-0.5 * tilt * chain.log_variance))
            level = float(belief.dot(chain.log_variance).sum()) / len(belief)
            return _Smoothed(belief, evidence + offset, multiplier, level, slope)

        usual_count = float(self.count.mean())
        now = smooth(self.multiplier, self.slope or -1 / usual_count)
        low, high = -np.inf, np.inf
        for _ in range(_MOST_STEPS):
            if not abs(level := now.level) > self.slack:
                break
            low, high = (now.multiplier, high) if level > 0 else (low, now.multiplier)
            reach = usual_count + abs(now.multiplier)
            multiplier = now.multiplier + min(max(-level / now.slope, -reach), reach)
            if multiplier == now.multiplier:
                break
            tried = smooth(multiplier if low < multiplier < high else (low + high) / 2, now.slope)
            slope = (tried.level - level) / (tried.multiplier - now.multiplier)
            now = tried._replace(slope=min(slope, -1e-12))
        return now

    @cached_property
    def precision(self) -> Array:
        """(months,): E[1 / variance]."""
        expected: Array = self._smoothed.belief @ self.chain.precision
        return expected

    @property
    def bound(self) -> float:
        """-count / 2 * E[ln variance] - KL(q || prior).

        The multiplier's term is left in. It is zero at a level of zero, and near there it makes the
        ELBO's error go with the level's square.
        """
        return float(self._smoothed.log_evidence + 0.5 * self.sum_squares @ self.precision)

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
