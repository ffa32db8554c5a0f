"""What past errors say: each member's share, and the distribution of the next error.

Arrays are (periods,). `recency` is how much each period counts.
"""

from math import lgamma

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.regression import TAIL_DOF
from dfm_engine._numerics.runtime import kernel

# With fewer periods than this, the equation's record earns it only part of its share.
_FULL_RECORD = 40
# Weights go by inverse mse. A higher power mostly chases noise, since the members err alike.
_SHARPNESS = 1.0
# But a member drops out once n ln(its mse over the best) is well past this, which chance cannot do.
_BEYOND_CHANCE = 25.0
_ERROR_DOFS = (4.0, 6.0, 10.0, 30.0)


def pool_weights(errors: Array, counts: Array) -> Array:
    """(members,), from their errors (members, periods).

    With r a member's mse over the best one's, and n the sum of the counts, they are in proportion
    to exp(-(n ln r / _BEYOND_CHANCE)^2) / r.
    """
    weights = _by_inverse_mse(errors, counts)
    weights *= np.exp(-((counts.sum() * np.log(weights / weights.max()) / _BEYOND_CHANCE) ** 2))
    return np.asarray(weights / weights.sum())


def _by_inverse_mse(errors: Array, counts: Array) -> Array:
    mse = np.maximum(errors**2 @ counts, 1e-150)
    weights = (mse / mse.min()) ** -_SHARPNESS
    return np.asarray(weights / weights.sum())


def newcomer_weight(errors: Array, newcomer_errors: Array, counts: Array) -> float:
    """By inverse mse, but no more than the share that would have given the smallest errors.

    Inverse mse alone would let a newcomer that only adds noise cost up to 6% of the RMSE.
    """
    gap = errors - newcomer_errors
    best = max(counts * errors @ gap, 0.0) / max(counts @ gap**2, 1e-300)
    return float(min(_by_inverse_mse(np.array([errors, newcomer_errors]), counts)[1], best))


def proven_share(errors: Array, fallback_errors: Array, counts: Array) -> float:
    """The fallback's share that would have given the least errors, less two standard errors."""
    gap = errors - fallback_errors
    spread = max(counts @ gap**2, 1e-300)
    best = counts * errors @ gap / spread
    standard_error = np.linalg.norm(counts * gap * (errors - best * gap)) / spread
    return float(max(min(best, 1.0) - 2 * standard_error, 0.0))


def best_share(factor_errors: Array, equation_errors: Array, recency: Array) -> float:
    """The equation's share that would have given the smallest errors, wild periods apart.

    It is the Student-t regression of the factor model's errors on their gap to the equation's.
    """
    gap, share = factor_errors - equation_errors, 0.5
    for _ in range(5):
        squares = (factor_errors - share * gap) ** 2
        tails = (TAIL_DOF + 1) / (TAIL_DOF + squares / student_scale(squares, recency))
        calm = recency * np.minimum(tails, 1)
        share = float(np.clip(calm * factor_errors @ gap / max(calm @ gap**2, 1e-300), 0, 1))
    return share * min(len(gap) / _FULL_RECORD, 1.0)


def error_distribution(squares: Array, recency: Array) -> tuple[float, float]:
    """The degrees of freedom and squared scale of the likeliest Student-t for the errors."""

    def likelihood(dof: float, scale: float) -> float:
        constant = lgamma((dof + 1) / 2) - lgamma(dof / 2) - np.log(dof * scale) / 2
        return float(recency @ (constant - (dof + 1) / 2 * np.log1p(squares / dof / scale)))

    fitted = [(dof, student_scale(squares, recency, dof)) for dof in _ERROR_DOFS]
    return max(fitted, key=lambda pair: likelihood(*pair))


def student_scale(squares: Array, recency: Array, dof: float = TAIL_DOF) -> float:
    """The fixed point of s = mean(e^2 (dof + 1) / (dof + e^2 / s)), from the median."""
    middle = np.sort(squares)[(len(squares) - 1) // 2 : len(squares) // 2 + 1]
    weighed = recency * squares * ((dof + 1) / recency.sum())
    return _settled_scale((middle[0] + middle[-1]) / 2 + 1e-12, squares, weighed, float(dof))


@kernel
def _settled_scale(scale: float, squares: Array, weighed: Array, dof: float) -> float:
    for _ in range(20):
        total = 1e-12
        for t in range(len(squares)):
            total += weighed[t] * scale / (dof * scale + squares[t])
        scale = total
    return scale
