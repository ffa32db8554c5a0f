"""What each part adds to a total's growth, in the total's units."""

import numpy as np
import pandas as pd

from dfm_engine._forecasters.parts.accounts import Accounts, split
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion


def contribution_table(pool: Pool, end: int) -> pd.DataFrame:
    data, found = pool.solution.data, []
    for row, accounts in pool.accounts.items():
        _, months = pool.solution.open_cells(end, chosen=[row])
        completion = pool.completion(months.max(initial=0) + 1)
        # The total may be out before its parts, which are then backcast.
        known = np.flatnonzero(data.mask[row])
        months = np.concatenate([known[known > accounts.months[-1]], months])
        published = zip(accounts.months.tolist(), accounts.published, strict=True)
        periods = [(month, values, True) for month, values in published]
        periods += [(m, _forecast(pool, accounts, completion, m), False) for m in months.tolist()]
        parts = [*(data.names[part] for part in accounts.rows), "residual"]
        found += [
            (data.names[row], month, part, value, is_published)
            for month, values, is_published in periods
            for part, value in zip(parts, values.tolist(), strict=True)
        ]
    columns = ["target", "period", "part", "contribution", "is_published"]
    table = pd.DataFrame(found, columns=columns).astype(
        {"contribution": float, "is_published": bool}
    )
    return table.assign(period=data.calendar.labels(table["period"].to_numpy()))


def _forecast(pool: Pool, accounts: Accounts, completion: Completion, month: int) -> Array:
    """(k + 1,): from the parts' own forecasts.

    Parts that follow the total's pool add up to its forecast or value already. Others leave a
    gap, of which each takes by its variance.
    """
    data, total = pool.solution.data, accounts.row

    def value(row: int, month: int) -> float:
        standardised = completion.values[row, month]
        if not completion.mask[row, month]:
            standardised = completion.forecast(pool.readout(completion, row, month))
        return float(data.centre[row] + data.scale[row] * standardised)

    step = completion.layout.group_of(total).months
    values = np.array([value(row, month) for row in (*accounts.rows, total)])
    before = [
        value(row, month - step) if is_change else 0.0
        for row, is_change in zip(accounts.rows, accounts.is_change, strict=True)
    ]
    growth = accounts.growth(values - [*before, 0.0])
    contributions = accounts.shares * growth[:-1]
    if total not in pool.sums or any(pool.target_of[row].row != total for row in accounts.rows):
        gap = growth[-1] - contributions.sum() - accounts.rest
        contributions += gap * accounts.variances[:-1] / accounts.variances.sum()
    return np.asarray(split(contributions[None], growth[-1:], values[-1:], accounts.units[-1])[0])
