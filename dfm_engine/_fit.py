"""A fitted model, with labelled results."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dfm_engine import _checks as check
from dfm_engine import _model
from dfm_engine._archive.reading import Archive
from dfm_engine._archive.writing import pack
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._settings import factor_spec, target_spec
from dfm_engine._tables import forecasts, outlook, parameters, sample
from dfm_engine._tables.contributions import contribution_table
from dfm_engine._tables.draws import Draws, draw
from dfm_engine._tables.news import news_table
from dfm_engine._tables.orientation import orientation
from dfm_engine._tables.releases import release_table


class Fit:
    """The result of `DFM.fit` or `Fit.from_bytes`. Its frames are labelled like the input."""

    def __init__(
        self,
        model: "_model.DFM",
        pool: Pool,
        trace: Array,
        converged: bool,
        explained: Array | None = None,
    ) -> None:
        self._model, self._pool = model, pool
        self._solution, self._data = pool.solution, pool.solution.data
        self.elbo_trace = trace
        self.converged = converged
        # A restored fit no longer has the data that this comes from.
        self._restored_explained = explained

    def __repr__(self) -> str:
        series, months = self._data.mask.shape
        return f"<Fit of {series} series x {months} months, ELBO {self.elbo:.2f}>"

    @property
    def model(self) -> "_model.DFM":
        return self._model

    @property
    def elbo(self) -> float:
        """The bound on the log evidence of the standardised data."""
        return float(self.elbo_trace[-1])

    @property
    def unscaled_elbo(self) -> float:
        """The bound for the data in its own units, which compares across scalings.

        It is `elbo` less the log of its series' scale for each value.
        """
        return self.elbo - float(self._data.estimation_mask.sum(axis=1) @ np.log(self._data.scale))

    @property
    def iterations(self) -> int:
        return len(self.elbo_trace)

    @cached_property
    def posterior(self) -> parameters.Posterior:
        return parameters.posterior(self._solution, self._rotation)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors' means, up to the last month with data."""
        means = self._solution.factor_means(self._rotation)
        return sample.by_month(self._data, means, self._solution.spec.structure.factor_names)

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors account for, in the input's units. Zero for a series left out."""
        return sample.common_table(self._solution)

    @property
    def mask(self) -> pd.DataFrame:
        """The availability mask: true where a value entered the fit."""
        return sample.wide(self._data, self._data.estimation_mask, False)

    @property
    def scaling(self) -> pd.DataFrame:
        """The `centre` and `scale` by which each fitted series was standardised."""
        columns = {"centre": self._data.centre, "scale": self._data.scale}
        return sample.by_series(self._data, columns).rename_axis("series")

    @property
    def weights(self) -> pd.DataFrame:
        """Each value's Student-t weight: near 1 if ordinary, near 0 if taken as an outlier."""
        return sample.tail_weight_table(self._solution)

    @property
    def volatility(self) -> pd.DataFrame:
        """Each month's `noise_sd` and `shock_sd` over the usual, and its `shock_weight`."""
        return sample.volatility_table(self._solution)

    @property
    def equations(self) -> pd.DataFrame:
        """Each target equation's `share` in a calm forecast, and its standardised coefficients."""
        return forecasts.equation_table(self._pool)

    @property
    def members(self) -> pd.DataFrame:
        """`predict_members` at its default horizon."""
        return self.predict_members()

    @property
    def variance_explained(self) -> pd.Series:
        """Each fitted series' share of variance that its common component accounts for."""
        return sample.by_series(self._data, {"share": self._explained})["share"].rename(None)

    @single_threaded
    def intervals(
        self, of: Literal["factors", "loadings", "transitions", "noise"], level: float = 0.95
    ) -> pd.DataFrame:
        """`mean`, `sd`, `lower` and `upper` of each free parameter, on the standardised scale."""
        check.choice("intervals", of, ("factors", "loadings", "transitions", "noise"))
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
        if of == "factors":
            return parameters.factor_table(self._solution, self._rotation, level)
        if of == "loadings":
            return parameters.loading_table(self._solution, self.posterior, level)
        if of == "transitions":
            return parameters.transition_table(self._solution, self.posterior, level)
        return parameters.noise_table(self._solution, level)

    @single_threaded
    def predict(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """Every period after a series' last value, in the input's units.

        It reaches `horizon` months past the last data, or the month `until`, and completes a
        quarter or year that has begun by then.
        """
        return forecasts.forecast_table(self._pool, self._end(horizon, until))

    @single_threaded
    def predict_members(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """Each `member`'s `weight` and `forecast`, for each `target` and `period` of `predict`.

        The weighted mean of a period's forecasts is `predict`'s.
        """
        return forecasts.member_table(self._pool, self._end(horizon, until))

    @single_threaded
    def contributions(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """Each `part`'s `contribution` to a `target` in a `period`, in the target's units.

        With the part `residual` they sum to its forecast, or where `is_published` to its value.
        """
        return contribution_table(self._pool, self._end(horizon, until))

    @single_threaded
    def predict_derived(
        self,
        series: Hashable,
        figures: Callable[[Array], ArrayLike],
        horizon: int = 6,
        *,
        until: Any = None,
    ) -> pd.DataFrame:
        """As `predict`, for figures that depend on several of a series' periods, such as a sum.

        `figures` is a smooth function of an array with a row for each path that the series may
        take, and a column for each of its periods in `predict`. It returns a row for each path
        and a column for each figure. The result has a row for each figure.
        """
        row, end = self._data.row(series), self._end(horizon, until)
        return outlook.derived_table(self._pool, row, figures, end)

    @single_threaded
    def monthly_signal(self, series: Hashable, horizon: int = 6, *, until: Any = None) -> pd.Series:
        """What the panel says of a slower series in each month, such as its monthly growth.

        Aggregated as the series is, it gives the series but for its noise.
        """
        return outlook.monthly_table(self._pool, self._data.row(series), self._end(horizon, until))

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
        `reweighting` is the part of an impact that comes from changing the pool's weights.
        """
        earlier = before._pool if isinstance(before, Fit) else before
        return news_table(self._pool, earlier, after, self._rows(series), self._end(horizon, until))

    @single_threaded
    def release_weights(
        self,
        periods: Mapping[Any, Any] | None = None,
        *,
        series: Sequence[Hashable] = (),
        horizon: int = 6,
        until: Any = None,
    ) -> pd.DataFrame:
        """How far each series' next value will move the forecasts, for each unit of surprise.

        Each `weight` holds if its release comes alone. `periods`, such as `{"sales": "2024-02"}`,
        names another period than the next for some series.
        """
        end = self._end(horizon, until)
        return release_table(self._pool, periods or {}, self._rows(series), end)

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
        end = self._end(horizon, until)
        return forecasts.scenario_table(self._pool, assumed, self._rows(series), end)

    @single_threaded
    def predict_factors(self, horizon: int = 6) -> pd.DataFrame:
        """The factors in the `horizon` months past the last data."""
        return forecasts.factor_forecast_table(self._pool, self._rotation, self._end(horizon, None))

    @single_threaded
    def draw(self, count: int = 1000, horizon: int = 6, seed: int = 0) -> Draws:
        """Independent joint draws of the parameters, the factors and the predicted values."""
        count, end = check.whole_number("count", count, 1), self._end(horizon, None)
        return draw(self._pool, self._rotation, count, end, seed)

    def to_bytes(self) -> bytes:
        """The whole variational posterior, compressed. It holds no code."""
        extras = {
            "trace": self.elbo_trace.tolist(),
            "converged": self.converged,
            "explained": self._explained.tolist(),
        }
        return pack(self._model.settings(), self._pool, extras)

    @classmethod
    @single_threaded
    def from_bytes(cls, packed: bytes) -> "Fit":
        archive = Archive(packed)
        model, extras = _model.DFM(**archive.settings), archive.extras
        pool = archive.pool(
            factor_spec(model, archive.tuning), target_spec(model), model.exclude, model.seed
        )
        trace, explained = np.array(extras["trace"]), np.array(extras["explained"])
        return cls(model, pool, trace, extras["converged"], explained)

    @cached_property
    def _explained(self) -> Array:
        if self._restored_explained is not None:
            return self._restored_explained
        return self._solution.variance_explained()

    @cached_property
    def _rotation(self) -> Array:
        return orientation(self._solution, self._model.rotation)

    def _rows(self, series: Sequence[Hashable]) -> list[int]:
        """The named series, else the targets, else all."""
        named = [self._data.row(name) for name in check.names("series", series)]
        return named or self._pool.target_rows

    def _end(self, horizon: int, until: Any) -> int:
        if until is not None:
            return forecasts.month_to_forecast(self._data, until)
        horizon = check.whole_number("horizon", horizon, 0, forecasts.LONGEST_HORIZON)
        return self._data.months - 1 + horizon
