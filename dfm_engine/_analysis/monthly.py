"""The months behind a slower series."""

import numpy as np

from dfm_engine._factor.layout import ONE_MONTH
from dfm_engine._forecasters.member import regressors
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array


def monthly_signal(pool: Pool, row: int, months: int) -> Array:
    """(months,): the s_t whose sum by a series' month weights is what the panel says of a period.

    That is lambda' f_t. A target's members are linear in the aggregated panel too, so their slopes
    apply month by month, with the weights of calm times. Intercepts and lags are left out.
    """
    completion = pool.completion(months)
    layout = completion.layout
    factors = layout.windows(completion.path, ONE_MONTH, layout.width)[:months]
    common: Array = factors @ completion.loadings[row]
    if not (target := pool.targets.get(row)):
        return common
    # A member without slopes, such as the level, says nothing of the months.
    weights = target.calm_weights * [bool(m.on_factors or m.slopes.any()) for m in target.members]
    weights /= max(weights.sum(), 1e-300)
    on_factors = weights @ [member.on_factors for member in target.members]
    slopes = np.tensordot(weights, [member.slopes for member in target.members], 1)
    if slopes.any() and pool.solution.data.raw is None:
        raise ValueError(
            "A restored fit does not hold its data, which the monthly signal of the target "
            f'"{pool.solution.data.names[row]}" is made from. Fit its model to the data again.'
        )
    x = regressors(completion.completed, ONE_MONTH, np.arange(months))
    return np.asarray(on_factors * common + np.tensordot(x, slopes))
