"""The one owner of where each factor value and each loading lives."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from dfm_engine._factor.spec import Structure
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY

# The month weights of a monthly series, and of the factors themselves.
ONE_MONTH = np.ones(1)


@dataclass(frozen=True)
class Group:
    """Series with one aggregation, which share their regressors.

    months: between one value and the next. month_weights: on the factors, this month first.
    persistent: whether their noise is AR(1).
    """

    rows: slice
    months: int
    month_weights: Array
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
        spans = (
            len(group.month_weights) + self.loading_lags + group.persistent for group in self.groups
        )
        return max(self.factor_lags, *spans)

    @cached_property
    def steps(self) -> Array:
        """(series,): the months between one value and the next."""
        return self._by_series([group.months for group in self.groups])

    @cached_property
    def spans(self) -> Array:
        """(series,): the months that a value reaches over, such as 12 for a yearly rate."""
        return self._by_series([len(group.month_weights) for group in self.groups])

    @cached_property
    def persistent(self) -> Array:
        """(series,): whose noise is AR(1)."""
        return self._by_series([group.persistent for group in self.groups])

    def _by_series(self, by_group: Sequence[int]) -> Array:
        return np.repeat(by_group, [group.rows.stop - group.rows.start for group in self.groups])

    def path_size(self, months: int) -> int:
        return (self.presample + months) * self.factors

    def empty_band(self, months: int) -> Array:
        diagonals = max(self.presample, self.factor_lags + 1) * self.factors
        return np.zeros((self.path_size(months), 2 * diagonals - 1))

    def group_of(self, row: int) -> Group:
        return next(group for group in self.groups if row < group.rows.stop)

    def windows(self, path: Array, month_weights: Array, size: int) -> Array:
        """(months, size): the aggregated factors of each month, lag by lag."""
        out = np.zeros((len(path) // self.factors - self.presample, size))
        banded.read_windows(path, month_weights, self.factors, self.presample, out)
        return out

    def common(self, loadings: Array, path: Array) -> Array:
        """(series, months): the common components, for loadings (series, width)."""
        return np.concatenate(
            [
                loadings[group.rows] @ self.windows(path, group.month_weights, self.width).T
                for group in self.groups
            ]
        )

    def onto_path(self, loadings: Array, cells: Array) -> Array:
        """(path,): the transpose of `common`, the g for which `g @ path == sum(cells * common)`."""
        path = np.zeros(self.path_size(cells.shape[1]))
        for group in self.groups:
            windows = cells[group.rows].T.dot(loadings[group.rows])
            banded.add_windows(path, group.month_weights, self.factors, self.presample, windows)
        return path

    def selector(self, month_weights: Array, size: int, month: int, months: int) -> Array:
        """(size, path): the matrix that reads one month's window from a path."""
        matrix = np.zeros((size, self.path_size(months)))
        slots = np.arange(size)
        for back, month_weight in enumerate(month_weights):
            blocks = self.presample + month - back - slots // self.factors
            matrix[slots, blocks * self.factors + slots % self.factors] = month_weight
        return matrix


def lay_out(structure: Structure, names: Sequence[Hashable], ar_noise: bool) -> Layout:
    groups, start = [], 0
    for kind, members in groupby(structure.aggregation.get(name, MONTHLY) for name in names):
        rows = slice(start, start + len(list(members)))
        months, month_weights = AGGREGATIONS[kind].months, AGGREGATIONS[kind].month_weights
        groups.append(Group(rows, months, month_weights, ar_noise and months == 1))
        start = rows.stop
    free = free_loadings(structure, names)
    for name in structure.identify:
        if name not in names:
            raise ValueError(f'identify: series "{name}" has no usable data. Choose another.')
    identifying = tuple(names.index(name) for name in structure.identify)
    return Layout(
        structure.factors,
        structure.loading_lags,
        structure.factor_lags,
        tuple(groups),
        free,
        identifying,
    )


def free_loadings(structure: Structure, names: Sequence[Hashable]) -> Array:
    """(series, width): false for a loading that a block or an identification fixes at zero."""
    free = np.ones((len(names), structure.loading_lags + 1, structure.factors), dtype=bool)
    if structure.blocks:
        owners = [block for block, count in structure.blocks.items() for _ in range(count)]
        for row, name in enumerate(names):
            free[row] = [block in structure.series_blocks.get(name, ()) for block in owners]
    for factor, name in enumerate(structure.identify):
        if name in names:
            row = names.index(name)
            free[row] = False
            free[row, 0, factor] = True
    return free.reshape(len(names), -1)
