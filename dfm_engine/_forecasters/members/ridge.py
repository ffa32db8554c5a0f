"""A ridge regression on every predictor at once, and on the target's last value."""

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._numerics.arrays import Array

# For each column, in periods: from next to no shrinkage to next to no slopes.
_PENALTIES = np.geomspace(0.07, 80, 12)
# The last value's column is scaled by this, so that it is not lost among many predictors.
_LAG_SCALE = 2.0


def ridge_member(lesson: Lesson) -> Fitted:
    """It takes observed values as they are, so it is trusted in a crash too."""
    sample = lesson.sample
    x = np.column_stack([sample.x, _LAG_SCALE * sample.lag])
    intercept, slopes, errors, _ = ridge(x, sample.y, lesson.calm_counts)
    member = sample.member("ridge", intercept, slopes[:-1], _LAG_SCALE * slopes[-1])
    return Fitted(member, errors, crash_share=1.0)


def ridge(x: Array, y: Array, counts: Array) -> tuple[float, Array, Array, float]:
    """The intercept, the slopes (k,), the left-out errors (periods,) and the mean penalty.

    With X = U D V', weighted and centred, a penalty p keeps d_j^2 / (d_j^2 + p) of direction j.
    The penalties are averaged by mse^(-n / 4), the root of their leave-one-out likelihood, since
    picking the best of them is noisy.
    """
    total, root = counts.sum(), np.sqrt(counts)
    x_mean, y_mean = counts @ x / total, counts @ y / total
    x, y, penalties = x - x_mean, y - y_mean, x.shape[1] * _PENALTIES[:, None]
    # U D and the squares of D, from the smaller of X'X and X X'.
    weighted = x * root[:, None]
    is_wide = x.shape[1] > len(x)
    squares, vectors = np.linalg.eigh(weighted @ weighted.T if is_wide else weighted.T @ weighted)
    squares = np.maximum(squares, 0.0)
    ud = vectors * np.sqrt(squares) if is_wide else weighted @ vectors
    # (penalties, periods) and (penalties, k). By the normal equations, b = X'(y - X b) / p.
    fitted = (ud.T @ (root * y) / (squares + penalties)) @ ud.T
    coefficients = (root * y - fitted) @ weighted / penalties
    leverage = 1 / (squares + penalties) @ (ud**2).T + counts / total
    errors = (y - coefficients @ x.T) / (1 - leverage)
    mse = np.maximum(errors**2 @ counts, 1e-300)
    shares = (mse / mse.min()) ** (-total / 4)
    shares /= shares.sum()
    slopes = shares @ coefficients
    penalty = float(np.exp(shares @ np.log(penalties[:, 0])))
    return float(y_mean - x_mean @ slopes), slopes, shares @ errors, penalty
