"""Forecasts given assumed values: Gaussian conditioning within each parameter draw.

The assumptions inform the factors and the noise, and the pool's weights, but not the parameters.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dfm_engine._analysis.rewinding import Rewinding, published_mixtures, rewinding
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell, Joint, joint
from dfm_engine._numerics.arrays import Array, transposed
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._prediction.completion import Completion


def conditional_summaries(
    pool: Pool, assumed: Mapping[Cell, float], rows: Array, months: Array
) -> Array:
    """(cells, len(SUMMARY)). Assuming a moves a cell y by Cov(y, a) Var(a)^-1 (a - E[a])."""
    wanted, k = list(zip(rows.tolist(), months.tolist(), strict=True)), len(assumed)
    completion = pool.completion(max(month for _, month in [*assumed, *wanted]) + 1)
    # An assumed part or total counts through its covariances. As data, it would count twice.
    summed = {row for row, target in pool.target_of.items() if target.row in pool.sums}
    as_if = _with_values(completion, {c: v for c, v in assumed.items() if c[0] not in summed})
    rewound = rewinding(pool.solution, [*assumed, *wanted])
    both = _as_published(joint(pool, completion, rewound.sources, as_if), rewound)
    surprises = np.array([*assumed.values()]) - both.forecasts[:k] - both.offsets[:, :k]
    # Independent noise gives the gains that the same values would have if they arrived as data.
    cov = both.of_rest + both.of_noise
    gains = transposed(np.linalg.solve(cov[:, :k, :k], cov[:, :k, k:]))
    shifts = np.einsum("dck,dk->cd", gains, surprises)
    share_left = np.maximum(both.variances(gains) / both.variances()[k:], 1e-12)
    summary, zeros = np.empty((len(wanted), len(SUMMARY))), pool.solution.data.zeros[rows]
    for cells, baseline in published_mixtures(pool, completion, rows, months, as_if):
        forecast, means = (
            baseline.forecast + shifts[cells].mean(axis=1),
            baseline.offsets + shifts[cells],
        )
        summary[cells] = Mixture.around(
            forecast, means, baseline.variances * share_left[cells]
        ).summary(zeros[cells])
    for at, cell in enumerate(wanted):
        if cell in assumed:
            certain = {"sd": 0.0, "prob_below_zero": assumed[cell] < zeros[at]}
            summary[at] = [certain.get(name, assumed[cell]) for name in SUMMARY]
    return summary


def _as_published(modelled: Joint, rewound: Rewinding) -> Joint:
    """As far as conditioning reads it."""
    matrix = rewound.matrix
    return replace(
        modelled,
        forecasts=rewound(modelled.forecasts),
        offsets=modelled.offsets @ matrix.T,
        of_noise=matrix @ modelled.of_noise @ matrix.T,
        of_rest=matrix @ modelled.of_rest @ matrix.T,
        dependence=modelled.dependence[matrix.argmax(axis=1)],
    )


def _with_values(completion: Completion, assumed: Mapping[Cell, float]) -> Completion:
    """The surprise in a rate that spans several open periods is spread evenly over them."""
    values, mask = completion.values.copy(), completion.mask.copy()
    if assumed:
        rewound = rewinding(completion.future.solution, list(assumed))
        cells = tuple(np.transpose(rewound.sources))
        surprises = np.array([*assumed.values()]) - rewound(completion.completed[cells])
        spread = np.linalg.lstsq(rewound.matrix, surprises)[0]
        values[cells], mask[cells] = completion.completed[cells] + spread, True
    return Completion(completion.future, values, mask, completion.path)
