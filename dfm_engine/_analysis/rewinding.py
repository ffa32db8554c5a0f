"""From forecasts of growth back to the rates on a year before that were published.

A rate to come is what is known of it, its base effect included, plus the growth of the open periods
in its year. Everything here is standardised as the growth is, and in logs. A cell of any other
series is just itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.periods import over_periods
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell, mixtures, summaries
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._prediction.completion import Completion


@dataclass(frozen=True)
class Rewinding:
    """Some published cells are `known + matrix @ modelled`, of the open cells in `sources`."""

    sources: list[Cell]
    matrix: Array
    known: Array

    def __call__(self, modelled: Array) -> Array:
        """(..., cells), from (..., sources)."""
        return np.asarray(self.known + modelled @ self.matrix.T)

    def forecasts(self, pool: Pool, completion: Completion) -> Array:
        return self(np.array([pool.forecast(completion, *cell) for cell in self.sources]))


def rewinding(solution: Solution, cells: Sequence[Cell]) -> Rewinding:
    """The sources of all of a series' open periods up to some month are those periods, in order."""
    data, last = solution.data, solution.last_final()
    places: dict[Cell, int] = {}
    sums, known = [], np.empty(len(cells))
    for at, (row, month) in enumerate(cells):
        year = data.rates.year_to(row, month)[::-1]
        opened, closed = year[year > last[row]], year[year <= last[row]]
        sums.append([places.setdefault((row, one), len(places)) for one in opened.tolist()])
        # Each growth has a centre in it, and the rate is to have one only.
        centres = (data.mask[row, closed].sum() + len(opened) - 1) * data.centre[row]
        rest = (centres + data.rates.residual(row, month)) / data.scale[row]
        known[at] = data.values[row, closed].sum() + rest
    matrix = np.zeros((len(cells), len(places)))
    for at, summed in enumerate(sums):
        matrix[at, summed] = 1.0
    return Rewinding(list(places), matrix, known)


def rewinding_of(solution: Solution, row: int, months: Array) -> Rewinding:
    return rewinding(solution, [(row, month) for month in months.tolist()])


def published_summaries(pool: Pool, rows: Array, months: Array) -> Array:
    """As `summaries`, for the cells of `Solution.open_cells`."""
    data, summary = pool.solution.data, np.empty((len(rows), len(SUMMARY)))
    pool.completion(months.max(initial=0) + 1)  # So that all series share one.
    plain = data.rates.steps[rows] == 0
    summary[plain] = summaries(pool, rows[plain], months[plain])
    for cells, mixture in _of_rates(pool, rows, months, None):
        summary[cells] = mixture.summary(data.zeros[rows[cells]])
    return summary


def published_mixtures(
    pool: Pool, completion: Completion, rows: Array, months: Array, as_if: Completion
) -> Iterator[tuple[Array, Mixture]]:
    """As `mixtures`, for the cells of `Solution.open_cells`."""
    plain = np.flatnonzero(pool.solution.data.rates.steps[rows] == 0)
    for cells, mixture in mixtures(pool, completion, rows[plain], months[plain], as_if):
        yield plain[cells], mixture
    yield from _of_rates(pool, rows, months, as_if)


def _of_rates(
    pool: Pool, rows: Array, months: Array, as_if: Completion | None
) -> Iterator[tuple[Array, Mixture]]:
    rates = np.flatnonzero(pool.solution.data.rates.steps[rows] > 0)
    if not rates.size:
        return
    for at, (forecasts, offsets, covs) in over_periods(pool, rows[rates], months[rates], as_if):
        cells = rates[at]
        rewound = rewinding_of(pool.solution, rows[cells[0]], months[cells])
        # (cells, k, k): a rate's variance is the sum of its periods' covariances.
        pairs = rewound.matrix[:, :, None] * rewound.matrix[:, None, :]
        variances = np.tensordot(pairs, covs.T)
        yield cells, Mixture.around(rewound(forecasts), rewound.matrix @ offsets.T, variances)
