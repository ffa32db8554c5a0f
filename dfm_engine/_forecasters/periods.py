"""The joint distribution of a series' coming periods, each of which is as `predict` has it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import joint, mixtures
from dfm_engine._numerics.arrays import Array, transposed
from dfm_engine._prediction.completion import Completion
from dfm_engine._prediction.future import DRAWS


class Periods(NamedTuple):
    """forecasts: (k,). offsets: (draws, k). covs: (draws, k, k). They are as in `Joint`."""

    forecasts: Array
    offsets: Array
    covs: Array


def over_periods(
    pool: Pool, rows: Array, months: Array, as_if: Completion | None = None
) -> Iterator[tuple[Array, Periods]]:
    """Each series' cells together, with their positions in `rows` and `months`."""
    completion = pool.completion(months.max(initial=0) + 1)
    # For a series without members, `predict` also draws the loadings and the noise's variance,
    # which `joint` only averages over. So it gives the means and variances, and `joint` the
    # correlations.
    plain = np.flatnonzero(~pool.has_members[rows])
    offsets, variances = np.empty((2, len(rows), DRAWS))
    for at, mixture in mixtures(pool, completion, rows[plain], months[plain]):
        offsets[plain[at]], variances[plain[at]] = mixture.offsets, mixture.variances
    for row in np.unique(rows).tolist():
        at = np.flatnonzero(rows == row)
        cells = joint(pool, completion, [(row, month) for month in months[at].tolist()], as_if)
        covs = cells.of_rest + cells.dependence[0] * cells.of_noise
        if row in pool.targets:
            # A period's own error stands in for its innovation, which later periods build on,
            # through a lag or AR(1) noise. So they are one and the same normal.
            levels = np.column_stack([*map(completion.future.noise_level, months[at].tolist())])
            carried = cells.on_cells * np.sqrt(cells.dependence[0] * levels * cells.own)[:, None, :]
            covs += carried + transposed(carried)
        if row in pool.target_of:
            yield at, Periods(cells.forecasts, cells.offsets, covs)
        else:
            covs[:, range(len(at)), range(len(at))] -= cells.own
            ratios = np.sqrt(variances[at].T / np.diagonal(covs, 0, 1, 2))
            covs *= ratios[:, :, None]
            covs *= ratios[:, None, :]
            yield at, Periods(cells.forecasts, offsets[at].T, covs)
