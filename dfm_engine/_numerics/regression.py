"""Variational linear regression with Student-t errors, whose shrinkage is learnt from the data."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import inverse_root
from dfm_engine._numerics.runtime import kernel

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

    @property
    def learnt(self) -> Array:
        """(observations, coefficients): the E for which their covariance is diag(prior) - E'E.

        With D the prior, E'E = D X' (X D X' + diag(1 / precisions))^-1 X D.
        """
        scaled = self.x * self.prior
        return np.asarray(inverse_root(scaled @ self.x.T + np.diag(1 / self.precisions)) @ scaled)


def regress(blocks: list[Block], y: Array, precisions: Array) -> Regression:
    """y_t = x_t' b + e_t, with e_t ~ t(TAIL_DOF, scale / precisions_t) and b ~ N(0, diag(prior)).

    y, precisions: (observations,). `y` is of unit scale. Each step updates q(b), then the prior
    variances, the scale, and the errors' gamma mixing precisions, `tails`.
    """
    x = np.column_stack([np.ones(len(y)), *(block.columns for block in blocks)])
    sizes = [block.columns.shape[1] for block in blocks]
    first = [_FIRST_SHARE / max((block.columns**2).mean(axis=0).sum(), 1e-12) for block in blocks]
    prior, local = np.repeat([_INTERCEPT_VARIANCE, *first], [1, *sizes]), np.ones(x.shape[1])
    ends, dofs = np.cumsum([1, *sizes]), np.array([block.dof for block in blocks], dtype=float)
    tails, scale = (TAIL_DOF + 1) / (TAIL_DOF + y**2), 0.5
    for _ in range(_STEPS):
        total = tails * precisions / scale
        mean, variances, leverage = _posterior(x, y, prior, total)
        errors = y - x.dot(mean)
        _update_prior(mean, variances, ends, dofs, local, prior)
        scale = _update_tails(errors, leverage, precisions, scale, tails)
    return Regression(mean, prior, errors / (1 - leverage), leverage, leverage / total, x, total)


@kernel
def _update_prior(
    mean: Array, variances: Array, ends: Array, dofs: Array, local: Array, prior: Array
) -> None:
    """In place: each prior variance is its block's `shared` one times a `local` factor.

    This is MacKay's form of the variational update: the same fixed point, reached sooner.
    """
    for block in range(len(dofs)):
        squares, determined, dof = 0.0, 0.0, dofs[block]
        for j in range(ends[block], ends[block + 1]):
            squares += mean[j] * mean[j] / local[j]
            determined += 1 - variances[j] / prior[j]
        shared = max(squares / max(determined, 1e-9), 1e-8)
        for j in range(ends[block], ends[block + 1]):
            if dof < np.inf:
                local[j] = (dof + (mean[j] * mean[j] + variances[j]) / shared) / (dof + 1)
            prior[j] = shared * local[j]


@kernel
def _update_tails(
    errors: Array, leverage: Array, precisions: Array, scale: float, tails: Array
) -> float:
    """Returns the errors' new scale, and updates `tails` in place under it."""
    squares, left = _ERROR_PRIOR, 1.0
    for t in range(len(errors)):
        squares += tails[t] * precisions[t] * errors[t] * errors[t]
        left += 1 - leverage[t]
    for t in range(len(errors)):
        expected = precisions[t] * errors[t] * errors[t] + leverage[t] * scale / tails[t]
        tails[t] = (TAIL_DOF + 1) / (TAIL_DOF + expected * left / squares)
    return squares / left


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
