"""q(theta): the conjugate regressions for loadings, noise and the factors' VAR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ._arrays import Array, log_det
from ._prior import Prior
from ._runtime import kernel


@dataclass(frozen=True)
class Loadings:
    """loadings_i | sigma2_i ~ N(mean_i, sigma2_i cov_i); sigma2_i ~ scaled inverse chi2.

    mean: (series, width). cov: (series, width, width), zero for a restricted loading.
    dof, scale: (series,). log_det: the sum of ln det cov_i over the free loadings.
    """

    mean: Array
    cov: Array
    dof: Array
    scale: Array
    log_det: float

    @cached_property
    def pull(self) -> Array:
        """E[loadings / sigma2]."""
        pull: Array = self.mean / self.scale[:, None]
        return pull

    @cached_property
    def information(self) -> Array:
        """E[loadings loadings' / sigma2], flattened: what one observation says of the factors."""
        outer: Array = self.cov + self.pull[:, :, None] * self.mean[:, None, :]
        return outer.reshape(len(outer), -1)


@dataclass(frozen=True)
class Transition:
    """Phi ~ MN(mean, I, cov), with mean (factors, factors * lags), the newest lag first."""

    mean: Array
    cov: Array

    @cached_property
    def information(self) -> Array:
        """The matrix of the quadratic form in (f_t, F_t-1) that is E|f_t - Phi F_t-1|^2."""
        r = len(self.mean)
        difference = np.concatenate([np.eye(r), -self.mean], axis=1)
        form: Array = difference.T @ difference
        form[r:, r:] += r * self.cov
        return form


@dataclass(frozen=True)
class Regressions:
    """Each series' sums over its observed months: E[z z'], E[z] y and y y, and their count."""

    gram: Array
    cross: Array
    energy: Array
    count: Array


@kernel
def solve_ridge(precision: Array, cross: Array, free: Array) -> tuple[Array, Array, Array, float]:
    """For each series: the mean, the covariance, a root of it, and the sum of ln det cov."""
    n, width = cross.shape
    mean = np.zeros((n, width))
    cov = np.zeros((n, width, width))
    root = np.zeros((n, width, width))
    lower = np.empty((width, width))
    kept = np.empty(width, np.int64)
    total_log_det = 0.0
    for i in range(n):
        size = 0
        for a in range(width):
            if free[i, a]:
                kept[size] = a
                size += 1
        for a in range(size):
            for b in range(a + 1):
                value = precision[i, kept[a], kept[b]]
                for k in range(b):
                    value -= lower[a, k] * lower[b, k]
                lower[a, b] = np.sqrt(value) if a == b else value / lower[b, b]
            total_log_det -= 2.0 * np.log(lower[a, a])
        for a in range(size):
            for b in range(a, size):
                value = 1.0 if a == b else 0.0
                for k in range(a, b):
                    value -= lower[b, k] * root[i, kept[a], kept[k]]
                root[i, kept[a], kept[b]] = value / lower[b, b]
        for a in range(width):
            for b in range(a, width):
                value = 0.0
                for k in range(b, width):
                    value += root[i, a, k] * root[i, b, k]
                cov[i, a, b] = cov[i, b, a] = value
        for a in range(width):
            for b in range(width):
                mean[i, a] += cov[i, a, b] * cross[i, b]
    return mean, cov, root, total_log_det


def update_loadings(sums: Regressions, prior: Prior, free: Array) -> tuple[Loadings, Array]:
    """q(loadings, sigma2), and a square root of each covariance for drawing from it."""
    mean, cov, root, total = solve_ridge(sums.gram + prior.loading_precision, sums.cross, free)
    dof = prior.noise_dof + sums.count
    unexplained = np.maximum(sums.energy - np.einsum("ia,ia->i", mean, sums.cross), 0.0)
    scale = (prior.noise_dof * prior.noise_scale + unexplained) / dof
    return Loadings(mean, cov, dof, scale, total), root


def update_transition(gram: Array, prior: Prior) -> Transition:
    """q(Phi): a ridge regression of the factors on their past, from the sums of (f_t, F_t-1)."""
    r = len(gram) - len(prior.transition_precision)
    cov = np.linalg.inv(gram[r:, r:] + prior.transition_precision)
    return Transition(mean=gram[:r, r:] @ cov, cov=cov)


def constant_bound(prior: Prior, count: Array, free: Array) -> float:
    """The terms of the ELBO that no update changes."""
    before, after = prior.noise_dof / 2, (prior.noise_dof + count) / 2
    noise = gammaln(after) - after * np.log(after) + after
    noise += before * np.log(before * prior.noise_scale) - gammaln(before)
    likelihood = -0.5 * count.sum() * np.log(2 * np.pi)
    return float(noise.sum() + likelihood + 0.5 * free.sum() + prior.log_normaliser)


def parameter_bound(loadings: Loadings, transition: Transition, prior: Prior) -> float:
    """-KL(q(theta) || p(theta)) - 1/2 sum_i T_i E[ln sigma2_i], less `constant_bound`."""
    noise = loadings.dof @ np.log(loadings.scale)
    noise += prior.noise_dof @ (prior.noise_scale / loadings.scale)
    loading = np.vdot(prior.loading_precision, loadings.information) - loadings.log_det
    r = len(transition.mean)
    dynamics = float(np.vdot(prior.transition_precision, transition.information[r:, r:]))
    dynamics -= transition.mean.size + r * log_det(transition.cov)
    return float(-0.5 * (noise + loading + dynamics))
