"""Figures over several periods, and the months behind a slower series, in the input's units."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dfm_engine._analysis.derived import derived_summaries
from dfm_engine._analysis.monthly import monthly_signal
from dfm_engine._analysis.rewinding import rewinding_of
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY


def derived_table(
    pool: Pool, row: int, figures: Callable[[Array], ArrayLike], end: int, pairs: Mapping[int, int]
) -> pd.DataFrame:
    data, (_, months) = pool.solution.data, pool.solution.open_cells(end, chosen=[row])
    if not len(months):
        raise ValueError(
            f'"{data.names[row]}" has data up to {data.calendar.label(pool.solution.last[row])}, '
            "so there is no period to predict. Give a later `until`, or a longer `horizon`."
        )

    rewound = rewinding_of(pool.solution, row, months)

    def standardised(paths: Array) -> Array:
        found = np.asarray(figures(data.published(row, rewound(paths))), dtype=float)
        if found.ndim not in (1, 2) or len(found) != len(paths):
            raise ValueError(
                f"figures was given {len(paths)} path(s) as rows, and returned the shape "
                f"{found.shape}. Return a row for each path, as `paths.sum(axis=1)` does."
            )
        found = found.reshape(len(paths), -1)
        if not {*pairs, *pairs.values()} <= set(range(found.shape[1])):
            raise ValueError(f"pairs must name figures by their place, 0 to {found.shape[1] - 1}.")
        return found

    summary, both = derived_summaries(pool, row, months, standardised, pairs)
    table = pd.DataFrame(summary, columns=SUMMARY)
    return table.assign(prob_both_below_zero=both) if pairs else table


def monthly_table(pool: Pool, row: int, end: int) -> pd.Series:
    data, group = pool.solution.data, pool.solution.layout.group_of(row)
    months = end + 1 + -(data.calendar.first + end + 1) % group.months
    signal = data.scale[row] * monthly_signal(pool, row, months)
    mean = data.centre[row] / group.month_weights.sum()
    return pd.Series(mean + signal, data.calendar.labels(np.arange(months)), name=data.names[row])
