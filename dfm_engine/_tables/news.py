"""The news between two data sets, in the input's units."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dfm_engine._analysis.news import Comparison, Parts
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import last_observed
from dfm_engine._prediction.future import Future

Cells = tuple[Array, Array]
_FIELDS = ("expected", "actual", "weight", "impact")


def news_table(
    solution: Solution,
    futures: Callable[[int], Future],
    old: Cells,
    new: Cells,
    targets: list[int],
    end: int,
    earlier: pd.DataFrame | None,
) -> pd.DataFrame:
    """`earlier` has the old fit's predictions, if re-estimation is to be a part."""
    data = solution.data
    last = np.maximum(last_observed(old[1]), last_observed(new[1]))
    rows, months = solution.open_cells(end, np.maximum(last, solution.last), targets)
    comparison = Comparison(futures(max(months.max(initial=0), last.max()) + 1), old, new)
    stored = {} if earlier is None else earlier.groupby(["series", "period"])["forecast"].first()
    nothing, none = np.zeros(0), np.zeros(0, dtype=int)
    found: list[tuple[int, int, Parts]] = [
        (0, 0, ("", none, none, nothing, nothing, nothing, nothing))
    ]
    for row, month, label in zip(rows, months, data.calendar.labels(months), strict=True):
        found += [(row, month, parts) for parts in comparison.parts(row, month)]
        if (key := (data.names[row], label)) in stored:
            before = (stored[key] - data.centre[row]) / data.scale[row]
            impact = np.array([comparison.old_forecast(row, month) - before])
            blank, unnamed = np.array([np.nan]), np.array([-1])
            found.append(
                (row, month, ("reestimation", unnamed, unnamed, blank, blank, blank, impact))
            )
    counts = [len(parts[1]) for _, _, parts in found]
    target, target_month = np.repeat([cell[:2] for cell in found], counts, axis=0).T
    components, *columns = zip(*(parts for _, _, parts in found), strict=True)
    source, month, expected, actual, weight, impact = map(np.concatenate, columns)
    names = np.array([*data.names, None], dtype=object)
    centre, scale = data.centre[source], data.scale[source]
    values = (
        centre + scale * expected,
        centre + scale * actual,
        weight * data.scale[target] / scale,
        impact * data.scale[target],
    )
    return pd.DataFrame(
        {
            "target": names[target],
            "target_period": data.calendar.labels(target_month),
            "component": np.repeat(components, counts),
            "series": names[source],
            "period": data.calendar.labels(month).where(month >= 0),
            **dict(zip(_FIELDS, values, strict=True)),
        }
    )
