"""q(theta): the conjugate regressions for loadings, noise and the factors' VAR.

This is the paper's section 2.2.1. Numbers in brackets are its equations.
"""

from dataclasses import dataclass, field
from math import lgamma
from typing import Any

import numpy as np

from dfm_engine._factor.prior import Prior
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import invert
from dfm_engine._numerics.runtime import kernel


@dataclass(frozen=True)
class Loadings:
    """loadings_i | sigma2_i ~ N(mean_i, sigma2_i cov_i); sigma2_i ~ scaled inverse chi2: (15).

    mean: (series, width). cov: (series, width, width), zero for a restricted loading.
    dof, scale: (series,). log_det: the sum of ln det cov_i over the free loadings.
    scaled_mean: (series, width), E[loadings / sigma2].
    information: (series, width * width), E[loadings loadings' / sigma2]: the precision that one
    value adds to the factors.
    """

    mean: Array
    cov: Array
    dof: Array
    scale: Array
    log_det: float
    scaled_mean: Array = field(init=False)
    information: Array = field(init=False)

    def __post_init__(self) -> None:
        scaled_mean, information = _expectations(self.mean, self.cov, self.scale)
        object.__setattr__(self, "scaled_mean", scaled_mean)
        object.__setattr__(self, "information", information)


@kernel
def _expectations(mean: Array, cov: Array, scale: Array) -> tuple[Array, Array]:
    n, width = mean.shape
    scaled_mean, information = np.empty((n, width)), np.empty((n, width * width))
    for i in range(n):
        for a in range(width):
            scaled_mean[i, a] = mean[i, a] / scale[i]
            for b in range(width):
                information[i, a * width + b] = cov[i, a, b] + scaled_mean[i, a] * mean[i, b]
    return scaled_mean, information


@dataclass(frozen=True)
class Transition:
    """Phi ~ MN(mean, I, cov): (20).

    mean: (factors, state), cov: (state, state). The state is factors * lags, the newest lag first.
    """

    mean: Array
    cov: Array

    @property
    def information(self) -> Array:
        """The matrix of the quadratic form in (f_t, F_t-1) that is E|f_t - Phi F_t-1|^2."""
        return transition_form(self.mean, self.cov)


@kernel
def transition_form(mean: Array, cov: Array) -> Array:
    """D'D with D = [I, -mean], plus r cov on the past."""
    r, past = mean.shape
    form = np.eye(r + past)
    for j in range(past):
        for a in range(r):
            form[a, r + j] = form[r + j, a] = -mean[a, j]
        for k in range(past):
            form[r + j, r + k] = r * cov[j, k]
            for a in range(r):
                form[r + j, r + k] += mean[a, j] * mean[a, k]
    return form


@dataclass(frozen=True)
class Regressions:
    """Each series' sums over its observed months, with z_t the factors that it loads on.

    gram: (series, width, width), of E[z z']. cross: (series, width), of E[z] y.
    sum_squares, count: (series,), of y^2 and of 1.
    """

    gram: Array
    cross: Array
    sum_squares: Array
    count: Array


@kernel
def solve_ridge(precision: Array, cross: Array, free: Array) -> tuple[Array, Array, Array, float]:
    """For each series, on its free loadings: cov = precision^-1 and mean = cov cross.

    Returns the means, the covariances, their roots L'^-1 where precision = L L', and the sum of
    ln det cov. The shapes are those of `Loadings`.
    """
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
    """q(loadings, sigma2), and a square root of each covariance for drawing from it.

    cov = (gram + V^-1)^-1                                  (17)
    mean = cov cross                                        (16)
    dof = nu + count                                        (18)
    scale = (nu tau2 + sum_squares - mean' cross) / dof     (19)
    """
    mean, cov, root, total = solve_ridge(sums.gram + prior.loading_precision, sums.cross, free)
    dof = prior.noise_dof + sums.count
    scale = _noise_scale(mean, sums.cross, sums.sum_squares, prior.noise_sum_squares, dof)
    return Loadings(mean, cov, dof, scale, total), root


@kernel
def _noise_scale(
    mean: Array, cross: Array, sum_squares: Array, prior_sum_squares: Array, dof: Array
) -> Array:
    scale = np.empty(len(mean))
    for i in range(len(mean)):
        unexplained = sum_squares[i]
        for a in range(mean.shape[1]):
            unexplained -= mean[i, a] * cross[i, a]
        scale[i] = (prior_sum_squares[i] + max(unexplained, 0.0)) / dof[i]
    return scale


def update_transition(gram: Array, prior: Prior) -> Transition:
    """q(Phi): a ridge regression of the factors on their past.

    gram: (factors + state) square, the sum over months of the second moments of (f_t, F_t-1).
    cov = (sum E[F_t-1 F_t-1'] + W^-1)^-1                   (22)
    mean = sum E[f_t F_t-1'] cov                            (21)
    """
    r = len(gram) - len(prior.transition_precision)
    cov, _ = invert(gram[r:, r:] + prior.transition_precision)
    return Transition(mean=np.dot(gram[:r, r:], cov), cov=cov)


def constant_bound(prior: Prior, count: Array, free: Array) -> float:
    """The terms of the ELBO that no update changes."""
    noise = _constant_noise_bound(prior.noise_dof, prior.noise_sum_squares, count)
    return noise + 0.5 * int(np.count_nonzero(free)) + prior.log_normaliser


@kernel
def _constant_noise_bound(dof: Array, sum_squares: Array, count: Array) -> float:
    total = 0.0
    for i in range(len(dof)):
        before, after = dof[i] / 2, (dof[i] + count[i]) / 2
        total += lgamma(after) - after * np.log(after) + after - count[i] / 2 * np.log(2 * np.pi)
        total += before * np.log(sum_squares[i] / 2) - lgamma(before)
    return total


def parameter_bound(loadings: Loadings, transition: Transition, prior: Prior) -> float:
    """-KL(q(theta) || p(theta)) - 1/2 sum_i T_i E[ln sigma2_i], less `constant_bound`.

    As in appendix A.5, but with mean' V^-1 mean divided by the scale, which it omits. It is -1/2 of
    sum_i [dof_i ln scale_i + nu_i tau2_i / scale_i + tr(V^-1 information_i) - ln det cov_i]
    + tr(W^-1 E[Phi'Phi]) - factors * (state + ln det Sigma_Phi).
    """
    return _parameter_bound(
        (loadings.dof, loadings.scale, prior.noise_sum_squares),
        np.vdot(prior.loading_precision, loadings.information) - loadings.log_det,
        (transition.mean, transition.cov, prior.transition_precision),
    )


@kernel
def _parameter_bound(
    noise: tuple[Array, ...], of_loadings: Any, dynamics: tuple[Array, ...]
) -> float:
    (dof, scale, sum_squares), (mean, cov, precision) = noise, dynamics
    (r, past), form = mean.shape, transition_form(mean, cov)
    total = of_loadings - r * past - r * invert(cov)[1]
    for i in range(len(dof)):
        total += dof[i] * np.log(scale[i]) + sum_squares[i] / scale[i]
    for j in range(past):
        for k in range(past):
            total += precision[j, k] * form[r + j, r + k]
    return float(-0.5 * total)
