"""Variational linear regression with Student-t errors, whose shrinkage is learnt from the data."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import inverse_root

TAIL_DOF = 4.0
_STEPS = 40
# For a target of unit scale: the intercept's prior variance, the share of the target's variance
# that each block starts with, and one prior observation's squared error.
_INTERCEPT_VARIANCE = 9.0
_FIRST_SHARE = 0.3
_ERROR_PRIOR = 0.1


@dataclass(frozen=True)
class Block:
    """Regressors (observations, k) whose coefficients share a prior variance.

    With a finite `dof` the prior is Student-t, so that a few of them can escape the shrinkage.
    """

    columns: Array
    dof: float = np.inf


@dataclass(frozen=True)
class Regression:
    """coefficients, prior: means and prior variances, for the intercept and then each block.

    left_out: each observation's error when predicted from all the others.
    leverage: the posterior variance of each fitted value, as a share of its error's.
    fitted_variance: that posterior variance itself.
    x, precisions: all the regressors, and the errors' expected precisions.
    """

    coefficients: Array
    prior: Array
    left_out: Array
    leverage: Array
    fitted_variance: Array
    x: Array
    precisions: Array

    def variances(self, of: Array) -> Array:
        """The posterior variance of each row of `of` times the coefficients.

        With D the prior, the covariance is D - D X' (X D X' + diag(1 / precisions))^-1 X D.
        """
        through_data = (self.x * self.prior) @ of.T
        spread = (self.x * self.prior) @ self.x.T + np.diag(1 / self.precisions)
        explained = (through_data * np.linalg.solve(spread, through_data)).sum(axis=0)
        return np.asarray(np.maximum(of**2 @ self.prior - explained, 0.0))


def regress(blocks: list[Block], y: Array, precisions: Array) -> Regression:
    """y_t = x_t' b + e_t, with e_t ~ t(TAIL_DOF, scale / precisions_t) and b ~ N(0, diag(prior)).

    y, precisions: (observations,). `y` is of unit scale. Each step updates q(b), then the prior
    variances, the scale, and the errors' gamma mixing precisions, `tails`.
    """
    x = np.column_stack([np.ones(len(y)), *(block.columns for block in blocks)])
    ends = np.cumsum([1, *(block.columns.shape[1] for block in blocks)])
    prior, local = np.full(x.shape[1], _INTERCEPT_VARIANCE), np.ones(x.shape[1])
    for block, start, stop in zip(blocks, ends, ends[1:], strict=False):
        prior[start:stop] = _FIRST_SHARE / max((block.columns**2).mean(axis=0).sum(), 1e-12)
    tails, scale = (TAIL_DOF + 1) / (TAIL_DOF + y**2), 0.5
    for _ in range(_STEPS):
        total = tails * precisions / scale
        mean, variances, leverage = _posterior(x, y, prior, total)
        errors, determined = y - x @ mean, 1 - variances / prior
        for block, start, stop in zip(blocks, ends, ends[1:], strict=False):
            at = slice(start, stop)
            # MacKay's form of the variational update: the same fixed point, reached sooner.
            shared = max((mean[at] ** 2 / local[at]).sum() / max(determined[at].sum(), 1e-9), 1e-8)
            if np.isfinite(block.dof):
                local[at] = (block.dof + (mean[at] ** 2 + variances[at]) / shared) / (block.dof + 1)
            prior[at] = shared * local[at]
        scale = (tails * precisions @ errors**2 + _ERROR_PRIOR) / (len(y) - leverage.sum() + 1)
        tails = (TAIL_DOF + 1) / (TAIL_DOF + precisions * (errors**2 + leverage / total) / scale)
    return Regression(mean, prior, errors / (1 - leverage), leverage, leverage / total, x, total)


def _posterior(x: Array, y: Array, prior: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The coefficients' means and variances and the leverages, by the smaller of two systems.

    With W = diag(weights): cov = (X'WX + diag(1 / prior))^-1, mean = cov X'W y, and
    leverage_t = w_t x_t' cov x_t. With more columns than rows, Woodbury's identity gives the same.
    """
    (periods, k), root_weights = x.shape, np.sqrt(weights)
    # With Z = W^1/2 X diag(prior)^1/2, the system is I + Z'Z or I + Z Z', and has the root L.
    sds = np.sqrt(prior)
    z, y = x * sds * root_weights[:, None], y * root_weights
    system = z.T.dot(z) if k <= periods else z.dot(z.T)
    system.ravel()[:: len(system) + 1] += 1
    inverse = inverse_root(system)
    own = np.einsum("ij,ij->j", inverse, inverse)
    through = inverse.dot(z.T if k <= periods else z)
    other = np.einsum("ij,ij->j", through, through)
    if k <= periods:
        return sds * through.dot(y).dot(inverse), prior * own, other
    return sds * inverse.dot(y).dot(through), prior * (1 - other), 1 - own
