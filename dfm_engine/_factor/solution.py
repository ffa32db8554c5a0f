"""A fitted model as the engine sees it: standardised, unlabelled and unrotated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dfm_engine._factor.layout import Layout, lay_out
from dfm_engine._factor.path import FactorPath
from dfm_engine._factor.prior import build_prior, steady_still_series
from dfm_engine._fitting.ascent import Estimate, Problem
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data, last_observed

if TYPE_CHECKING:
    from dfm_engine._model import DFM


def pose(model: "DFM", data: Data) -> Problem:
    names = data.names
    layout = lay_out(model, names)
    prior = build_prior(model, layout, names)
    if model._robust:
        prior = steady_still_series(prior, data.values, data.mask)
    return Problem(layout, prior, data.values, data.mask)


@dataclass(frozen=True)
class Equation:
    """A target's forecast is `intercept + coefficients @ x + (1 - weight) * its completed value`.

    x holds every series, completed and aggregated to the target's period.
    weight: the regression's share in the combination. slopes: its coefficients before that.
    error_dof, error_scale: the degrees of freedom and squared scale of the Student-t error.
    dependence: the variance of the predictors' noise in the forecast, over that if independent.
    """

    weight: float
    slopes: Array
    intercept: float
    coefficient_variances: Array
    error_dof: float
    error_scale: float
    dependence: float

    @property
    def coefficients(self) -> Array:
        return self.weight * self.slopes


@dataclass(frozen=True)
class Solution:
    model: "DFM"
    data: Data
    problem: Problem
    estimate: Estimate
    path: FactorPath
    equations: Mapping[int, Equation] = field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @cached_property
    def last(self) -> Array:
        """Each series' last observed month."""
        return last_observed(self.data.mask)

    @cached_property
    def credence(self) -> Array:
        return self.estimate.weights.credence(self.data.mask.shape)

    @property
    def ar_mean(self) -> Array:
        persistence = self.estimate.weights.persistence
        return persistence.mean if persistence else np.zeros(len(self.last))

    @property
    def target_rows(self) -> list[int]:
        """The model's targets, or else the series that are slower than monthly."""
        names = self.data.names
        if self.model.targets:
            return [names.index(name) for name in self.model.targets if name in names]
        return [row for row in range(len(names)) if self.layout.group_of(row).months > 1]

    def open_cells(
        self, end: int, last: Array | None = None, chosen: list[int] | None = None
    ) -> tuple[Array, Array]:
        """Series and month of each period after a series' last value that has begun by `end`."""
        rows, months = [], []
        first, last = self.data.calendar.first, self.last if last is None else last
        for row in chosen or np.argsort(self.data.source):
            step = self.layout.group_of(row).months
            stop = end + (-(first + end + 1)) % step
            months.append(np.arange(last[row] + step, stop + 1, step))
            rows.append(np.full(len(months[-1]), row))
        return np.concatenate(rows), np.concatenate(months)
