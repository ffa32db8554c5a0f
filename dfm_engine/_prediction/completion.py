"""Every point forecast as a linear function of the model-completed panel.

A missing value is completed with its common component, plus what is left of the series' last
observed noise. So for fixed parameters a forecast is `g @ path + d @ data`, which is what the news
decomposition and scenarios rest on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._prediction.future import Future


@dataclass(frozen=True)
class Readout:
    """A forecast is `constant + sum(weights * completed)`, with weights (series, months)."""

    weights: Array
    constant: float


def readout(future: Future, row: int, month: int) -> Readout:
    solution = future.solution
    weights = np.zeros((len(solution.last), future.months))
    equation = solution.equations.get(row)
    if equation is None:
        weights[row, month] = 1.0
        return Readout(weights, 0.0)
    taps = solution.layout.group_of(row).taps
    weights[:, month + 1 - len(taps) : month + 1] = np.outer(equation.coefficients, taps[::-1])
    weights[row, month] = 1 - equation.weight
    return Readout(weights, equation.intercept)


class Completion:
    """A data set and its factor path, carried on to the future's last month."""

    def __init__(self, future: Future, values: Array, mask: Array, path: Array) -> None:
        self.future, self.layout = future, future.solution.layout
        self.loadings = future.solution.estimate.loadings.mean
        self.values, self.mask = resized(values, future.months), resized(mask, future.months)
        self.path = future.extend(path, future.months)

    @cached_property
    def common(self) -> Array:
        return self.layout.common(self.loadings, self.path)

    @cached_property
    def anchors(self) -> Array:
        """Each cell's latest observed cell, as a flat index; before the first, any."""
        n, months = self.mask.shape
        latest = np.maximum.accumulate(self.mask * np.arange(months), axis=1)
        return np.asarray(latest + months * np.arange(n)[:, None])

    @cached_property
    def carry(self) -> Array:
        """The share of its anchor's noise that each cell has."""
        ages = np.arange(self.mask.size).reshape(self.mask.shape) - self.anchors
        shares = np.take_along_axis(self.future.ar_powers, ages, axis=1)
        credence = self.future.solution.estimate.weights.credence(self.mask.shape)
        return np.asarray(shares * (credence * self.mask).take(self.anchors))

    @cached_property
    def believed_noise(self) -> Array:
        return np.asarray(self.carry * (self.values - self.common).take(self.anchors))

    @cached_property
    def noise(self) -> Array:
        """As observed, or else as expected."""
        return np.where(self.mask, self.values - self.common, self.believed_noise)

    @cached_property
    def completed(self) -> Array:
        return np.asarray(self.common + self.believed_noise)

    def forecast(self, of: Readout) -> float:
        return of.constant + float(np.vdot(of.weights, self.completed))

    def onto_anchors(self, cells: Array) -> Array:
        """Each cell's number added to its anchor's."""
        return np.bincount(self.anchors.ravel(), cells.ravel(), cells.size).reshape(cells.shape)

    def split(self, of: Readout) -> tuple[Array, Array]:
        """A forecast's weights on the common components, and directly on the observed values."""
        direct = self.onto_anchors(of.weights * self.carry)
        return of.weights - direct, direct

    def exposure(self, of: Readout) -> Array:
        """A forecast's weights on the innovations in the noise of the missing cells."""
        missing = ~self.mask[:, ::-1]
        decay = self.future.solution.ar_mean[:, None] * missing
        return banded.recurse(of.weights[:, ::-1] * missing, decay)[:, ::-1]


def own_completion(future: Future) -> Completion:
    data = future.solution.data
    return Completion(future, data.values, data.mask, future.solution.path.mean)
