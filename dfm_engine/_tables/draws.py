"""Joint draws, as users see them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dfm_engine._analysis.rewinding import rewinding_of
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import draw_cells
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.simulation import draw_from_q, simulate_ahead


@dataclass(frozen=True)
class Draws:
    """What `Fit.draw` gives. Draw d of every field belongs together.

    - `loadings`: (draws, series, k), standardised and laid out as in `Posterior`. It is NaN for a
      series that was left out, as is `noise_variance`: (draws, series).
    - `transition`: (draws, factors, factors * factor_lags).
    - `factors`: (draws, months, factors), over the sample and on to the last predicted month.
    - `predictions`: a row for each of `predict`'s and a column for each draw, in the frame's units.

    >>> fit.draw(10).loadings.shape
    (10, 4, 2)
    """

    loadings: Array
    noise_variance: Array
    transition: Array
    factors: Array
    predictions: pd.DataFrame


def draw(pool: Pool, rotation: Array, count: int, end: int, seed: int) -> Draws:
    solution = pool.solution
    data, layout, random = solution.data, solution.layout, np.random.default_rng(seed)
    rows, months = solution.open_cells(end)
    reach = int(layout.spans.max())
    span = range(
        max(int(solution.last.min()) - reach, 0), max(months.max(initial=0) + 1, data.months)
    )
    sample = draw_from_q(solution, count, random)
    simulation = simulate_ahead(solution, sample, span, random)
    drawn = draw_cells(pool, simulation, rows, months, random)
    for row in np.flatnonzero(data.rates.steps).tolist():
        own = rows == row
        drawn[:, own] = rewinding_of(solution, row, months[own])(drawn[:, own])
    predicted = data.published(rows, drawn)
    labels = [pd.Index(data.names)[rows], data.calendar.labels(months)]
    loadings = np.full((count, len(data.columns), layout.width), np.nan)
    noise = np.full(loadings.shape[:2], np.nan)
    loadings[:, data.source] = _rotated(sample.loadings, rotation)
    noise[:, data.source] = sample.noise
    return Draws(
        loadings,
        noise,
        rotation @ _rotated(sample.transition, rotation),
        simulation.path[:, layout.presample :] @ rotation.T,
        pd.DataFrame(predicted.T, pd.MultiIndex.from_arrays(labels, names=["series", "period"])),
    )


def _rotated(coefficients: Array, rotation: Array) -> Array:
    """Coefficients on lagged factors, as they are on the factors that users see."""
    return np.reshape(coefficients.reshape(-1, len(rotation)) @ rotation.T, coefficients.shape)
