"""The options beyond the paper. Each only changes the errors' precisions, and adds to the ELBO."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log

import numpy as np

from dfm_engine._factor.layout import Layout
from dfm_engine._factor.noise import (
    NoisePrecision,
    Persistence,
    linked,
    noise_precision,
    update_persistence,
)
from dfm_engine._factor.spec import ErrorSpec
from dfm_engine._factor.volatility import Volatility
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Screen

# It brings the terms of q(rho) to the size of the loadings, beside which they are extrapolated.
_AR_COORDINATE_SCALE = 300.0


@dataclass(frozen=True)
class Tails:
    """Student-t errors as normal ones, of which `size` at a time share a gamma precision w.

    The prior is w ~ Gamma(dof / 2, dof / 2), and q(w) has the shape (dof + size) / 2.
    precision: E[w], (series, months) for noise and (months,) for shocks. It is 1 wherever no
    error is `present`.
    """

    dof: float
    size: int
    present: Array
    precision: Array

    @property
    def bound(self) -> float:
        """size / 2 * E[ln w] - KL(q || prior)."""
        before, after = self.dof / 2, (self.dof + self.size) / 2
        constant = lgamma(after) - lgamma(before) + before * log(before) - after * log(after)
        # Where no error is present, ln E[w] and E[w] - 1 are zero.
        excess = self.precision.sum() - self.precision.size
        varying = after * np.log(self.precision).sum() - before * excess
        return float(np.count_nonzero(self.present) * (constant + after - before) + varying)

    def updated(self, squares: Array) -> "Tails":
        """E[w] = (dof + size) / (dof + the expected sum of its errors' squares)."""
        precision = np.where(self.present, (self.dof + self.size) / (self.dof + squares), 1.0)
        return Tails(self.dof, self.size, self.present, precision)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The parts of q that the options add. The paper's model has none.

    screen: (series, months), fixed factors on the precisions of values that are not fully believed.
    """

    persistence: Persistence | None = None
    noise_tails: Tails | None = None
    shock_tails: Tails | None = None
    noise_volatility: Volatility | None = None
    shock_volatility: Volatility | None = None
    screen: Array | None = None

    @cached_property
    def parts(self) -> dict[str, Persistence | Tails | Volatility]:
        learnt = (name for name in self.__dataclass_fields__ if name != "screen")
        return {name: part for name in learnt if (part := getattr(self, name))}

    @cached_property
    def changes_noise(self) -> bool:
        learnt = self.persistence or self.noise_tails or self.noise_volatility
        return bool(learnt) or self.screen is not None

    @property
    def changes_shocks(self) -> bool:
        return bool(self.shock_tails or self.shock_volatility)

    @cached_property
    def bound(self) -> float:
        screened = 0.0 if self.screen is None else np.log(self.screen[self.screen < 1]).sum() / 2
        return sum(part.bound for part in self.parts.values()) + screened

    def cell_precisions(self, mask: Array) -> Array:
        """(series, months): in place of the paper's a_it. A month after the fit's gets 1."""
        factors = [part.precision for part in (self.noise_tails, self.noise_volatility) if part]
        return _times_each(mask.astype(float), [self.screen, *factors])

    def noise(self, values: Array, mask: Array) -> NoisePrecision:
        return noise_precision(values, mask, self.cell_precisions(mask), self.persistence)

    def shock_precisions(self, months: int) -> Array:
        """(months,): the expected precision of the factors' shocks."""
        parts = self.shock_tails, self.shock_volatility
        return _times_each(np.ones(months), [part.precision for part in parts if part])

    def exact(self) -> "ErrorModel":
        """With the volatilities as a stored fit has them."""
        noise, shock = self.noise_volatility, self.shock_volatility
        if not (noise and shock):
            return self
        return replace(self, noise_volatility=noise.exact(), shock_volatility=shock.exact())

    def coordinates(self) -> list[Array]:
        """Numbers to extrapolate, which give a valid q whatever their values.

        With fat tails or volatility there are none. The steps that they would save cost no more
        than working out the noise's precision a second time in each.
        """
        if not self.persistence or len(self.parts) > 1:
            return []
        terms = np.array([self.persistence.linear, self.persistence.quadratic])
        return [terms / _AR_COORDINATE_SCALE]

    def at(self, coordinates: list[Array]) -> "ErrorModel":
        if not (coordinates and self.persistence):
            return self
        linear, quadratic = coordinates[0] * _AR_COORDINATE_SCALE
        moved = replace(self.persistence, linear=linear, quadratic=quadratic)
        return replace(self, persistence=moved)


def _times_each(cells: Array, factors: Iterable[Array | None]) -> Array:
    """In place, over the months that each factor has."""
    for factor in factors:
        if factor is not None:
            cells[..., : factor.shape[-1]] *= factor[..., : cells.shape[-1]]
    return cells


def neutral_errors(
    spec: ErrorSpec, layout: Layout, mask: Array, screen: Screen | None
) -> ErrorModel:
    """The options' parts of q before any error has been seen."""
    n, months = mask.shape
    persistence = noise_tails = shock_tails = noise_volatility = shock_volatility = None
    if spec.ar_noise:
        restarts, counts = (mask & ~linked(mask)).sum(axis=1), mask.sum(axis=1).astype(float)
        persistence = Persistence(
            spec.tuning.ar_grid, layout.persistent, restarts, np.zeros(n), counts
        )
    if spec.noise_tail_dof:
        noise_tails = Tails(spec.noise_tail_dof, 1, mask, np.ones((n, months)))
    if spec.shock_tail_dof:
        every = np.ones(months, dtype=bool)
        shock_tails = Tails(spec.shock_tail_dof, layout.factors, every, np.ones(months))
    if spec.volatility:
        observed, shocks = mask.sum(axis=0).astype(float), np.full(months, float(layout.factors))
        noise_volatility = Volatility(spec.tuning.chain, observed, observed)
        shock_volatility = Volatility(spec.tuning.chain, shocks, shocks)
    errors = ErrorModel(persistence, noise_tails, shock_tails, noise_volatility, shock_volatility)
    return with_screen(errors, mask, screen)


def with_screen(errors: ErrorModel, mask: Array, screen: Screen | None) -> ErrorModel:
    if screen is None:
        return errors
    # Under AR(1) noise a value is in the next month's innovation too.
    own, before = np.where(mask, screen.precision, 1.0), np.ones(mask.shape)
    if errors.persistence:
        before[errors.persistence.active, 1:] = own[errors.persistence.active, :-1]
    return replace(errors, screen=np.where(mask, np.minimum(own, before), 1.0))


def update_noise(errors: ErrorModel, mask: Array, squares: Array, products: Array) -> ErrorModel:
    """One ascent step for each option on the noise.

    squares, products: (series, months), E[e_t^2 / sigma2] and E[e_t e_t-1 / sigma2].
    With AR(1) noise, the tails and the volatility see the innovations.
    """
    persistence = errors.persistence
    if persistence:
        cells = errors.cell_precisions(mask)
        persistence, squares = update_persistence(persistence, mask, cells, squares, products)
    squares = np.maximum(squares, 0.0)
    squares *= mask
    if errors.screen is not None:
        squares *= errors.screen
    tails, volatility = _rescale(errors.noise_tails, errors.noise_volatility, squares)
    return replace(errors, persistence=persistence, noise_tails=tails, noise_volatility=volatility)


def update_shocks(errors: ErrorModel, squares: Array) -> ErrorModel:
    """The same for the factors' shocks, from E|f_t - Phi F_t-1|^2, (months,)."""
    tails, volatility = _rescale(errors.shock_tails, errors.shock_volatility, squares)
    return replace(errors, shock_tails=tails, shock_volatility=volatility)


def _rescale(
    tails: Tails | None, volatility: Volatility | None, squares: Array
) -> tuple[Tails | None, Volatility | None]:
    """Each of the two sees the squared errors times the other's expected precision."""
    if volatility:
        scaled = squares * tails.precision if tails else squares
        volatility = volatility.updated(np.atleast_2d(scaled).sum(axis=0))
    if tails:
        tails = tails.updated(squares * volatility.precision if volatility else squares)
    return tails, volatility
