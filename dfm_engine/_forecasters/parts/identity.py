"""What the history of a total and its parts says of their sum: small corrections, or a mistake.

Chained volumes do not add up. The total's growth is sum_k p_k c_k, where c_k is part k's change
over the total's last level, and p_k is its price relative to the total's. A total that was rebased
before its parts multiplies every p_k by one number. Complete accounts reveal the p_k exactly.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from dfm_engine._numerics.arrays import Array

# In periods. Relative prices drift slowly.
_HALF_LIFE = 8
# Accounts are complete if the parts leave less than these shares of the variance of the total's
# growth, and of its level.
_UNEXPLAINED = 0.03
_LEVEL_GAP = 0.05
# A relative price's prior sd, and the factor by which none differs from the others'.
_PRICE_SD = 0.15
_PRICE_LIMIT = 2.0
# Exports are about twice GDP in the most open economies, and a change is a small part of it.
_LARGEST_SHARE = 4.0
_LARGEST_CHANGE = 0.3
_SMALLEST_SUM = 0.01
# The slips of units that are looked for, the periods over which levels must then add up, and the
# factor by which a fit must improve.
_UNITS = (1e3, 1e6, 1e9)
_LONG_RUN = 60
_FAR_BETTER = 3.0
# The share of a total that may be missing from parts that explain its growth.
_MISSING = 0.35
# The factor within which price indices on one base lie of their mean.
_INDEX_RANGE = 3.0


@dataclass(frozen=True)
class Identity:
    """Arrays are (periods, parts), and `growth` is the total's, (periods,), in percent.

    changes: each part's signed change, in percent of the total's last level.
    shares: each part's signed level, over the total's.
    is_change: (parts,), true for those that may be negative.
    """

    growth: Array
    changes: Array
    shares: Array
    is_change: Array

    @cached_property
    def _weights(self) -> Array:
        """(periods,). Errors of chaining grow with the moves, so a crash counts as one period."""
        typical = np.maximum(np.median(np.abs(self.changes), axis=0), 1e-300)
        sizes = np.mean((self.changes / typical) ** 2, axis=1)
        recency = 0.5 ** (np.arange(len(sizes))[::-1] / _HALF_LIFE)
        return np.asarray(recency / np.maximum(sizes / np.median(sizes), 1.0))

    def unexplained(self, factors: Array) -> float:
        """The share of the variance of growth that is left, with the parts times these factors."""
        left, whole = (
            np.cov(x, aweights=self._weights, ddof=0)
            for x in (self.growth - self.changes @ factors, self.growth)
        )
        return float(left / max(whole, 1e-300))

    def level_gap(self, factors: Array, periods: int = _HALF_LIFE) -> float:
        return float(np.quantile(np.abs(self.shares[-periods:] @ factors - 1), 0.75))

    @cached_property
    def revealed(self) -> tuple[Array, Array] | None:
        """The p_k by least squares, and their covariance. None unless the accounts are complete."""
        weights, parts = self._weights / self._weights.sum(), self.changes.shape[1]
        n = 1 / (weights @ weights)
        if n < parts + 3:
            return None
        sizes = np.sqrt(weights @ self.changes**2) + 1e-300
        x = self.changes / sizes
        inverse = np.linalg.inv(x.T @ (x * weights[:, None]) + 1e-9 * np.eye(parts))
        factors = inverse @ (x.T @ (weights * self.growth)) / sizes
        unexplained = self.unexplained(factors) * n / (n - parts)
        if unexplained > _UNEXPLAINED or self.level_gap(factors) > _LEVEL_GAP:
            return None
        variance = weights @ (self.growth - self.changes @ factors) ** 2 / (n - parts)
        return factors, variance * inverse / np.outer(sizes, sizes)

    @cached_property
    def common_price(self) -> float:
        """Of the parts that are in the total's units, if any are. The large ones are known best."""
        if self.revealed is None:
            return self._price_by_level()
        sizes, precisions = np.abs(self.revealed[0]), np.abs(self.shares[-1] * self.revealed[0])
        near = (sizes > 1 / _PRICE_LIMIT) & (sizes < _PRICE_LIMIT)
        weights = precisions * near if (precisions * near).any() else precisions
        return float(np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf"))

    def prices(self) -> Array:
        """(parts,): the p_k, shrunk towards their common value, or 1 if the history cannot tell."""
        common = np.full(self.changes.shape[1], self.common_price)
        if self.revealed is None:
            return common
        (factors, cov), prior = self.revealed, np.diag((_PRICE_SD * common) ** 2)
        return np.asarray(common + prior @ np.linalg.solve(prior + cov, factors - common))

    def faults(self, names: Sequence[Hashable]) -> Iterator[str]:
        """A sentence for each part whose units or sign the history contradicts."""
        if self._are_indices():
            yield (
                "the parts are each about as large as the total, so they are indices, which do not "
                "add up. In place of add, give their weights, as in "
                f'weights = {{ "{names[0]}" = 0.8 }}.'
            )
        if self.revealed is None:
            sizes = self.common_price * np.median(np.abs(self.shares[-_HALF_LIFE:]), axis=0)
            too_small = sizes.sum() < _SMALLEST_SUM and not self.is_change.all()
            too_large = sizes > np.where(self.is_change, _LARGEST_CHANGE, _LARGEST_SHARE)
            for part in np.flatnonzero(too_large | too_small).tolist():
                yield (
                    f'"{names[part]}" is {sizes[part]:.3g} times the size of the total. '
                    "Give both in the same units."
                )
        for part, factor in enumerate(self._mends()):
            if factor < 0 and 1 / _PRICE_LIMIT <= -factor <= _PRICE_LIMIT:
                remedy = "Move it between add and subtract."
                if self.is_change[part]:
                    remedy = "Give its values the other sign."
                yield f'the history contradicts the sign of "{names[part]}". {remedy}'
            elif factor != 1:
                yield (
                    f'"{names[part]}" would fit at about {factor:.2g} times its size. Give it in '
                    "the total's units, or take it out if another part holds it already."
                )

    def _are_indices(self) -> bool:
        """Indices on one base lie around the total. So may the parts of a rebased total."""
        sizes = np.median(self.shares, axis=0)
        if self.is_change.any() or not ((sizes > 1 / _INDEX_RANGE) & (sizes < _INDEX_RANGE)).all():
            return False
        ones = np.ones(len(sizes))
        if self.unexplained(ones / self.shares[-1].sum()) < _UNEXPLAINED:
            return False
        are_too_many = np.abs(sizes - 1).min() < 0.1 and sizes.sum() > 1 + 1 / _INDEX_RANGE
        return bool(are_too_many or self.unexplained(ones) > _INDEX_RANGE**2)

    def _mends(self) -> Array:
        """(parts,): 1, or what a faulty part would have to be multiplied by."""
        ones = np.ones(self.changes.shape[1])
        if self.revealed is not None:
            factors, sds = self.revealed[0], np.sqrt(np.diag(self.revealed[1]))
            allowed = factors.clip(*self.common_price * _PRICE_LIMIT ** np.array([-1.0, 1.0]))
            return np.where(np.abs(factors - allowed) > 3 * sds, factors / self.common_price, ones)
        return min(filter(self._is_mend, self._slips()), key=self._misfit, default=ones)

    def _slips(self) -> Iterator[Array]:
        """Missing parts bias the regression, so for incomplete accounts only these are tried."""
        each, sizes = np.eye(self.shares.shape[1]), self.shares[-1] * ~self.is_change
        yield from (1 + (unit - 1) * one for unit in _UNITS for one in each)
        # Imports rise with output, so where what they offset is missing, adding them fits better.
        is_only_one_subtracted = (sizes < 0) & ((sizes < 0).sum() == 1)
        yield from 1 - 2 * each[~is_only_one_subtracted]
        # Exports and imports may have changed places.
        for pair in map(list, combinations(range(len(each)), 2)):
            if abs(sizes[pair].sum()) < np.abs(sizes[pair]).min():
                yield 1 - 2 * each[pair].sum(axis=0)

    def _is_mend(self, factors: Array) -> bool:
        """It must fit growth far better and the level no worse, or the other way round.

        A part that is next to nothing as given need only fill a good share of what is missing.
        """
        ones = np.ones(len(factors))
        growth, growth_before = self.unexplained(factors), self.unexplained(ones)
        level, level_before = (self.level_gap(f, _LONG_RUN) for f in (factors, ones))
        if growth < min(growth_before / _FAR_BETTER, 0.5) and level < max(level_before, _MISSING):
            return True
        if (factors[~self.is_change] > 1).any():
            return level < 0.7 * level_before and growth < 2 * growth_before
        return level < _LEVEL_GAP < level_before / _FAR_BETTER and growth < min(growth_before, 1.0)

    def _misfit(self, factors: Array) -> float:
        return self.unexplained(factors) * self.level_gap(factors, _LONG_RUN)

    def _price_by_level(self) -> float:
        """Missing parts and a rebased total look alike, unless the sizes are far apart.

        Then the parts are scaled if that makes the levels add up throughout and explains growth.
        """
        size = float(np.median(self.shares[-_HALF_LIFE:].sum(axis=1)))
        if size <= 0 or 1 / _LARGEST_SHARE < size < _LARGEST_SHARE:
            return 1.0
        scaled = np.full(self.shares.shape[1], 1 / size)
        fits = self.level_gap(scaled, _LONG_RUN) < _LEVEL_GAP and self.unexplained(scaled) < 0.9
        # One part that dwarfs the others is in the wrong units itself.
        several = (np.abs(self.shares[-1]) > _LEVEL_GAP * size).sum() > 1
        return 1 / size if fits and several else 1.0
