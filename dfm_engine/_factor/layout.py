"""The one owner of where each factor value and each loading lives."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY

if TYPE_CHECKING:
    from dfm_engine._model import DFM

SINGLE_TAP = np.ones(1)


@dataclass(frozen=True)
class Group:
    """Series with one aggregation. They share their regressors; `persistent` is AR(1) noise."""

    rows: slice
    months: int
    taps: Array
    persistent: bool


@dataclass(frozen=True)
class Layout:
    """A path holds `presample` months and then the sample, with `factors` values for each.

    A series has `width` loadings, lag by lag. `free` (series, width) marks those not fixed at
    zero, and series `identifying[k]` loads on today's factor k alone.
    """

    factors: int
    loading_lags: int
    factor_lags: int
    groups: tuple[Group, ...]
    free: Array
    identifying: tuple[int, ...]

    @cached_property
    def width(self) -> int:
        return self.factors * (self.loading_lags + 1)

    @cached_property
    def presample(self) -> int:
        spans = (len(group.taps) + self.loading_lags + group.persistent for group in self.groups)
        return max(self.factor_lags, *spans)

    def path_size(self, months: int) -> int:
        return (self.presample + months) * self.factors

    def empty_band(self, months: int) -> Array:
        diagonals = max(self.presample, self.factor_lags + 1) * self.factors
        return np.zeros((self.path_size(months), 2 * diagonals - 1))

    def group_of(self, row: int) -> Group:
        return next(group for group in self.groups if row < group.rows.stop)

    def windows(self, path: Array, taps: Array, size: int) -> Array:
        """(months, size): the aggregated factors of each month, lag by lag."""
        out = np.zeros((len(path) // self.factors - self.presample, size))
        banded.read_windows(path, taps, self.factors, self.presample, out)
        return out

    def common(self, loadings: Array, path: Array) -> Array:
        """(series, months): the common component of every series."""
        return np.concatenate(
            [
                loadings[group.rows] @ self.windows(path, group.taps, self.width).T
                for group in self.groups
            ]
        )

    def onto_path(self, loadings: Array, cells: Array) -> Array:
        """The transpose of `common`: the g for which `g @ path == sum(cells * common)`."""
        path = np.zeros(self.path_size(cells.shape[1]))
        for group in self.groups:
            windows = np.dot(cells[group.rows].T, loadings[group.rows])
            banded.add_windows(path, group.taps, self.factors, self.presample, windows)
        return path

    def selector(self, taps: Array, size: int, month: int, months: int) -> Array:
        """(size, path): the matrix that reads one month's window from a path."""
        matrix = np.zeros((size, self.path_size(months)))
        slots = np.arange(size)
        for back, tap in enumerate(taps):
            blocks = self.presample + month - back - slots // self.factors
            matrix[slots, blocks * self.factors + slots % self.factors] = tap
        return matrix


def lay_out(model: "DFM", names: Sequence[Hashable]) -> Layout:
    groups, start = [], 0
    for kind, members in groupby(model.aggregation.get(name, MONTHLY) for name in names):
        rows = slice(start, start + len(list(members)))
        months, taps = AGGREGATIONS[kind].months, AGGREGATIONS[kind].taps
        groups.append(Group(rows, months, taps, model.ar_noise and months == 1))
        start = rows.stop
    free = free_loadings(model, names)
    for name in model.identify:
        if name not in names:
            raise ValueError(f'identify: series "{name}" has no usable data. Choose another.')
    identifying = tuple(names.index(name) for name in model.identify)
    return Layout(
        model.factors, model.loading_lags, model._lag_count, tuple(groups), free, identifying
    )


def free_loadings(model: "DFM", names: Sequence[Hashable]) -> Array:
    free = np.ones((len(names), model.loading_lags + 1, model.factors), dtype=bool)
    if model.blocks:
        owners = [block for block, count in model.blocks.items() for _ in range(count)]
        for row, name in enumerate(names):
            free[row] = [block in model.series_blocks.get(name, ()) for block in owners]
    for factor, name in enumerate(model.identify):
        if name in names:
            row = names.index(name)
            free[row] = False
            free[row, 0, factor] = True
    return free.reshape(len(names), -1)
