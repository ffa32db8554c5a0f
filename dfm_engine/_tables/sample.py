"""What a fit found in each month and series of its sample, labelled like the input."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data
from dfm_engine._panel.rates import YEAR


def by_month(data: Data, values: Array | dict[str, Array], columns: object = None) -> pd.DataFrame:
    return pd.DataFrame(values, data.calendar.labels(np.arange(data.months)), columns)


def by_series(data: Data, values: Array) -> pd.Series:
    order, names = _in_input_order(data)
    return pd.Series(values[order], names)


def scaling_table(data: Data) -> pd.DataFrame:
    order, names = _in_input_order(data)
    values = np.column_stack([data.centre, data.scale])[order]
    return pd.DataFrame(values, pd.Index(names, name="series"), ["centre", "scale"])


def _in_input_order(data: Data) -> tuple[Array, list[Hashable]]:
    """The rows of the fitted series, and their names."""
    order = data.input_order
    return order, [data.names[row] for row in order.tolist()]


def wide(data: Data, cells: Array, fill: float) -> pd.DataFrame:
    """Cells (series, months) as a frame like the input, with `fill` for a series left out."""
    table = np.full((data.months, len(data.columns)), fill, dtype=cells.dtype)
    table[:, data.source] = cells.T
    return by_month(data, table, list(data.columns))


def common_table(solution: Solution) -> pd.DataFrame:
    data = solution.data
    common = solution.layout.common(solution.estimate.loadings.mean, solution.path.mean)
    common = data.centre[:, None] + data.scale[:, None] * common
    for row in np.flatnonzero(data.rates.steps).tolist():
        year = np.arange(YEAR) % data.rates.steps[row] == 0
        # Before the sample, growth is at its centre.
        sums = np.convolve(common[row] - data.centre[row], year)[: data.months]
        common[row] = data.rates.published(row, sums + year.sum() * data.centre[row])
    return wide(data, common, 0.0)


def tail_weight_table(solution: Solution) -> pd.DataFrame:
    tails, data = solution.estimate.errors.noise_tails, solution.data
    weights = (tails.precision if tails else 1.0) * (data.screen.precision if data.screen else 1.0)
    return wide(data, np.where(data.estimation_mask & ~data.rates.filled, weights, np.nan), np.nan)


def volatility_table(solution: Solution) -> pd.DataFrame:
    errors, ones = solution.estimate.errors, np.ones(solution.data.months)
    chains = {"noise_sd": errors.noise_volatility, "shock_sd": errors.shock_volatility}
    columns = {name: chain.precision**-0.5 if chain else ones for name, chain in chains.items()}
    columns["shock_weight"] = errors.shock_tails.precision if errors.shock_tails else ones
    return by_month(solution.data, columns)
