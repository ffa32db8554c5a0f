"""The quantities that the paper compares, from q and from draws, and their running tallies."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY
from dfm_engine._prediction.cells import cell_mixtures
from dfm_engine._prediction.future import Future
from dfm_engine._prediction.simulation import Sample, common_components, regressors, run_forward
from dfm_engine._response.spreads import Spreads, variational_spreads

LEVELS = (50, 75, 95)
HORIZON = 6
_PROBABILITIES = np.array([0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)])[
    :, None
]


class Quantities:
    """Each block of the paper's tables as a flat array, in one order for q and for draws."""

    def __init__(self, solution: Solution, seed: int) -> None:
        self._seed = seed
        self.solution, self.layout, self.months = solution, solution.layout, solution.data.months
        ordinals = solution.data.calendar.first + np.arange(self.months + HORIZON) + 1
        # A quarterly series exists only in a quarter's third month.
        self.exists = ordinals % self.layout.steps[:, None] == 0

    def variational(self) -> dict[str, tuple[Array, Array]]:
        """Each block's means, and its bounds as (lower and upper for each level, size)."""
        solution, layout = self.solution, self.layout
        q, dynamics = solution.estimate.loadings, solution.estimate.transition
        spread = np.sqrt(q.scale[:, None] * np.diagonal(q.cov, axis1=1, axis2=2))[layout.free]
        quantiles = stdtrit(q.dof, _PROBABILITIES)[:, np.nonzero(layout.free)[0]]
        rows, months = np.nonzero(self.exists)
        summary = np.empty((*self.exists.shape, len(SUMMARY)))
        for cells, mixture in cell_mixtures(
            Future(solution, self.months + HORIZON, self._seed), rows, months
        ):
            summary[rows[cells], months[cells]] = mixture.summary()
        bounds = [
            SUMMARY.index(f"{side}_{level}") for level in LEVELS for side in ("lower", "upper")
        ]
        by_column = np.moveaxis(summary, 2, 0)
        return {
            "transition": _normal(
                dynamics.mean, np.tile(np.sqrt(np.diag(dynamics.cov)), layout.factors)
            ),
            "loadings": (q.mean[layout.free], q.mean[layout.free] + quantiles * spread),
            "noise": (
                q.noise_mean,
                q.scale * q.dof / 2 / gammaincinv(q.dof / 2, 1 - _PROBABILITIES),
            ),
            "factors": _normal(
                solution.path.mean[layout.path_size(0) :],
                solution.factor_sds(np.eye(layout.factors)),
            ),
            **{name: (part[0], part[bounds]) for name, part in self._in_sample(by_column)},
            **{name: (part[0], part[bounds]) for name, part in self._ahead(by_column)},
        }

    def widening(self, corrected: Spreads) -> dict[str, Array]:
        """The corrected sds over q's, for the blocks that have them."""
        layout = self.layout
        plain = variational_spreads(self.solution, np.eye(layout.factors))
        return {
            "transition": (corrected.transition / plain.transition).ravel(),
            "loadings": corrected.loadings[layout.free] / plain.loadings[layout.free],
            "factors": (corrected.factors / plain.factors).ravel(),
        }

    def drawn(
        self, sample: Sample, random: np.random.Generator, in_sample: slice
    ) -> dict[str, Array]:
        """Each block as (draws, size). The many in-sample cells are drawn for some draws only."""
        layout, count = self.layout, len(sample.noise)
        path = run_forward(layout, sample, random.standard_normal((count, HORIZON, layout.factors)))

        def predictions(draws: slice, months: range) -> Array:
            common = common_components(layout, sample.loadings[draws], path[draws], months)
            common += np.sqrt(sample.noise[draws, :, None]) * random.standard_normal(common.shape)
            return common

        return {
            "transition": sample.transition.reshape(count, -1),
            "loadings": sample.loadings[:, layout.free],
            "noise": sample.noise,
            "factors": sample.path[:, layout.path_size(0) :],
            **dict(self._in_sample(predictions(in_sample, range(self.months)))),
            **dict(
                self._ahead(predictions(slice(None), range(self.months, self.months + HORIZON)))
            ),
        }

    def predictive_means(self, sample: Sample) -> dict[str, Array]:
        """Averaged over the draws, without the shocks and noise whose mean is known to be zero."""
        layout, count = self.layout, len(sample.noise)
        path = run_forward(layout, sample, np.zeros((count, HORIZON, layout.factors)))
        months = range(self.months + HORIZON)
        totals = [
            np.tensordot(
                sample.loadings[:, group.rows],
                regressors(layout, path, group.month_weights, months),
                ([0, 2], [0, 2]),
            )
            for group in layout.groups
        ]
        means = np.concatenate(totals) / count
        return dict([*self._in_sample(means), *self._ahead(means)])

    def _in_sample(self, cells: Array) -> Iterator[tuple[str, Array]]:
        yield "in_sample", cells[..., : self.months][..., self.exists[:, : self.months]]

    def _ahead(self, cells: Array) -> Iterator[tuple[str, Array]]:
        for step in range(HORIZON):
            if (exists := self.exists[:, step - HORIZON]).any():
                yield f"h{step + 1}", cells[..., exists, step - HORIZON]


def _normal(mean: Array, sd: Array) -> tuple[Array, Array]:
    return mean.ravel(), mean.ravel() + ndtri(_PROBABILITIES) * sd.ravel()


def _count_inside(bounds: Array, draws: Array) -> Array:
    """(levels,)."""
    pairs = bounds.reshape(len(LEVELS), 2, -1)
    return np.array([np.count_nonzero((low <= draws) & (draws <= high)) for low, high in pairs])


class Tally:
    """Running sums for one block, whose size does not grow with the number of draws.

    The corrected intervals are `widening` times as wide as q's, or else the same.
    """

    def __init__(self, mean: Array, bounds: Array, widening: Array | None = None) -> None:
        self.variational_mean, self.bounds = mean, bounds
        self._corrected = None if widening is None else mean + widening * (bounds - mean)
        self._inside, self._inside_corrected = np.zeros((2, len(LEVELS)))
        self._drawn = 0
        self._squares = np.zeros(len(mean))
        self._batches: dict[int, tuple[int, Array]] = {}

    def add(self, batch: int, count: int, mean: Array, draws: Array) -> None:
        """`mean` is over `count` draws, and `draws` may be fewer."""
        before, total = self._batches.get(batch, (0, 0.0))
        self._batches[batch] = before + count, total + count * mean
        self._drawn += len(draws)
        centred = draws - self.variational_mean
        self._squares += np.einsum("dk,dk->k", centred, centred)
        inside = _count_inside(self.bounds, draws)
        self._inside += inside
        self._inside_corrected += (
            inside if self._corrected is None else _count_inside(self._corrected, draws)
        )

    @property
    def mean(self) -> Array:
        counts, totals = zip(*self._batches.values(), strict=True)
        return np.asarray(np.sum(totals, axis=0) / sum(counts))

    @property
    def sd(self) -> Array:
        variance = self._squares / self._drawn - (self.mean - self.variational_mean) ** 2
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def statistics(self) -> dict[str, float]:
        errors = self.variational_mean - self.mean
        coverage = 100 * self._inside / (self._drawn * len(errors))
        corrected = 100 * self._inside_corrected / (self._drawn * len(errors))
        effective = self._effective_sizes()
        return {
            "me": errors.mean(),
            "mae": np.abs(errors).mean(),
            "rmse": np.sqrt(np.mean(errors**2)),
            **{f"coverage_{level}": share for level, share in zip(LEVELS, coverage, strict=True)},
            "ess_min": effective.min(),
            "ess_median": float(np.median(effective)),
            **{f"corrected_{level}": share for level, share in zip(LEVELS, corrected, strict=True)},
        }

    def _effective_sizes(self) -> Array:
        """By batch means: how many independent draws would give as good a mean, at most all."""
        means = np.array([total / count for count, total in self._batches.values()])
        error = np.maximum(means.var(axis=0, ddof=1) / len(means), 1e-300)
        draws = sum(count for count, _ in self._batches.values())
        return np.asarray(np.minimum(self.sd**2 / error, draws))
