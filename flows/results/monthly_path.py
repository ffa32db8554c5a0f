"""A slower target month by month: the model's movement, bent to fit each period's level."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from dfm_engine import Fit
from flows.panel.column import Column
from flows.results.levels import Levels
from flows.terms.periods import Array, first_day, month_number
from storage.rows import Columns

# Corrections in logs. Each multiplies the error of a period's mean by about the monthly growth.
_PASSES = 4


def monthly_path_table(
    fit: Fit, name: str, column: Column, levels: Levels, outlook: Columns, end: int
) -> Columns:
    """One row, with the months' `levels` as a list, or none if the periods' levels are unknown."""
    signal = fit.monthly_signal(name, until=pd.Period(ordinal=end, freq="M"))
    start = max(column.months[0], end + 1 - len(signal) // column.step * column.step)
    by_period = levels.at(np.arange(start, end + 1, column.step))
    ahead = (outlook["measure"] == "level") & ~outlook["is_published"]
    places = (month_number(outlook["period"][ahead]) - start) // column.step
    by_period[places] = outlook["forecast"][ahead]
    if levels.in_percent:
        by_period = np.where(by_period > 0, by_period, np.nan)
    known = np.flatnonzero(np.isfinite(by_period))
    if levels.seasonal or len(known) < 2:
        return {}
    months = slice(known[0] * column.step, (known[-1] + 1) * column.step)
    movement = signal.to_numpy()[start - end - 1 :][months]
    if column.unit.transform.is_growth:
        movement = movement / 100
    order = column.unit.transform.differences
    for _ in range(order):
        movement = movement.cumsum()
    path = disaggregate(
        by_period[known[0] : known[-1] + 1], movement, max(order, 1), levels.in_percent
    )
    return {
        "series": [name],
        "first_period": [first_day(start + months.start).item()],
        "in_percent": [levels.in_percent],
        "levels": [path],
    }


def disaggregate(levels: Array, guide: Array, order: int, in_logs: bool) -> Array:
    """(months,): levels that average to each period's, and move as like a guide as they can.

    levels: (periods,), NaN for a gap, but not at either end. guide: (months,).

    This is Denton's method with a drift. With z the monthly level or its log, the residual
    r = z - guide has the least |D r - drift|^2, where D takes differences of an `order`,
    subject to A r = b, where A takes each known period's mean. In logs, the mean of exp(z) is what
    must fit, so b is corrected by what it misses.
    """
    step, known = len(guide) // len(levels), np.flatnonzero(np.isfinite(levels))
    month = np.arange(len(guide))
    means, system = _denton_system(len(guide), step, tuple(known.tolist()), order)
    wanted = (np.log(levels[known]) if in_logs else levels[known]) - means @ guide
    # The drift is the residual's mean change from the first period to the last.
    guide = guide + month * (wanted[-1] - wanted[0]) / (step * (known[-1] - known[0]))
    z = guide
    for _ in range(_PASSES if in_logs else 1):
        miss = np.log(levels[known] / (means @ np.exp(z))) if in_logs else levels[known] - means @ z
        z = z + system.solve(np.concatenate([np.zeros(len(guide)), miss]))[: len(guide)]
    path = (np.exp(z) if in_logs else z).reshape(-1, step)
    if in_logs:
        return np.asarray(path * (levels / path.mean(axis=1))[:, None]).ravel()
    return np.asarray(path + (levels - path.mean(axis=1))[:, None]).ravel()


@lru_cache(maxsize=8)
def _denton_system(months: int, step: int, known: tuple[int, ...], order: int) -> tuple[Any, Any]:
    """A, and the factors of [[D'D, A'], [A, 0]]. They stay the same for a quarter's runs."""
    inside = (np.array(known)[:, None] * step + np.arange(step)).ravel()
    means = sparse.csr_array(
        (np.full(len(inside), 1 / step), inside, np.arange(0, len(inside) + 1, step)),
        shape=(len(known), months),
    )
    differences = sparse.eye_array(months, format="csr")
    for _ in range(order):
        differences = differences[1:] - differences[:-1]
    blocks = [[differences.T @ differences, means.T], [means, None]]
    return means, splu(sparse.block_array(blocks, format="csc"))
