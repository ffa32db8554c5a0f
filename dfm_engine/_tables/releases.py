"""The weights of coming releases, in the input's units."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._analysis.releases import release_weights
from dfm_engine._analysis.rewinding import rewinding
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell
from dfm_engine._numerics.arrays import Array
from dfm_engine._tables.forecasts import month_to_forecast


def release_table(
    pool: Pool, periods: Mapping[Hashable, Any], chosen: Sequence[int], end: int
) -> pd.DataFrame:
    solution, data = pool.solution, pool.solution.data
    rows = data.input_order
    months = _coming_months(solution, periods)[rows]
    targets, target_months = solution.open_cells(end, chosen=chosen)
    cells = list(zip(targets.tolist(), target_months.tolist(), strict=True))
    weights = release_weights(pool, rows, months, cells) if cells else np.zeros((len(rows), 0))
    # A target's own release takes the place of its forecast.
    weights[(rows[:, None] == targets) & (months[:, None] == target_months)] = 1.0
    weights = _as_published(pool, rows, months, cells, weights)
    release, target = np.indices(weights.shape).reshape(2, -1)
    names = pd.Index(data.names)
    return pd.DataFrame(
        {
            "series": names[rows[release]],
            "period": data.calendar.labels(months[release]),
            "target": names[targets[target]],
            "target_period": data.calendar.labels(target_months[target]),
            "weight": weights.ravel(),
        }
    )


def _as_published(
    pool: Pool, rows: Array, months: Array, targets: list[Cell], weights: Array
) -> Array:
    """(releases, targets), from the weights of standardised values in standardised forecasts."""
    data, releases = pool.solution.data, list(zip(rows.tolist(), months.tolist(), strict=True))
    cells = np.array([*releases, *targets])
    expected = np.zeros(len(cells))
    if (curved := data.rates.in_percent[cells[:, 0]]).any():
        completion = pool.completion(cells[:, 1].max() + 1)
        rewound = rewinding(pool.solution, cells[curved].tolist())
        expected[curved] = rewound.forecasts(pool, completion)
    slopes = data.secant(cells[:, 0], expected, expected)
    of_targets = rewinding(pool.solution, targets)
    summed = weights[:, [targets.index(cell) for cell in of_targets.sources]] @ of_targets.matrix.T
    return np.asarray(summed * slopes[len(rows) :] / slopes[: len(rows), None])


def _coming_months(solution: Solution, periods: Mapping[Hashable, Any]) -> Array:
    """(series,): the last month of each one's next period, or of the period named for it."""
    data, steps = solution.data, solution.layout.steps
    last = solution.last_final()
    months = last + steps
    for name, label in periods.items():
        row, month = data.row(name), month_to_forecast(data, label)
        months[row] = month + -(data.calendar.first + month + 1) % steps[row]
        if months[row] <= last[row]:
            raise ValueError(f'"{name}" has data up to or past {label}. Name a later period.')
    return np.asarray(months)
