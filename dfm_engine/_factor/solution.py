"""A fitted factor model as the engine sees it: standardised, unlabelled and unrotated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfm_engine._factor.errors import with_screen
from dfm_engine._factor.layout import ONE_MONTH, Layout
from dfm_engine._factor.path import FactorPath
from dfm_engine._factor.problem import Estimate, Problem
from dfm_engine._factor.spec import Spec
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._panel.data import Data, last_observed


@dataclass(frozen=True)
class Solution:
    spec: Spec
    data: Data
    problem: Problem
    estimate: Estimate
    path: FactorPath

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @cached_property
    def last(self) -> Array:
        """(series,): each one's last observed month."""
        return last_observed(self.data.mask)

    @property
    def ar_mean(self) -> Array:
        """(series,): E[rho], and zero for white noise."""
        persistence = self.estimate.errors.persistence
        return persistence.mean if persistence else np.zeros(len(self.last))

    def ar_powers(self, highest: int) -> Array:
        """(series, highest + 1): the share of a series' noise that is left after k months."""
        if persistence := self.estimate.errors.persistence:
            return persistence.powers(highest)
        return np.broadcast_to(np.eye(1, highest + 1), (len(self.last), highest + 1))

    def believed_share(self, months: int) -> Array:
        """(series, months): the share of each value's noise that forecasts build on.

        Unless the values were screened, it is all of it up to the absurd size a, and (a / z)^4 for
        a standardised error z beyond.
        """
        if self.data.screen:
            return resized(self.data.screen.believed, months, 1.0)
        tails, absurd = self.estimate.errors.noise_tails, self.spec.errors.tuning.absurd_error
        if not tails:
            return np.ones((len(self.last), months))
        # The tails' update, solved for the squared error.
        squares = (tails.dof + 1) / resized(tails.precision, months, 1.0) - tails.dof
        return np.asarray((absurd**2 / np.maximum(squares, absurd**2)) ** 2)

    def given(self, data: Data) -> "Solution":
        """The same q but for the factors, which follow other data on the same scale."""
        return condition(self.spec, self.problem, self.estimate, data)

    def without_excluded(self) -> "Solution":
        data = self.data
        return self.given(data.only(data.estimation_mask)) if data.excluded.any() else self

    def factor_means(self, rotation: Array) -> Array:
        """(months, factors): E[R f_t]."""
        layout = self.layout
        return np.asarray(
            self.path.mean.reshape(-1, layout.factors)[layout.presample :] @ rotation.T
        )

    def factor_sds(self, rotation: Array) -> Array:
        """(months, factors): the sds of R f_t under q."""
        layout, months = self.layout, self.data.months
        r, band = layout.factors, banded.covariance_band(self.path.root)
        every, centred = np.ones(months, dtype=bool), np.zeros((months, r))
        cov = banded.read_blocks(band, ONE_MONTH, r, layout.presample, 0, centred, every)
        return np.asarray(np.sqrt(np.einsum("ja,tab,jb->tj", rotation, cov, rotation)))

    def variance_explained(self) -> Array:
        """(series,): the R^2 of each one's common component."""
        learnt = self.without_excluded()
        values, mask = learnt.data.values, learnt.data.mask
        common = self.layout.common(self.estimate.loadings.mean, learnt.path.mean)
        unexplained = np.var(values - common, axis=1, where=mask)
        return np.asarray(np.maximum(1 - unexplained / np.var(values, axis=1, where=mask), 0))

    def last_final(self, last: Array | None = None) -> Array:
        """(series,): each one's last month, or the period before if that is provisional."""
        last = self.last if last is None else last
        is_open = self.data.provisional.among(np.arange(len(last)), last)
        return np.asarray(last - is_open * self.layout.steps)

    def open_cells(
        self, end: int, last: Array | None = None, chosen: Sequence[int] = ()
    ) -> tuple[Array, Array]:
        """Series and month of each period after a series' last final value, begun by `end`."""
        rows = np.array(chosen) if len(chosen) else self.data.input_order
        steps, after = self.layout.steps[rows], self.last_final(last)[rows]
        period_ends = end + (-(self.data.calendar.first + end + 1)) % steps
        counts = np.maximum((period_ends - after) // steps, 0)
        ahead = 1 + np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        return rows.repeat(counts), after.repeat(counts) + ahead * steps.repeat(counts)


def condition(spec: Spec, problem: Problem, estimate: Estimate, data: Data) -> Solution:
    """The best q(F) for an estimate and a data set."""
    problem = replace(problem, values=data.values, mask=data.mask)
    estimate = replace(estimate, errors=with_screen(estimate.errors, data.mask, data.screen))
    return Solution(spec, data, problem, estimate, problem.infer_factors(estimate)[0])
