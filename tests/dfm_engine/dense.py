"""Slow and obvious versions of the mathematics, built from a fit's q(theta) alone."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag

TAPS = {"monthly": [1.0], "quarterly_growth": [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3]}


class Dense:
    """The model with every matrix written out. Series are in the engine's order."""

    def __init__(self, fit, months=None):
        self.solution = solution = fit._solution
        self.model, self.r = fit.model, fit.model.factors
        self.loadings, self.transition = solution.estimate.loadings, solution.estimate.transition
        self.errors = solution.estimate.errors
        self.y, self.mask = solution.data.values, solution.data.mask
        self.kinds = [self.model.aggregation.get(name, "monthly") for name in solution.data.names]
        self.presample = solution.layout.presample
        self.months = months or self.y.shape[1]
        self.size = (self.presample + self.months) * self.r
        self._design = cache(self._design)

    def pick(self, t):
        matrix = np.zeros((self.r, self.size))
        start = (self.presample + t) * self.r
        matrix[:, start : start + self.r] = np.eye(self.r)
        return matrix

    def design(self, i, t):
        return self._design(self.kinds[i], t).copy()

    def _design(self, kind, t):
        month_weights = TAPS[kind]
        return np.vstack(
            [
                sum(
                    month_weight * self.pick(t - lag - k)
                    for k, month_weight in enumerate(month_weights)
                )
                for lag in range(self.model.loading_lags + 1)
            ]
        )

    def past(self, t):
        return np.vstack([self.pick(t - lag) for lag in range(1, self.model.factor_lags + 1)])

    def persistent(self, i):
        return self.model.ar_noise and self.kinds[i] == "monthly"

    def rho(self, i):
        if not self.persistent(i):
            return 0.0, 0.0
        return self.errors.persistence.mean[i], self.errors.persistence.square[i]

    def initial_cov(self):
        given = np.array(self.model.initial_cov or np.zeros((0, 0)))
        cov = block_diag(given, np.eye(self.presample * self.r - len(given)))
        newest_first = np.vstack([self.pick(-1 - k) for k in range(self.presample)])
        return newest_first, cov

    def factor_posterior(self, y=None, mask=None):
        """Mean and covariance of q(F), by adding up each term of the expected log density."""
        y, mask = (self.y, self.mask) if y is None else (y, mask)
        start, cov = self.initial_cov()
        precision, shift = start.T @ np.linalg.inv(cov) @ start, np.zeros(self.size)
        for t, weight in enumerate(self.errors.shock_precisions(self.months)):
            error = self.pick(t) - self.transition.mean @ self.past(t)
            uncertain = self.r * self.past(t).T @ self.transition.cov @ self.past(t)
            precision += weight * (error.T @ error + uncertain)
        cells = self.errors.cell_precisions(mask)
        for i, t in np.argwhere(mask):
            scaled_mean = self.loadings.mean[i] / self.loadings.scale[i]
            information = np.outer(scaled_mean, self.loadings.mean[i]) + self.loadings.cov[i]
            rho, square = self.rho(i)
            pairs = [(t, t, 1 - square)]
            if self.persistent(i) and t and mask[i, t - 1]:
                pairs = [(t, t, 1), (t, t - 1, -rho), (t - 1, t, -rho), (t - 1, t - 1, square)]
            for a, b, share in pairs:
                weight = share * cells[i, t]
                precision += weight * self.design(i, a).T @ information @ self.design(i, b)
                shift += weight * y[i, b] * self.design(i, a).T @ scaled_mean
        cov = np.linalg.inv(precision)
        return cov @ shift, cov

    def draw_parameters(self, random, draws):
        loadings, transition = self.loadings, self.transition
        n, width = loadings.mean.shape
        variance = loadings.dof * loadings.scale / random.chisquare(loadings.dof, (draws, n))
        unit = [random.multivariate_normal(np.zeros(width), cov, draws) for cov in loadings.cov]
        drawn = loadings.mean + np.sqrt(variance)[:, :, None] * np.stack(unit, axis=1)
        rows = [random.multivariate_normal(row, transition.cov, draws) for row in transition.mean]
        return drawn, variance, np.stack(rows, axis=1)


def collapsed_smoother(y, mask, q):
    """The paper's Kalman smoother on collapsed observations: E[F_t] and Var[F_t] for t = 1..T."""
    r, s = q.transition_mean.shape
    companion = np.vstack([q.transition_mean, np.eye(s)[: s - r]])
    shocks = block_diag(np.eye(r), np.zeros((s - r, s - r)))
    mean, cov = np.zeros(s), np.linalg.inv(np.eye(s) + r * q.transition_cov)
    predicted, filtered = [], []
    for t in range(len(y)):
        mean, cov = companion @ mean, companion @ cov @ companion.T + shocks
        predicted.append((mean, cov))
        weighted = q.loading_mean.T * mask[t] / q.noise_scale
        uncertainty = q.loading_cov[mask[t]].sum(axis=0) + (t < len(y) - 1) * r * q.transition_cov
        noise = np.linalg.inv(weighted @ q.loading_mean + uncertainty)
        gain = cov @ np.linalg.inv(cov + noise)
        mean = mean + gain @ (noise @ weighted @ np.nan_to_num(y[t]) - mean)
        cov = cov - gain @ cov
        filtered.append((mean, cov))
    smoothed = [filtered[-1]]
    for (mean, cov), (ahead, ahead_cov) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        gain = cov @ companion.T @ np.linalg.inv(ahead_cov)
        later, later_cov = smoothed[0]
        step = (mean + gain @ (later - ahead), cov + gain @ (later_cov - ahead_cov) @ gain.T)
        smoothed.insert(0, step)
    return np.array([mean for mean, _ in smoothed]), np.array([cov for _, cov in smoothed])
