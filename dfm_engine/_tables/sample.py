"""What a fit found in each month and series of its sample, labelled like the input."""

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data


def by_month(data: Data, values: Array | dict[str, Array], columns: object = None) -> pd.DataFrame:
    return pd.DataFrame(values, data.calendar.labels(np.arange(data.months)), columns)


def by_series(data: Data, columns: dict[str, Array]) -> pd.DataFrame:
    """The fitted series, in the order of the input."""
    return pd.DataFrame(columns, index=data.names).iloc[np.argsort(data.source)]


def wide(data: Data, cells: Array, fill: float) -> pd.DataFrame:
    """Cells (series, months) as a frame like the input, with `fill` for a series left out."""
    table = np.full((data.months, len(data.columns)), fill, dtype=cells.dtype)
    table[:, data.source] = cells.T
    return by_month(data, table, list(data.columns))


def common_table(solution: Solution) -> pd.DataFrame:
    data = solution.data
    common = solution.layout.common(solution.estimate.loadings.mean, solution.path.mean)
    return wide(data, data.centre[:, None] + data.scale[:, None] * common, 0.0)


def tail_weight_table(solution: Solution) -> pd.DataFrame:
    tails, data = solution.estimate.errors.noise_tails, solution.data
    weights = (tails.precision if tails else 1.0) * (data.screen.precision if data.screen else 1.0)
    return wide(data, np.where(data.estimation_mask, weights, np.nan), np.nan)


def volatility_table(solution: Solution) -> pd.DataFrame:
    errors, ones = solution.estimate.errors, np.ones(solution.data.months)
    chains = {"noise_sd": errors.noise_volatility, "shock_sd": errors.shock_volatility}
    columns = {name: chain.precision**-0.5 if chain else ones for name, chain in chains.items()}
    columns["shock_weight"] = errors.shock_tails.precision if errors.shock_tails else ones
    return by_month(solution.data, columns)
