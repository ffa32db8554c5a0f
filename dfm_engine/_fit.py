"""A fitted model, with labelled results."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from dfm_engine import _checks as check
from dfm_engine._analysis.scenario import assumed_cells, conditional_summaries
from dfm_engine._archive import archive as _archive
from dfm_engine._factor.layout import SINGLE_TAP
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.variance import summaries
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._panel.data import align
from dfm_engine._prediction.future import Future
from dfm_engine._tables import parameters as _posterior
from dfm_engine._tables.draws import Draws, draw
from dfm_engine._tables.news import news_table
from dfm_engine._tables.orientation import orientation

if TYPE_CHECKING:
    from dfm_engine._model import DFM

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
        self._latest_future: Future | None = None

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
    def weights(self) -> pd.DataFrame:
        """Each value's Student-t weight: near 1 if ordinary, near 0 if taken as an outlier."""
        tails, mask = self._solution.estimate.weights.noise_tails, self._solution.data.mask
        return self._wide(np.where(mask, tails.weight if tails else 1.0, np.nan), np.nan)

    @property
    def volatility(self) -> pd.DataFrame:
        """Each month's `noise_sd` and `shock_sd` over the usual, and its `shock_weight`."""
        weights, ones = self._solution.estimate.weights, np.ones(len(self._months))
        chains = {"noise_sd": weights.noise_volatility, "shock_sd": weights.shock_volatility}
        columns = {name: chain.precision**-0.5 if chain else ones for name, chain in chains.items()}
        columns["shock_weight"] = weights.shock_tails.weight if weights.shock_tails else ones
        return pd.DataFrame(columns, self._months)

    @property
    def equations(self) -> pd.DataFrame:
        """Each target equation's `share` in the forecast, and its standardised coefficients."""
        names = self._solution.data.names
        rows = [
            (
                names[row],
                float(equation.weight),
                names[at],
                equation.slopes[at],
            )
            for row, equation in self._solution.equations.items()
            for at in np.flatnonzero(equation.slopes)
        ]
        return pd.DataFrame(rows, columns=["target", "share", "series", "coefficient"])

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
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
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
        future = self._future(months.max(initial=0) + 1)
        return self._forecast_table(rows, months, summaries(future, rows, months))

    @single_threaded
    def news(
        self,
        before: "Fit | pd.DataFrame",
        after: pd.DataFrame | None = None,
        *,
        series: Sequence[Hashable] = (),
        horizon: int = 6,
        until: Any = None,
    ) -> pd.DataFrame:
        """Why the forecasts moved from the data `before` to this fit's data, or to `after`.

        A row is a release, or one series' revisions, under this fit's parameters. If `before` is
        a fit, a row for re-estimation makes the impacts sum to the change from its forecasts.
        """
        solution, end = self._solution, self._end(horizon, until)
        earlier = None
        if isinstance(before, Fit):
            earlier = before.predict(until=solution.data.calendar.labels(np.array([end]))[0])
            before = before._solution.data.frame
        old, new = (
            align(frame, solution.data, self.model.aggregation)
            for frame in (before, solution.data.frame if after is None else after)
        )
        return news_table(solution, self._future, old, new, self._rows(series), end, earlier)

    @single_threaded
    def scenario(
        self,
        assumed: Mapping[Any, Mapping[Any, float]] | pd.DataFrame,
        *,
        series: Sequence[Hashable] = (),
        horizon: int = 6,
        until: Any = None,
    ) -> pd.DataFrame:
        """As `predict`, given future values such as `{"sales": {"2024-05": -1.5}}`."""
        cells = assumed_cells(self._solution, assumed)
        latest = max(month for _, month in cells)
        self._end(0, self._solution.data.calendar.labels(np.array([latest]))[0])
        rows, months = self._solution.open_cells(
            self._end(horizon, until), chosen=self._rows(series)
        )
        future = self._future(max(months.max(initial=0), latest) + 1)
        return self._forecast_table(
            rows, months, conditional_summaries(future, cells, rows, months)
        )

    @single_threaded
    def predict_factors(self, horizon: int = 6) -> pd.DataFrame:
        """The factors in the `horizon` months past the last data."""
        solution, layout = self._solution, self._solution.layout
        months = np.arange(solution.data.months, self._end(horizon, None) + 1)
        future, summary = (
            self._future(solution.data.months + horizon),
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

    def _future(self, months: int) -> Future:
        """Predictions and their news share one."""
        if self._latest_future is None or self._latest_future.months < months:
            self._latest_future = Future(self._solution, months)
        return self._latest_future

    def _rows(self, series: Sequence[Hashable]) -> list[int]:
        """The named series, else the targets, else all."""
        named = [self._solution.data.row(name) for name in check.names("series", series)]
        return named or self._solution.target_rows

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
