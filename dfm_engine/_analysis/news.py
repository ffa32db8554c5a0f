"""Why a forecast moved between two data sets, with the parameters held fixed.

A forecast is g'm + d'y, where y is the data and m = P^-1 h is the mean of q(F). The way from the
old data to the new goes through the cells that both have: withdrawals, then revisions, then
releases. On one time grid

    g'(m_new - m_old) = v'(dh - dP m_old),  with v = P_new^-1 g,

exactly. The bracket is a sum over changed cells, so one banded solve gives every cell's impact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._factor.noise import innovation_terms
from dfm_engine._factor.problem import Problem
from dfm_engine._numerics.arrays import Array, ending, resized
from dfm_engine._panel.data import last_observed
from dfm_engine._prediction.completion import Completion, Readout
from dfm_engine._prediction.future import Future

# A standardised data set: values and mask, each (series, months).
Cells = tuple[Array, Array]
# For each of `innovation_terms`, the lags (j, k) of the products e_t-j e_t-k that it multiplies.
_LAGS_OF_TERMS = ([(0, 0)], [(0, 1), (1, 0)], [(1, 1)])


@dataclass(frozen=True)
class Releases:
    """Each array is (added cells,). `weights` are the forecast's derivatives in their values."""

    rows: Array
    months: Array
    expected: Array
    actual: Array
    weights: Array
    impacts: Array


@dataclass(frozen=True)
class _Response:
    """of_path: (path,), v. of_common: (series, months), E[lambda_i / sigma2_i]' z_it(v).

    weights: (series, months), the forecast's derivative in each observed value: Q of_common + d.
    """

    of_path: Array
    of_common: Array
    weights: Array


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
        self.noise = problem.noise(self.estimate.errors)
        self.path = problem.infer_factors(self.estimate)[0]
        self.completion = Completion(future, self.values, self.mask, self.path.mean)

    def response(self, readout: Readout) -> _Response:
        completion = self.completion
        g, direct = completion.split_to_path(readout, len(self.path.mean))
        of_path = self.path.solve(g)
        of_common = completion.layout.common(self.estimate.loadings.scaled_mean, of_path)
        direct = ending(direct, self.future.months)[:, : self.months]
        return _Response(of_path, of_common, self.noise.times(of_common) + direct)

    @cached_property
    def terms(self) -> tuple[Array, ...]:
        """As `innovation_terms`; white noise has only the first."""
        errors = self.estimate.errors
        precisions = errors.cell_precisions(self.mask)
        if errors.persistence is None:
            return (precisions,)
        return innovation_terms(self.mask, precisions, errors.persistence)


@dataclass(frozen=True)
class _Addition:
    """The step from a data set to one that has more cells."""

    small: _Conditioned
    large: _Conditioned

    @cached_property
    def _stretched(self) -> _Conditioned:
        """The small data set on the large one's grid."""
        small, months = self.small, self.large.months
        if small.months == months:
            return small
        return _Conditioned(small.future, small.values, small.mask, months)

    def releases(self, readout: Readout) -> Releases:
        """An impact is weight * (actual - expected), plus the effect of a value as expected."""
        large, before, after = self.large, self._stretched.completion, self.large.completion
        added = large.mask & ~self._stretched.mask
        rows, months = np.nonzero(added)
        response = large.response(readout)
        expected, actual = before.completed[rows, months], large.values[rows, months]
        weights = response.weights[rows, months]
        impacts = weights * (actual - expected)
        impacts += self._through_factors(added, response)[rows, months]
        # The new value's noise takes over from an older value's, and from the noise's mean.
        taken_over = after.remaining * before.noise.take(after.last_seen) - before.believed_noise
        direct = readout.coefficients * ending(taken_over, readout.recent)
        direct -= readout.noise_means * ending(after.remaining - before.remaining, readout.recent)
        impacts += ending(after.onto_last_seen(direct), after.future.months)[rows, months]
        # The transitions that new months add to the grid belong to those months' values.
        if (late := months >= self.small.months).any():
            impacts[late] += (
                before.forecast(readout) - self.small.completion.forecast(readout)
            ) / late.sum()
        return Releases(rows, months, expected, actual, weights, impacts)

    def _through_factors(self, added: Array, response: _Response) -> Array:
        """(series, months): each added cell's part of v'(dh - dP m_old), if it came as expected.

        A change dQ_i[s, t] in the noise's precision gives

            dQ_i[s, t] * (of_common[i, s] * e[i, t] - z_is(v)' Sigma_i z_it(m_old)),

        where e is the old noise, observed or expected, and z_it(x) is series i's window of the
        path x. The second term is what uncertain loadings, of covariance Sigma_i, add to P.
        """
        before, layout = self._stretched.completion, self.large.completion.layout
        cov, impacts = self.large.estimate.loadings.cov, np.zeros(added.shape)
        changes = [
            new - old for new, old in zip(self.large.terms, self._stretched.terms, strict=True)
        ]
        for group in layout.groups:
            rows, months = np.nonzero(np.any([change[group.rows] for change in changes], axis=0))
            rows += group.rows.start
            z_response = layout.windows(response.of_path, group.month_weights, layout.width)
            z_mean = layout.windows(before.path, group.month_weights, layout.width)
            effects = np.zeros(len(rows))
            for change, lags in zip(changes, _LAGS_OF_TERMS, strict=False):
                for s, t in ((months - j, months - k) for j, k in lags):
                    of_noise = response.of_common[rows, s] * before.noise[rows, t]
                    of_loadings = np.einsum("ca,cab,cb->c", z_response[s], cov[rows], z_mean[t])
                    effects += change[rows, months] * (of_noise - of_loadings)
            # An older value's term changes only because the month before it was filled in.
            causes = np.where(added[rows, months], months, months - 1)
            np.add.at(impacts, (rows, causes), effects)
        return impacts


class Comparison:
    """Two data sets that end within the future's months. `new` is the later one, completed.

    provisional: (series,), true where the last old value was an estimate. Its change is a release.
    """

    def __init__(self, future: Future, old: Cells, new: Cells, provisional: Array) -> None:
        (old_values, old_mask), (new_values, new_mask) = (
            [resized(part, future.months) for part in pair] for pair in (old, new)
        )
        both = old_mask & new_mask
        self._revised = both & (old_values != new_values)
        is_last = np.arange(future.months) == last_observed(old_mask)[:, None]
        self._firmed = self._revised & is_last & provisional[:, None]
        self.differs = bool(self._revised.any() or (old_mask != new_mask).any())
        self._old = self._kept = _Conditioned(future, old_values, old_mask)
        self._withdrawal = self._release = None
        if (old_mask != both).any():
            self._kept = _Conditioned(future, old_values, both)
            self._withdrawal = _Addition(self._kept, self._old)
        self._corrected = (
            _Conditioned(future, new_values, both) if self._revised.any() else self._kept
        )
        self.new = self._corrected.completion
        if (new_mask != both).any():
            self._release = _Addition(self._corrected, _Conditioned(future, new_values, new_mask))
            self.new = self._release.large.completion

    def old_forecast(self, readout: Readout) -> float:
        return self._old.completion.forecast(readout)

    def releases(self, readout: Readout) -> Iterator[Releases]:
        if self._firmed.any():
            rows, months = cells = np.nonzero(self._firmed)
            expected, actual = self._kept.values[cells], self._corrected.values[cells]
            weights = self._kept.response(readout).weights[cells]
            yield Releases(rows, months, expected, actual, weights, weights * (actual - expected))
        if self._release:
            yield self._release.releases(readout)

    def revisions(self, readout: Readout) -> tuple[Array, Array]:
        """The rows of the series that were revised or lost a value, and each one's whole impact."""
        revised = self._revised & ~self._firmed
        touched, impacts = revised.any(axis=1), np.zeros(len(revised))
        if touched.any():
            changes = (self._corrected.values - self._kept.values) * revised[:, : self._kept.months]
            impacts += (self._kept.response(readout).weights * changes).sum(axis=1)
        if self._withdrawal:
            lost = self._withdrawal.releases(readout)
            np.subtract.at(impacts, lost.rows, lost.impacts)
            touched[lost.rows] = True
        return np.flatnonzero(touched), impacts[touched]
