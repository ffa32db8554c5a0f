"""Volatility that changes over time: a Markov chain on a grid of log variances.

The grid makes the variational update exact, by one forward-backward pass, and lets the chain both
drift in calm times and jump in a crisis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._arrays import Array
from ._runtime import kernel

_LOG_VARIANCE = np.linspace(-2.4, 6.0, 22)
_PRECISION = np.exp(-_LOG_VARIANCE)
# A month's move is one of these: (probability, share of the log variance that stays, sd).
_MOVES = ((0.98, 0.95, 0.22), (0.02, 0.5, 1.2))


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
    belief = np.zeros((months, levels))
    totals = np.zeros(months)
    for t in range(months):
        for j in range(levels):
            prior = start[j]
            if t:
                prior = 0.0
                for i in range(levels):
                    prior += belief[t - 1, i] * transition[i, j]
            belief[t, j] = prior * likelihood[t, j]
            totals[t] += belief[t, j]
        for j in range(levels):
            belief[t, j] /= totals[t]
    future, message = np.ones(levels), np.empty(levels)
    log_evidence = np.log(totals[0])
    for t in range(months - 1, 0, -1):
        log_evidence += np.log(totals[t])
        for j in range(levels):
            message[j] = future[j] * likelihood[t, j] / totals[t]
        for i in range(levels):
            total = 0.0
            for j in range(levels):
                total += transition[i, j] * message[j]
            future[i] = total
            belief[t - 1, i] *= total
    return belief, log_evidence


@dataclass(frozen=True)
class Volatility:
    """q(variance path), given that month t has `count[t]` errors with squares summing to
    `energy[t]`."""

    count: Array
    energy: Array

    @cached_property
    def _smoothed(self) -> tuple[Array, float]:
        log_likelihood = -0.5 * (
            np.outer(self.count, _LOG_VARIANCE) + np.outer(self.energy, _PRECISION)
        )
        peak = log_likelihood.max(axis=1)
        likelihood = np.exp(np.maximum(log_likelihood - peak[:, None], -200.0))
        belief, log_evidence = _forward_backward(likelihood, _TRANSITION, _STATIONARY)
        return belief, log_evidence + peak.sum()

    @cached_property
    def precision(self) -> Array:
        """E[1 / variance] in each month."""
        expected: Array = self._smoothed[0] @ _PRECISION
        return expected

    @property
    def bound(self) -> float:
        """-count / 2 * E[ln variance] - KL(q || prior)."""
        return float(self._smoothed[1] + 0.5 * self.energy @ self.precision)

    def simulate(self, uniforms: Array) -> Array:
        """Variances from the last month on, for uniforms of shape (1 + months ahead, draws)."""
        cumulative = np.cumsum(self._smoothed[0][-1])[None, :-1]
        steps = np.cumsum(_TRANSITION, axis=1)[:, :-1]
        variances = np.empty(uniforms.shape)
        for month, uniform in enumerate(uniforms):
            level = (uniform[:, None] > cumulative).sum(axis=1)
            variances[month] = np.exp(_LOG_VARIANCE[level])
            cumulative = steps[level]
        return variances
