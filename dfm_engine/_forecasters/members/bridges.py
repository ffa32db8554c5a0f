"""Bridge equations: one small regression for each predictor, averaged by how well each did."""

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._numerics.arrays import transposed

# The prior precisions, in periods, of the intercept, the level, the change and the last value.
_PRIOR = np.diag([1e-6, 2.0, 2.0, 2.0])
# A bridge with a fifth more mse than the best gets half its weight.
_SHARPNESS = 4.0


def bridges_member(lesson: Lesson) -> Fitted | None:
    """A bridge learns only from the periods in which its series was seen.

    In the others, it is judged by the errors of the target's mean, so that a short series does not
    win by missing hard years.
    """
    sample, counts = lesson.sample, lesson.calm_counts
    if not sample.x.size:
        return None
    _, first, bridge = np.unique(sample.rows, return_index=True, return_inverse=True)
    place, y = np.where(sample.columns == sample.rows, 1, 2), sample.y
    design = np.zeros((len(first), len(y), len(_PRIOR)))
    design[:, :, 0], design[bridge, :, place], design[:, :, 3] = 1.0, sample.x.T, sample.lag
    # (bridges, periods)
    seen = sample.seen[:, first].T
    weighted = design * (counts * seen)[:, :, None]
    cov = np.linalg.inv(transposed(weighted) @ design + _PRIOR)
    coefficients = np.einsum("bjk,btk,t->bj", cov, weighted, y, optimize=True)
    leverage = ((design @ cov) * weighted).sum(axis=2)
    errors = (y - np.einsum("btj,bj->bt", design, coefficients)) / np.maximum(1 - leverage, 1e-3)
    mse = np.maximum(np.where(seen, errors, y - counts @ y / counts.sum()) ** 2 @ counts, 1e-300)
    shares = (mse / mse.min()) ** -_SHARPNESS
    shares /= shares.sum()
    coefficients *= shares[:, None]
    intercept, *_, lag_slope = coefficients.sum(axis=0)
    member = sample.member("bridges", intercept, coefficients[bridge, place], lag_slope)
    return Fitted(member, shares @ errors)
