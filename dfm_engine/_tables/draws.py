"""Joint draws, as users see them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.pool import error_level
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.simulation import draw_from_q, simulate_ahead


@dataclass(frozen=True)
class Draws:
    """Draw d of every field belongs together. Parameters are on the standardised scale.

    loadings: (draws, series, k) and noise_variance: (draws, series), as in `Posterior`, with NaN
    for a series that was left out. transition: (draws, factors, factors * factor_lags).
    factors: (draws, months, factors), over the sample and on to the last predicted month.
    predictions: a row for each row of `predict` and a column for each draw, in the input's units.
    """

    loadings: Array
    noise_variance: Array
    transition: Array
    factors: Array
    predictions: pd.DataFrame


def draw(solution: Solution, turn: Array, count: int, end: int, seed: int) -> Draws:
    data, layout, random = solution.data, solution.layout, np.random.default_rng(seed)
    rows, months = solution.open_cells(end)
    reach = max(len(layout.group_of(row).taps) for row in range(len(data.mask)))
    span = range(
        max(int(solution.last.min()) - reach, 0), max(months.max(initial=0) + 1, data.months)
    )
    sample = draw_from_q(solution, count, random)
    path, values, innovations, levels = simulate_ahead(solution, sample, span, random)
    predicted = values[:, rows, months - span.start]
    for cell, (row, at) in enumerate(zip(rows.tolist(), months - span.start, strict=True)):
        if equation := solution.equations.get(row):
            group, back = layout.group_of(row), at - np.arange(len(layout.group_of(row).taps))
            x = values[:, :, back] @ group.taps
            # The predictors' noise is drawn as independent, so its effect is scaled as it was seen.
            surplus = (equation.dependence**0.5 - 1) * (innovations[:, :, back] @ group.taps)
            level = error_level(levels[:, back[: group.months]].mean(axis=1))
            predicted[:, cell] = (
                equation.intercept
                + (x + surplus) @ equation.coefficients
                + (1 - equation.weight) * (values[:, row, at] - innovations[:, row, at])
                + np.sqrt(x**2 @ equation.coefficient_variances) * random.standard_normal(count)
                + np.sqrt(equation.error_scale * level)
                * random.standard_t(equation.error_dof, count)
            )
    predicted = predicted * data.scale[rows] + data.centre[rows]
    labels = [pd.Index(data.names)[rows], data.calendar.labels(months)]
    loadings = np.full((count, len(data.columns), layout.width), np.nan)
    noise = np.full(loadings.shape[:2], np.nan)
    loadings[:, data.source] = _turned(sample.loadings, turn)
    noise[:, data.source] = sample.noise
    return Draws(
        loadings,
        noise,
        turn @ _turned(sample.transition, turn),
        path[:, layout.presample :] @ turn.T,
        pd.DataFrame(predicted.T, pd.MultiIndex.from_arrays(labels, names=["series", "period"])),
    )


def _turned(coefficients: Array, turn: Array) -> Array:
    """Coefficients on lagged factors, as they are on the factors that users see."""
    return np.reshape(coefficients.reshape(-1, len(turn)) @ turn.T, coefficients.shape)
