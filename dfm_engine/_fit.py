"""A fitted model, with labelled results."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from . import _archive, _posterior
from . import _checks as check
from ._arrays import Array
from ._draws import Draws, draw
from ._future import Future
from ._layout import SINGLE_TAP
from ._mixture import SUMMARY, Mixture
from ._orientation import orientation
from ._predictive import cell_mixtures
from ._runtime import single_threaded
from ._solution import Solution

if TYPE_CHECKING:
    from ._model import DFM

_LONGEST_HORIZON = 480


class Fit:
    """The result of `DFM.fit` or `Fit.from_bytes`. Its frames are labelled like the input."""

    def __init__(
        self, solution: Solution, trace: Array, converged: bool, explained: Array | None = None
    ) -> None:
        self._solution = solution
        self.elbo_trace = trace
        self.converged = converged
        # A restored fit no longer has the data that this comes from.
        self._restored_explained = explained

    def __repr__(self) -> str:
        series, months = self._solution.data.mask.shape
        return f"<Fit of {series} series x {months} months, ELBO {self.elbo:.2f}>"

    @property
    def model(self) -> "DFM":
        return self._solution.model

    @property
    def elbo(self) -> float:
        return float(self.elbo_trace[-1])

    @property
    def iterations(self) -> int:
        return len(self.elbo_trace)

    @cached_property
    def posterior(self) -> _posterior.Posterior:
        return _posterior.posterior(self._solution, self._turn)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors' means, up to the last month with data."""
        means = _posterior.factor_means(self._solution, self._turn)
        return pd.DataFrame(means, self._months, _posterior.factor_names(self._solution))

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors account for, in the input's units. Zero for a series left out."""
        solution, data = self._solution, self._solution.data
        common = solution.layout.common(solution.estimate.loadings.mean, solution.path.mean)
        return self._wide(data.centre[:, None] + data.scale[:, None] * common, 0.0)

    @property
    def mask(self) -> pd.DataFrame:
        """The availability mask: true where a value entered the fit."""
        return self._wide(self._solution.data.mask, False)

    @property
    def scaling(self) -> pd.DataFrame:
        """The `centre` and `scale` by which each fitted series was standardised."""
        data = self._solution.data
        table = pd.DataFrame({"centre": data.centre, "scale": data.scale}, index=data.names)
        return table.iloc[np.argsort(data.source)].rename_axis("series")

    @property
    def variance_explained(self) -> pd.Series:
        """Each fitted series' share of variance that its common component accounts for."""
        data = self._solution.data
        return pd.Series(self._explained, data.names).iloc[np.argsort(data.source)]

    @single_threaded
    def intervals(
        self, of: Literal["factors", "loadings", "transitions", "noise"], level: float = 0.95
    ) -> pd.DataFrame:
        """`mean`, `sd`, `lower` and `upper` of each free parameter, on the standardised scale."""
        check.choice("intervals", of, ("factors", "loadings", "transitions", "noise"))
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.95 does, not be {level!r}.")
        if of == "factors":
            return _posterior.factor_table(self._solution, self._turn, level)
        if of == "loadings":
            return _posterior.loading_table(self._solution, self.posterior, level)
        if of == "transitions":
            return _posterior.transition_table(self._solution, self.posterior, level)
        return _posterior.noise_table(self._solution, level)

    @single_threaded
    def predict(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """Every period after a series' last value, in the input's units.

        It reaches `horizon` months past the last data, or the month `until`, and completes a
        quarter or year that has begun by then.
        """
        end = self._end(horizon, until)
        rows, months = self._solution.open_cells(end)
        future = Future(self._solution, months.max(initial=0) + 1)
        summary = np.empty((len(rows), len(SUMMARY)))
        for cells, mixture in cell_mixtures(future, rows, months):
            summary[cells] = mixture.summary()
        return self._forecast_table(rows, months, summary)

    @single_threaded
    def predict_factors(self, horizon: int = 6) -> pd.DataFrame:
        """The factors in the `horizon` months past the last data."""
        solution, layout = self._solution, self._solution.layout
        months = np.arange(solution.data.months, self._end(horizon, None) + 1)
        future, summary = (
            Future(solution, solution.data.months + horizon),
            np.zeros((0, len(SUMMARY))),
        )
        for month in months.tolist():
            selector = layout.selector(SINGLE_TAP, layout.factors, month, future.months)
            mean, cov = future.moments(self._turn @ selector)
            mixture = Mixture.around(mean.mean(axis=0), mean.T, np.diagonal(cov, 0, 1, 2).T)
            summary = np.concatenate([summary, mixture.summary()])
        table = pd.DataFrame(summary, columns=SUMMARY)
        table.insert(0, "period", solution.data.calendar.labels(months.repeat(layout.factors)))
        table.insert(0, "factor", _posterior.factor_names(solution) * horizon)
        return table

    @single_threaded
    def draw(self, count: int = 1000, horizon: int = 6, seed: int = 0) -> Draws:
        """Independent joint draws of the parameters, the factors and the predicted values."""
        count, end = check.whole_number("count", count, 1), self._end(horizon, None)
        return draw(self._solution, self._turn, count, end, seed)

    def to_bytes(self) -> bytes:
        """The whole variational posterior, compressed. It holds no code."""
        extras = {
            "trace": self.elbo_trace.tolist(),
            "converged": self.converged,
            "explained": self._explained.tolist(),
        }
        return _archive.pack(self._solution, extras)

    @classmethod
    @single_threaded
    def from_bytes(cls, packed: bytes) -> "Fit":
        solution, extras = _archive.unpack(packed)
        return cls(
            solution, np.array(extras["trace"]), extras["converged"], np.array(extras["explained"])
        )

    @cached_property
    def _explained(self) -> Array:
        if self._restored_explained is not None:
            return self._restored_explained
        return _posterior.variance_explained(self._solution)

    @cached_property
    def _turn(self) -> Array:
        return orientation(self._solution)

    @property
    def _months(self) -> pd.Index:
        data = self._solution.data
        return data.calendar.labels(np.arange(data.months))

    def _wide(self, cells: Array, fill: float) -> pd.DataFrame:
        data = self._solution.data
        table = np.full((data.months, len(data.columns)), fill, dtype=cells.dtype)
        table[:, data.source] = cells.T
        return pd.DataFrame(table, self._months, list(data.columns))

    def _end(self, horizon: int, until: Any) -> int:
        data = self._solution.data
        if until is None:
            return data.months - 1 + check.whole_number("horizon", horizon, 0, _LONGEST_HORIZON)
        end = data.calendar.position(until)
        if end - data.months >= _LONGEST_HORIZON:
            raise ValueError(
                f"{until} is over {_LONGEST_HORIZON} months past the last data, of "
                f"{self._months[-1]}. That is too far to forecast."
            )
        return end

    def _forecast_table(self, rows: Array, months: Array, summary: Array) -> pd.DataFrame:
        data = self._solution.data
        located = np.array([name != "sd" for name in SUMMARY])
        values = summary * data.scale[rows, None] + data.centre[rows, None] * located
        table = pd.DataFrame(values, columns=SUMMARY)
        table.insert(0, "period", data.calendar.labels(months))
        table.insert(0, "series", pd.Index(data.names)[rows])
        return table
