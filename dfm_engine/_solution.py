"""A fitted model as the engine sees it: standardised, unlabelled and unrotated."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Array
from ._ascent import Estimate, Problem
from ._data import Data, last_observed
from ._factors import FactorPath
from ._layout import Layout, lay_out
from ._prior import build_prior

if TYPE_CHECKING:
    from ._model import DFM


def pose(model: "DFM", data: Data) -> Problem:
    names = data.names
    layout = lay_out(model, names)
    return Problem(layout, build_prior(model, layout, names), data.values, data.mask)


@dataclass(frozen=True)
class Solution:
    model: "DFM"
    data: Data
    problem: Problem
    estimate: Estimate
    path: FactorPath

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @cached_property
    def last(self) -> Array:
        """Each series' last observed month."""
        return last_observed(self.data.mask)

    @property
    def ar_mean(self) -> Array:
        persistence = self.estimate.weights.persistence
        return persistence.mean if persistence else np.zeros(len(self.last))

    def open_cells(self, end: int) -> tuple[Array, Array]:
        """Series and month of each period after a series' last value that has begun by `end`."""
        rows, months = [], []
        first = self.data.calendar.first
        for row in np.argsort(self.data.source):
            step = self.layout.group_of(row).months
            stop = end + (-(first + end + 1)) % step
            months.append(np.arange(self.last[row] + step, stop + 1, step))
            rows.append(np.full(len(months[-1]), row))
        return np.concatenate(rows), np.concatenate(months)
