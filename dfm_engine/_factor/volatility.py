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

_LOG_VARIANCE = np.linspace(-2.8, 6.4, 24)
_PRECISION = np.exp(-_LOG_VARIANCE)
# A month's move is one of these: (probability, share of the log variance that stays, sd).
_MOVES = ((0.98, 0.95, 0.22), (0.02, 0.5, 1.2))
_LEAST_LOG = -200.0
_MOST_STEPS = 60


def _transition_matrix() -> Array:
    matrix = np.zeros((len(_LOG_VARIANCE), len(_LOG_VARIANCE)))
    for probability, kept, sd in _MOVES:
        density = np.exp(-0.5 * ((_LOG_VARIANCE - kept * _LOG_VARIANCE[:, None]) / sd) ** 2)
        matrix += probability * density / density.sum(axis=1, keepdims=True)
    return matrix


_TRANSITION = _transition_matrix()
_STATIONARY = np.linalg.matrix_power(_TRANSITION, 4096)[0].copy()


@kernel
def _forward_backward(likelihood: Array, transition: Array, start: Array) -> tuple[Array, float]:
    months, levels = likelihood.shape
    belief, totals = np.empty((months, levels)), np.zeros(months)
    work, future = start.copy(), np.ones(levels)
    for t in range(months):
        for j in range(levels):
            belief[t, j] = work[j] * likelihood[t, j]
            totals[t] += belief[t, j]
            work[j] = 0.0
        for i in range(levels):
            belief[t, i] /= totals[t]
            share = belief[t, i]
            for j in range(levels):
                work[j] += share * transition[i, j]
    log_evidence = np.log(totals[0])
    for t in range(months - 1, 0, -1):
        log_evidence += np.log(totals[t])
        for j in range(levels):
            work[j] = future[j] * likelihood[t, j] / totals[t]
        for i in range(levels):
            total = 0.0
            for j in range(levels):
                total += transition[i, j] * work[j]
            future[i] = total
            belief[t - 1, i] *= total
    return belief, log_evidence


@dataclass(frozen=True)
class _Smoothed:
    """`tilt` is the Lagrange multiplier that centres the chain. It acts as extra zero errors."""

    belief: Array
    log_evidence: float
    tilt: float

    @property
    def level(self) -> float:
        return float((self.belief @ _LOG_VARIANCE).mean())


@dataclass(frozen=True)
class Volatility:
    """q(variance path), if month t has `count[t]` errors whose squares sum to `energy[t]`."""

    count: Array
    energy: Array

    @cached_property
    def _smoothed(self) -> _Smoothed:
        """The level falls as the tilt grows, so a bracketed secant search finds the centre."""
        log_likelihood = -0.5 * (
            np.outer(self.count, _LOG_VARIANCE) + np.outer(self.energy, _PRECISION)
        )
        peak = log_likelihood.max(axis=1, keepdims=True)
        likelihood = np.exp(np.maximum(log_likelihood - peak, _LEAST_LOG))

        def smooth(tilt: float) -> _Smoothed:
            if abs(tilt) < 10:
                tilted, offset = likelihood * np.exp(-0.5 * tilt * _LOG_VARIANCE), peak
            else:
                logs = log_likelihood - 0.5 * tilt * _LOG_VARIANCE
                offset = logs.max(axis=1, keepdims=True)
                tilted = np.exp(np.maximum(logs - offset, _LEAST_LOG))
            belief, log_evidence = _forward_backward(tilted, _TRANSITION, _STATIONARY)
            return _Smoothed(belief, log_evidence + offset.sum(), tilt)

        now, low, high, slope = smooth(0.0), -np.inf, np.inf, -1 / self.count.mean()
        for _ in range(_MOST_STEPS):
            if not abs(level := now.level) > 1e-11:
                break
            low, high = (now.tilt, high) if level > 0 else (low, now.tilt)
            reach = self.count.mean() + abs(now.tilt)
            tilt = now.tilt + np.clip(-level / slope, -reach, reach)
            if tilt == now.tilt:
                break
            before, now = now, smooth(tilt if low < tilt < high else (low + high) / 2)
            slope = min((now.level - level) / (now.tilt - before.tilt), -1e-12)
        return now

    @cached_property
    def precision(self) -> Array:
        """E[1 / variance] in each month."""
        expected: Array = self._smoothed.belief @ _PRECISION
        return expected

    @property
    def bound(self) -> float:
        """-count / 2 * E[ln variance] - KL(q || prior)."""
        smoothed = self._smoothed
        tilting = smoothed.tilt * smoothed.level * len(self.count)
        return float(smoothed.log_evidence + 0.5 * (self.energy @ self.precision + tilting))

    def simulate(self, uniforms: Array) -> Array:
        """Variances from the last month on, for uniforms of shape (1 + months ahead, draws)."""
        cumulative = np.cumsum(self._smoothed.belief[-1])[None, :-1]
        steps = np.cumsum(_TRANSITION, axis=1)[:, :-1]
        variances = np.empty(uniforms.shape)
        for month, uniform in enumerate(uniforms):
            level = (uniform[:, None] > cumulative).sum(axis=1)
            variances[month] = np.exp(_LOG_VARIANCE[level])
            cumulative = steps[level]
        return variances
