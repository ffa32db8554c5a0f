"""Why a forecast moved between two data sets, with the parameters held fixed.

The way from the old data to the new goes through the cells that both have: withdrawals, then
revisions, then releases. On one time grid m_new - m_old = P_new^-1 (dh - dP m_old) exactly, and
the bracket is a sum over changed cells, so one banded solve gives every cell's impact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._factor.noise import innovation_terms
from dfm_engine._fitting.ascent import Problem
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._prediction.completion import Completion, Readout, readout
from dfm_engine._prediction.future import Future

# A part of a change: component, series, month or -1, expected, actual, weight, impact.
Parts = tuple[str, Array, Array, Array, Array, Array, Array]


class _Conditioned:
    """The fit's parameters applied to one data set, on a grid that ends with its data or later."""

    def __init__(
        self, future: Future, values: Array, mask: Array, months: int | None = None
    ) -> None:
        solution = future.solution
        self.months = months or int(np.flatnonzero(mask.any(axis=0)).max(initial=0)) + 1
        self.future, self.estimate = future, solution.estimate
        self.mask = resized(mask, self.months)
        self.values = resized(values, self.months) * self.mask
        problem = Problem(solution.layout, solution.problem.prior, self.values, self.mask)
        self.noise, self.path = (
            problem.noise(self.estimate.weights),
            problem.infer_factors(self.estimate)[0],
        )
        self.completion = Completion(future, self.values, self.mask, self.path.mean)

    def sensitivity(self, of: Readout) -> tuple[Array, Array, Array]:
        """P^-1 g, its image in each cell, and the forecast's derivative in each observed value."""
        layout, loadings = self.completion.layout, self.estimate.loadings
        on_common, direct = self.completion.split(of)
        on_path = self.future.fold(layout.onto_path(loadings.mean, on_common), len(self.path.mean))
        response = self.path.solve(on_path)
        image = layout.common(loadings.pull, response)
        return response, image, self.noise.times(image) + direct[:, : self.months]

    @cached_property
    def terms(self) -> tuple[Array, ...]:
        """As `innovation_terms`; white noise has only the first."""
        weights = self.estimate.weights
        cells = weights.cells(self.mask)
        return (
            innovation_terms(self.mask, cells, weights.persistence)
            if weights.persistence
            else (cells,)
        )


@dataclass(frozen=True)
class _Addition:
    """The step from a data set to one that has more cells."""

    small: _Conditioned
    large: _Conditioned

    @cached_property
    def _level(self) -> _Conditioned:
        """The small data set on the large one's grid."""
        small, months = self.small, self.large.months
        return (
            small
            if small.months == months
            else _Conditioned(small.future, small.values, small.mask, months)
        )

    def parts(self, of: Readout) -> tuple[Array, Array, Array, Array, Array, Array]:
        """Each added cell's series, month, expected and actual value, weight and impact."""
        large, before = self.large, self._level.completion
        added = large.mask & ~self._level.mask
        rows, months = np.nonzero(added)
        response, image, weights = large.sensitivity(of)
        expected, actual = before.completed[rows, months], large.values[rows, months]
        impacts = weights[rows, months] * (actual - expected)
        # A value that comes as expected still moves the forecast a little: it brings uncertain
        # loadings to bear on the factors, and its noise takes over from an older value's.
        impacts += self._unsurprising(added, response, image)[rows, months]
        after = large.completion
        handed_over = after.carry * before.noise.take(after.anchors) - before.believed_noise
        impacts += after.onto_anchors(of.weights * handed_over)[rows, months]
        # The transitions that new months add to the grid belong to those months' values.
        if (late := months >= self.small.months).any():
            impacts[late] += (before.forecast(of) - self.small.completion.forecast(of)) / late.sum()
        return rows, months, expected, actual, weights[rows, months], impacts

    def _unsurprising(self, added: Array, response: Array, image: Array) -> Array:
        before, layout = self._level.completion, self.large.completion.layout
        cov, impacts = self.large.estimate.loadings.cov, np.zeros(added.shape)
        changes = [new - old for new, old in zip(self.large.terms, self._level.terms, strict=True)]
        for group in layout.groups:
            rows, months = np.nonzero(np.any([change[group.rows] for change in changes], axis=0))
            rows += group.rows.start
            of_response = layout.windows(response, group.taps, layout.width)
            of_mean = layout.windows(before.path, group.taps, layout.width)
            pairs = ([(0, 0)], [(0, 1), (1, 0)], [(1, 1)])
            effect = np.zeros(len(rows))
            for change, lags in zip(changes, pairs, strict=False):
                for a, b in ((months - j, months - k) for j, k in lags):
                    uncertain = np.einsum("ca,cab,cb->c", of_response[a], cov[rows], of_mean[b])
                    effect += change[rows, months] * (
                        image[rows, a] * before.noise[rows, b] - uncertain
                    )
            # An older value's term changes when the month before it is filled in.
            np.add.at(impacts, (rows, months - ~added[rows, months]), effect)
        return impacts


class Comparison:
    """Two standardised data sets, each as (values, mask), that end within the future's months."""

    def __init__(self, future: Future, old: tuple[Array, Array], new: tuple[Array, Array]) -> None:
        (old_values, old_mask), (new_values, new_mask) = (
            [resized(part, future.months) for part in pair] for pair in (old, new)
        )
        both, self._future = old_mask & new_mask, future
        self._revised = both & (old_values != new_values)
        self._old = self._kept = _Conditioned(future, old_values, old_mask)
        self._withdrawal = self._release = None
        if (old_mask != both).any():
            self._kept = _Conditioned(future, old_values, both)
            self._withdrawal = _Addition(self._kept, self._old)
        self._corrected = (
            _Conditioned(future, new_values, both) if self._revised.any() else self._kept
        )
        if (new_mask != both).any():
            self._release = _Addition(self._corrected, _Conditioned(future, new_values, new_mask))

    def old_forecast(self, row: int, month: int) -> float:
        return self._old.completion.forecast(readout(self._future, row, month))

    def parts(self, row: int, month: int) -> Iterator[Parts]:
        """Each release, and each series' revisions together. A withdrawal counts as a revision."""
        of, kept = readout(self._future, row, month), self._kept
        if self._release:
            yield "release", *self._release.parts(of)
        touched, impacts = self._revised.any(axis=1), np.zeros(len(self._revised))
        if touched.any():
            impacts += (kept.sensitivity(of)[2] * (self._corrected.values - kept.values)).sum(
                axis=1
            )
        if self._withdrawal:
            rows, *_, lost = self._withdrawal.parts(of)
            np.subtract.at(impacts, rows, lost)
            touched[rows] = True
        rows, blank = np.flatnonzero(touched), np.full(touched.sum(), np.nan)
        yield "revision", rows, np.full(len(rows), -1), blank, blank, blank, impacts[rows]
