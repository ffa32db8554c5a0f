"""The options beyond the paper. Each only changes the weights on errors, and adds to the ELBO."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log

import numpy as np

from dfm_engine._factor.noise import NoisePrecision, Persistence, linked, noise_precision
from dfm_engine._factor.volatility import Volatility
from dfm_engine._numerics.arrays import Array, previous, resized


@dataclass(frozen=True)
class Tails:
    """Student-t errors as a gamma scale mixture: one expected weight for `size` errors at a time.

    Only the weights that are `present` belong to an error. The others are 1.
    """

    dof: float
    size: int
    present: Array
    weight: Array

    @property
    def bound(self) -> float:
        """size / 2 * E[ln weight] - KL(q || prior)."""
        before, after = self.dof / 2, (self.dof + self.size) / 2
        constant = lgamma(after) - lgamma(before) + before * log(before) - after * log(after)
        weight = self.weight[self.present]
        return float(np.sum(constant + after * (1 + np.log(weight)) - before * weight))

    def updated(self, squares: Array) -> "Tails":
        weight = np.where(self.present, (self.dof + self.size) / (self.dof + squares), 1.0)
        return replace(self, weight=weight)


@dataclass(frozen=True)
class Weights:
    """The parts of q that the options add. The paper's model has none."""

    persistence: Persistence | None = None
    noise_tails: Tails | None = None
    shock_tails: Tails | None = None
    noise_volatility: Volatility | None = None
    shock_volatility: Volatility | None = None

    @cached_property
    def parts(self) -> dict[str, Persistence | Tails | Volatility]:
        return {name: part for name in self.__dataclass_fields__ if (part := getattr(self, name))}

    @property
    def changes_noise(self) -> bool:
        return bool(self.persistence or self.noise_tails or self.noise_volatility)

    @property
    def changes_shocks(self) -> bool:
        return bool(self.shock_tails or self.shock_volatility)

    @property
    def bound(self) -> float:
        return sum(part.bound for part in self.parts.values())

    def cells(self, mask: Array) -> Array:
        """Each observation's expected precision. Months that the fit did not see get 1."""
        weights = mask.astype(float)
        if self.noise_tails:
            weights *= resized(self.noise_tails.weight, mask.shape[1], 1.0)
        if self.noise_volatility:
            weights *= resized(self.noise_volatility.precision, mask.shape[1], 1.0)
        return weights

    def credence(self, shape: tuple[int, ...]) -> Array:
        """The share of each value's noise that forecasts build on: all, unless it is absurd."""
        if not self.noise_tails:
            return np.ones(shape)
        dof, weight = self.noise_tails.dof, resized(self.noise_tails.weight, shape[1], 1.0)
        squares = np.maximum((dof + 1) / weight - dof, _ABSURD_ERROR**2)
        return np.asarray((_ABSURD_ERROR**2 / squares) ** 2)

    def noise(self, values: Array, mask: Array) -> NoisePrecision:
        return noise_precision(values, mask, self.cells(mask), self.persistence)

    def shocks(self, months: int) -> Array:
        """The expected precision of each month's factor shocks."""
        weights = np.ones(months)
        if self.shock_tails:
            weights *= resized(self.shock_tails.weight, months, 1.0)
        if self.shock_volatility:
            weights *= resized(self.shock_volatility.precision, months, 1.0)
        return weights

    @property
    def _extrapolated(self) -> dict[str, Persistence | Tails]:
        """Volatility is too costly to smooth a second time in a sweep."""
        return {name: part for name, part in self.parts.items() if not isinstance(part, Volatility)}

    def coordinates(self) -> list[Array]:
        """Numbers to extrapolate, which give valid weights whatever their values."""
        arrays = []
        for part in self._extrapolated.values():
            if isinstance(part, Persistence):
                arrays.append(np.stack([part.linear, part.quadratic]) / _AR_COORDINATE_SCALE)
            else:
                arrays.append(np.log(part.weight) * _WEIGHT_COORDINATE_SCALE)
        return arrays

    def at(self, coordinates: list[Array]) -> "Weights":
        moved: dict[str, object] = {}
        for (name, part), array in zip(self._extrapolated.items(), coordinates, strict=True):
            if isinstance(part, Persistence):
                linear, quadratic = array * _AR_COORDINATE_SCALE
                moved[name] = replace(part, linear=linear, quadratic=quadratic)
            else:
                moved[name] = replace(part, weight=np.exp(array / _WEIGHT_COORDINATE_SCALE))
        return replace(self, **moved) if moved else self  # type: ignore[arg-type]


# In sds. Below this a surge in imports, say, is rare but real, and must still reach the target.
_ABSURD_ERROR = 10.0
# These bring the coordinates to the size of the loadings, beside which they are extrapolated.
_AR_COORDINATE_SCALE = 300.0
_WEIGHT_COORDINATE_SCALE = 0.05


def reweight_noise(weights: Weights, mask: Array, squares: Array, products: Array) -> Weights:
    """One ascent step for each option, from E[e_t^2 / sigma2] and E[e_t e_t-1 / sigma2]."""
    persistence = weights.persistence
    if persistence:
        cells, continues, before = weights.cells(mask), linked(mask), previous(squares)
        persistence = replace(
            persistence,
            linear=np.einsum("it,it->i", cells * continues, products),
            quadratic=np.einsum("it,it->i", cells, np.where(continues, before, -squares)),
        )
        mean, square = persistence.mean[:, None], persistence.square[:, None]
        squares = squares + np.where(
            continues, square * before - 2 * mean * products, -square * squares
        )
    squares = np.maximum(squares, 0.0) * mask
    tails, volatility = _rescale(weights.noise_tails, weights.noise_volatility, squares)
    return replace(weights, persistence=persistence, noise_tails=tails, noise_volatility=volatility)


def reweight_shocks(weights: Weights, squares: Array) -> Weights:
    tails, volatility = _rescale(weights.shock_tails, weights.shock_volatility, squares)
    return replace(weights, shock_tails=tails, shock_volatility=volatility)


def _rescale(
    tails: Tails | None, volatility: Volatility | None, squares: Array
) -> tuple[Tails | None, Volatility | None]:
    if volatility:
        weighted = squares * tails.weight if tails else squares
        volatility = replace(volatility, energy=np.atleast_2d(weighted).sum(axis=0))
    if tails:
        tails = tails.updated(squares * volatility.precision if volatility else squares)
    return tails, volatility
