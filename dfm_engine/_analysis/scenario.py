"""Forecasts given assumed values: Gaussian conditioning within each parameter draw.

The assumptions inform the factors and the noise, but not the parameters.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.variance import mixtures, noise_exposure, own_variance
from dfm_engine._numerics.arrays import Array, transposed
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._prediction.completion import own_completion, readout
from dfm_engine._prediction.future import Future

_MOST_ASSUMPTIONS = 200
Cell = tuple[int, int]


def assumed_cells(
    solution: Solution, assumed: Mapping[Any, Any] | pd.DataFrame
) -> dict[Cell, float]:
    """Each assumed cell's standardised value."""
    data, cells = solution.data, {}
    for name, values in assumed.items():
        row = data.row(name)
        step = solution.layout.group_of(row).months
        for label, value in values.items():
            if pd.isna(value):
                continue
            month = data.calendar.position(label)
            month += -(data.calendar.first + month + 1) % step
            if month <= solution.last[row]:
                raise ValueError(f'"{name}" has data up to or past {label}. Assume a later period.')
            if (row, month) in cells or not np.isfinite(value):
                raise ValueError(f'"{name}" in {label} needs one finite value.')
            cells[row, month] = (value - data.centre[row]) / data.scale[row]
    if not 0 < len(cells) <= _MOST_ASSUMPTIONS:
        raise ValueError(f"Assume from 1 to {_MOST_ASSUMPTIONS} values, not {len(cells)}.")
    return cells


def conditional_summaries(
    future: Future, assumed: dict[Cell, float], rows: Array, months: Array
) -> Array:
    wanted = list(zip(rows.tolist(), months.tolist(), strict=True))
    forecasts, deviations, cov = _joint(future, [*assumed, *wanted])
    k = len(assumed)
    surprises = np.array([*assumed.values()]) - forecasts[:k] - deviations[:, :k]
    gains = transposed(np.linalg.solve(cov[:, :k, :k], cov[:, :k, k:]))
    shifts = np.einsum("dck,dk->cd", gains, surprises)
    explained = np.einsum("dck,dck->cd", gains, cov[:, k:, :k]) / np.diagonal(cov, 0, 1, 2).T[k:]
    summary = np.empty((len(wanted), len(SUMMARY)))
    for cells, baseline in mixtures(future, rows, months):
        forecast = baseline.forecast + shifts[cells].mean(axis=1)
        variances = baseline.variances * np.clip(1 - explained[cells], 1e-12, 1)
        summary[cells] = Mixture.around(
            forecast, baseline.offsets + shifts[cells], variances
        ).summary()
    for at, cell in enumerate(wanted):
        if cell in assumed:
            summary[at] = [0.0 if name == "sd" else assumed[cell] for name in SUMMARY]
    return summary


def _joint(future: Future, cells: list[Cell]) -> tuple[Array, Array, Array]:
    """The cells' point forecasts, and each draw's deviations from them and covariance."""
    completion = own_completion(future)
    on_path, exposures, own, forecasts = [], [], [], []
    for cell in cells:
        of = readout(future, *cell)
        on_path.append(completion.layout.onto_path(completion.loadings, completion.split(of)[0]))
        exposures.append(noise_exposure(completion, of, *cell))
        own.append(own_variance(completion, of, *cell))
        forecasts.append(completion.forecast(of))
    mean, cov = future.moments(np.array(on_path))
    cov, by_month = cov.copy(), np.array(exposures).transpose(2, 0, 1)
    for month, exposure in enumerate(by_month):
        if exposure.any():
            cov += future.noise_level(month)[:, None, None] * (exposure @ exposure.T)
    cov[:, np.arange(len(cells)), np.arange(len(cells))] += np.transpose(own)
    return np.array(forecasts), mean - mean.mean(axis=0), cov
