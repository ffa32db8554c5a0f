"""The joint distribution of one series' coming periods, each of which is as `predict` has it."""

import numpy as np

from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import joint, mixtures
from dfm_engine._numerics.arrays import Array, transposed
from dfm_engine._prediction.completion import Completion


def over_periods(
    pool: Pool, row: int, months: Array, as_if: Completion | None = None
) -> tuple[Array, Array, Array]:
    """Forecasts (k,), offsets (draws, k) and covariances (draws, k, k), as in `Joint`."""
    completion, k = pool.completion(months[-1] + 1), len(months)
    cells = joint(pool, completion, [(row, month) for month in months.tolist()], as_if)
    covs = cells.of_rest + cells.dependence[0] * cells.of_noise
    if row in pool.targets:
        # A period's own error stands in for its innovation, which later periods build on, through
        # a lag or AR(1) noise. So they are one and the same normal.
        levels = np.column_stack(
            [completion.future.noise_level(month) for month in months.tolist()]
        )
        carried = cells.on_cells * np.sqrt(cells.dependence[0] * levels * cells.own)[:, None, :]
        return cells.forecasts, cells.offsets, covs + carried + transposed(carried)
    if row in pool.target_of:
        return cells.forecasts, cells.offsets, covs
    # Here `predict` also draws the loadings and the noise's variance, which `joint` only averages
    # over. So it gives the means and variances, and `joint` the correlations.
    offsets, variances = np.empty((2, k, len(covs)))
    for at, mixture in mixtures(pool, completion, np.full(k, row), months):
        offsets[at], variances[at] = mixture.offsets, mixture.variances
    covs -= cells.own[:, :, None] * np.eye(k)
    ratios = np.sqrt(variances.T / np.diagonal(covs, 0, 1, 2))
    return cells.forecasts, offsets.T, covs * ratios[:, :, None] * ratios[:, None, :]
