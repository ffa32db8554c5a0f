"""q(theta): the conjugate regressions for loadings, noise and the factors' VAR.

This is the paper's section 2.2.1. Numbers in brackets are its equations.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaln

from dfm_engine._factor.prior import Prior
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import invert, solve_ridge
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
        n, width = self.mean.shape
        scaled_mean, information = np.empty((n, width)), np.empty((n, width * width))
        _expectations(self.mean, self.cov, self.scale, scaled_mean, information)
        object.__setattr__(self, "scaled_mean", scaled_mean)
        object.__setattr__(self, "information", information)

    @property
    def noise_mean(self) -> Array:
        """(series,): E[sigma2]."""
        return np.asarray(self.scale * self.dof / (self.dof - 2))


@kernel
def _expectations(
    mean: Array, cov: Array, scale: Array, scaled_mean: Array, information: Array
) -> None:
    n, width = mean.shape
    for i in range(n):
        for a in range(width):
            scaled_mean[i, a] = mean[i, a] / scale[i]
            for b in range(width):
                information[i, a * width + b] = cov[i, a, b] + scaled_mean[i, a] * mean[i, b]


@dataclass(frozen=True)
class Transition:
    """Phi ~ MN(mean, I, cov): (20).

    mean: (factors, state), cov: (state, state). The state is factors * lags, the newest lag first.
    information: the matrix of the quadratic form in (f_t, F_t-1) that is E|f_t - Phi F_t-1|^2.
    """

    mean: Array
    cov: Array
    information: Array = field(init=False)

    def __post_init__(self) -> None:
        size = sum(self.mean.shape)
        form = np.zeros((size, size))
        _transition_form(self.mean, self.cov, form)
        object.__setattr__(self, "information", form)


@kernel
def _transition_form(mean: Array, cov: Array, form: Array) -> None:
    """D'D with D = [I, -mean], plus r cov on the past."""
    r, past = mean.shape
    for j in range(past):
        for a in range(r):
            form[a, a] = 1.0
            form[a, r + j] = form[r + j, a] = -mean[a, j]
        for k in range(past):
            form[r + j, r + k] = r * cov[j, k]
            for a in range(r):
                form[r + j, r + k] += mean[a, j] * mean[a, k]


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


def update_loadings(sums: Regressions, prior: Prior, free: Array) -> tuple[Loadings, Array]:
    """q(loadings, sigma2), and a square root of each covariance for drawing from it.

    cov = (gram + V^-1)^-1                                  (17)
    mean = cov cross                                        (16)
    dof = nu + count                                        (18)
    scale = (nu tau2 + sum_squares - mean' cross) / dof     (19)
    """
    mean, cov, root, total = solve_ridge(sums.gram + prior.loading_precision, sums.cross, free)
    dof = prior.noise_dof + sums.count
    scale = np.empty(len(dof))
    _noise_scale(mean, sums.cross, sums.sum_squares, prior.noise_sum_squares, dof, scale)
    return Loadings(mean, cov, dof, scale, total), root


@kernel
def _noise_scale(
    mean: Array, cross: Array, sum_squares: Array, prior_squares: Array, dof: Array, scale: Array
) -> None:
    for i in range(len(mean)):
        unexplained = sum_squares[i]
        for a in range(mean.shape[1]):
            unexplained -= mean[i, a] * cross[i, a]
        scale[i] = (prior_squares[i] + max(unexplained, 0.0)) / dof[i]


def update_transition(gram: Array, prior: Prior) -> Transition:
    """q(Phi): a ridge regression of the factors on their past.

    gram: (factors + state) square, the sum over months of the second moments of (f_t, F_t-1).
    cov = (sum E[F_t-1 F_t-1'] + W^-1)^-1                   (22)
    mean = sum E[f_t F_t-1'] cov                            (21)
    """
    r = len(gram) - len(prior.transition_precision)
    cov, _ = invert(gram[r:, r:] + prior.transition_precision)
    return Transition(mean=gram[:r, r:].dot(cov), cov=cov)


def constant_bound(prior: Prior, count: Array, free: Array) -> float:
    """The terms of the ELBO that no update changes."""
    before = prior.noise_dof / 2
    after = before + count / 2
    noise = gammaln(after) - gammaln(before) + after * (1 - np.log(after))
    noise += before * np.log(prior.noise_sum_squares / 2) - count * (np.log(2 * np.pi) / 2)
    return float(noise.sum()) + 0.5 * int(np.count_nonzero(free)) + prior.log_normaliser


def parameter_bound(loadings: Loadings, transition: Transition, prior: Prior) -> float:
    """-KL(q(theta) || p(theta)) - 1/2 sum_i T_i E[ln sigma2_i], less `constant_bound`.

    As in appendix A.5, but with mean' V^-1 mean divided by the scale, which it omits. It is -1/2 of
    sum_i [dof_i ln scale_i + nu_i tau2_i / scale_i + tr(V^-1 information_i) - ln det cov_i]
    + tr(W^-1 E[Phi'Phi]) - factors * (state + ln det Sigma_Phi).
    """
    r, state = transition.mean.shape
    penalties = _penalties(
        loadings.dof,
        loadings.scale,
        prior.noise_sum_squares,
        prior.transition_precision,
        transition.information,
    )
    penalties += prior.loading_precision.ravel().dot(loadings.information.ravel())
    return float(-0.5 * (penalties - loadings.log_det - r * (state + invert(transition.cov)[1])))


@kernel
def _penalties(
    dof: Array, scale: Array, sum_squares: Array, precision: Array, form: Array
) -> float:
    """The terms in scale_i, and tr(W^-1 E[Phi'Phi])."""
    total, r = 0.0, len(form) - len(precision)
    for i in range(len(dof)):
        total += dof[i] * np.log(scale[i]) + sum_squares[i] / scale[i]
    for j in range(len(precision)):
        for k in range(len(precision)):
            total += precision[j, k] * form[r + j, r + k]
    return total
