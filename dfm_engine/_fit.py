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
from dfm_engine._display.charts import factor_chart, fan_chart
from dfm_engine._display.summary import fit_html
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._response.spreads import Spreads, corrected_spreads, variational_spreads
from dfm_engine._settings import factor_spec, target_spec
from dfm_engine._tables import forecasts, outlook, parameters, sample
from dfm_engine._tables.contributions import contribution_table
from dfm_engine._tables.draws import Draws, draw
from dfm_engine._tables.news import news_table
from dfm_engine._tables.orientation import orientation
from dfm_engine._tables.releases import release_table


class Fit:
    """The result of `DFM.fit` or `Fit.from_bytes`. In a notebook it shows a summary.

    Its tables label months as the fitted frame did, and a quarter or year by its last month.

    - `elbo_trace`: the ELBO after each iteration.
    - `converged`: false if the fit ran out of iterations.

    The examples use the `frame`, `model` and `fit` of the example in `DFM`.

    >>> nowcast = fit.predict(0).set_index("series").loc["gdp", "forecast"]
    """

    def __init__(
        self,
        model: "_model.DFM",
        pool: Pool,
        trace: Array,
        converged: bool,
        explained: Array | None = None,
        spreads: Spreads | None = None,
    ) -> None:
        self._model, self._pool = model, pool
        self._solution, self._data = pool.solution, pool.solution.data
        self.elbo_trace = trace
        self.converged = converged
        # A restored fit no longer has the data that these come from.
        self._restored_explained, self._restored_spreads = explained, spreads

    def __repr__(self) -> str:
        series, months = self._data.mask.shape
        return f"<Fit of {series} series x {months} months, ELBO {self.elbo:.2f}>"

    def _repr_html_(self) -> str:
        data, shown = self._data, [self._data.names[row] for row in self._pool.target_rows]
        ending = "converged" if self.converged else "did not converge"
        facts = (
            f"of {len(data.names)} series, from {data.calendar.label(0)} to "
            f"{data.calendar.label(data.months - 1)}, with {self._model.factors} factor(s). "
            f"It {ending} in {self.iterations} iterations, at an ELBO of {self.elbo:.2f}."
        )
        table = self.predict(3 if shown else 1)
        return fit_html(
            facts, table[table["series"].isin(shown or data.names)], self.variance_explained
        )

    @property
    def model(self) -> "_model.DFM":
        """The `DFM` that was fitted.

        >>> fit.model.factors
        2
        """
        return self._model

    @property
    def elbo(self) -> float:
        """The lower bound on the log evidence of the standardised data.

        >>> fit.elbo == float(fit.elbo_trace[-1])
        True
        """
        return float(self.elbo_trace[-1])

    @property
    def unscaled_elbo(self) -> float:
        """The bound for the data in its own units. Compare models by this: higher is better.

        It is `elbo` less the log of its series' scale for each value.

        >>> gain = fit.unscaled_elbo - DFM(aggregation=model.aggregation).fit(frame).unscaled_elbo
        """
        return self.elbo - float(self._data.estimation_mask.sum(axis=1) @ np.log(self._data.scale))

    @property
    def iterations(self) -> int:
        """How many the fit took.

        >>> fit.iterations == len(fit.elbo_trace)
        True
        """
        return len(self.elbo_trace)

    @cached_property
    def posterior(self) -> parameters.Posterior:
        """The variational parameters of the paper's q, as a `Posterior`.

        >>> fit.posterior.loading_mean.shape
        (4, 2)
        """
        return parameters.posterior(self._solution, self._rotation)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors' means: a row for each month up to the last data, and a column for each.

        >>> list(fit.factors.columns)
        ['factor_1', 'factor_2']
        """
        means = self._solution.factor_means(self._rotation)
        return sample.by_month(self._data, means, self._solution.spec.structure.factor_names)

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors account for, shaped like the frame and in its units.

        It is zero for a series that was left out.

        >>> noise = frame - fit.common_component
        """
        return sample.common_table(self._solution)

    @property
    def mask(self) -> pd.DataFrame:
        """The availability mask, shaped like the frame: true where a value entered the fit.

        >>> int(fit.mask["gdp"].sum())
        57
        """
        return sample.wide(self._data, self._data.estimation_mask & ~self._data.rates.filled, False)

    @property
    def scaling(self) -> pd.DataFrame:
        """The `centre` and `scale` by which each fitted series was standardised, by series.

        For a rate that is unwound, they are those of its growth.

        >>> standardised = (frame - fit.scaling["centre"]) / fit.scaling["scale"]
        """
        return sample.scaling_table(self._data)

    @property
    def weights(self) -> pd.DataFrame:
        """Each value's weight, shaped like the frame: near 1 if ordinary, near 0 for an outlier.

        >>> least_believed = fit.weights.stack().nsmallest(3)
        """
        return sample.tail_weight_table(self._solution)

    @property
    def volatility(self) -> pd.DataFrame:
        """How turbulent each month was. All is 1 in a model without fat tails or volatility.

        Columns: `noise_sd` and `shock_sd`, of the series' noise and the factors' shocks, over the
        usual; `shock_weight`, which is near 0 for a shock that was taken as a one-off.

        >>> wildest_month = fit.volatility["shock_sd"].idxmax()
        """
        return sample.volatility_table(self._solution)

    @property
    def equations(self) -> pd.DataFrame:
        """The coefficients of each target's equation, and of each part's of a total.

        Columns: `target`; `share`, of the equation in a calm forecast; `series`, a predictor;
        `coefficient`, in sds of the target for each sd of the predictor.

        >>> sorted(fit.equations["series"])
        ['jobs', 'output', 'sales']
        """
        return forecasts.equation_table(self._pool)

    @property
    def members(self) -> pd.DataFrame:
        """`predict_members` at its default horizon.

        >>> list(fit.members["member"].unique())
        ['factor', 'equation', 'ridge', 'bridges', 'edge', 'level', 'crash']
        """
        return self.predict_members()

    @property
    def variance_explained(self) -> pd.Series:
        """The share of each fitted series' variance that the factors account for, by series.

        >>> bool(fit.variance_explained["gdp"] > 0.5)
        True
        """
        return sample.by_series(self._data, self._explained)

    @single_threaded
    def intervals(
        self,
        of: Literal["factors", "loadings", "transitions", "noise"],
        level: float = 0.95,
        *,
        corrected: bool = True,
    ) -> pd.DataFrame:
        """The posterior of each free parameter of one kind, on the standardised scale.

        - `of`: "factors", "loadings", "transitions" or "noise", which is the noise's variance.
        - `level`: the intervals' probability.
        - `corrected`: false for the narrower intervals of `posterior` and `draw`, which miss how
          factors and loadings trade off. The noise has only those, and so has a fit that was
          stored without the correction.

        Columns: `mean`, `sd`, `lower` and `upper`. Factors have a `period` and a `factor`;
        loadings a `series`, `factor` and `lag`; transitions a `factor`, `on_factor` and `lag`; and
        noise a `series` and its mean AR(1) coefficient, `ar`.

        >>> loadings = fit.intervals("loadings", level=0.9)
        """
        check.choice("intervals", of, ("factors", "loadings", "transitions", "noise"))
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
        solution, rotation = self._solution, self._rotation
        if of == "noise":
            return parameters.noise_table(solution, level)
        sds = (self._spreads if corrected else None) or variational_spreads(solution, rotation)
        if of == "factors":
            return parameters.factor_table(solution, rotation, sds.factors, level)
        if of == "loadings":
            return parameters.loading_table(solution, self.posterior, sds.loadings, level)
        return parameters.transition_table(solution, self.posterior, sds.transition, level)

    @single_threaded
    def predict(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """Every series' forecast for each period after its last value, in the frame's units.

        - `horizon`: months past the frame's last data. With data to May, 2 reaches July, and so
          takes in the whole third quarter.
        - `until`: a last month instead, such as "2024-12".

        Columns: `series`; `period`; `forecast`, the mean; `sd`; the bounds `lower_50`, `upper_50`,
        `lower_75`, `upper_75`, `lower_90`, `upper_90`, `lower_95`, `upper_95`, `lower_68` and
        `upper_68`; and `prob_below_zero`.

        >>> fit.predict(2).query("series == 'gdp'")["period"].astype(str).tolist()
        ['2024-06', '2024-09']
        """
        return forecasts.forecast_table(self._pool, self._end(horizon, until))

    @single_threaded
    def predict_members(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """What each member of a target's pool forecasts. Their weighted mean is `predict`'s.

        - `horizon`, `until`: as in `predict`.

        Columns: `target`, `period`, `member`, `weight` and `forecast`.

        >>> round(float(fit.predict_members(0)["weight"].sum()), 6)
        1.0
        """
        return forecasts.member_table(self._pool, self._end(horizon, until))

    @single_threaded
    def contributions(self, horizon: int = 6, *, until: Any = None) -> pd.DataFrame:
        """What each part adds to a total, in the total's units. It is empty without `totals`.

        - `horizon`, `until`: as in `predict`.

        Columns: `target`, `period`, `part`, `contribution`, and `is_published`, which is true for
        the last eight periods with every part. Later ones are forecasts, or backcasts where only
        the total is out. With the part "residual", a period's contributions sum to its value or
        its forecast.

        >>> bars = fit.contributions().pivot(index="period", columns="part", values="contribution")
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
        pairs: Mapping[int, int] | None = None,
    ) -> pd.DataFrame:
        """The forecast of figures that depend on several periods of a series, such as a sum.

        - `series`: its name.
        - `figures`: a smooth function. It gets an array with a row for each path that the series
          may take, and a column for each of its periods in `predict`. It returns a row for each
          path and a column for each figure.
        - `horizon`, `until`: as in `predict`.
        - `pairs`: for some figures, another one, each by its place. This adds the column
          `prob_both_below_zero`, which is the chance that a figure and that other both are.

        The result has a row for each figure, and `predict`'s columns from `forecast` on.

        >>> since_last_quarter = fit.predict_derived("gdp", lambda paths: paths.cumsum(axis=1))

        For two falls in a row, begin with the last published quarter, since its fall counts too:

        >>> published = frame["gdp"].dropna().iloc[-1]
        >>> quarters = lambda paths: np.insert(paths, 0, published, axis=1)
        >>> two_falls = fit.predict_derived("gdp", quarters, pairs={1: 0, 2: 1})
        """
        row, end = self._data.row(series), self._end(horizon, until)
        return outlook.derived_table(self._pool, row, figures, end, pairs or {})

    @single_threaded
    def monthly_signal(self, series: Hashable, horizon: int = 6, *, until: Any = None) -> pd.Series:
        """What the panel says of a slower series in each month, such as its monthly growth.

        Aggregated as the series is, it gives the series but for its noise. A restored fit refuses
        for a target with an equation or a pool, since those read every month's data.

        - `series`: its name.
        - `horizon`, `until`: as in `predict`.

        >>> monthly_growth = fit.monthly_signal("gdp")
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
        provisional: Sequence[Hashable] = (),
    ) -> pd.DataFrame:
        """Why the forecasts moved between two data sets, under this fit's parameters.

        - `before`: the earlier frame, or the earlier fit. A fit adds a row for re-estimation, so
          that the impacts sum to the change from its forecasts.
        - `after`: the later frame; by default this fit's. A restored fit needs both as frames.
        - `series`: whose forecasts to explain; by default the targets.
        - `horizon`, `until`: as in `predict`.
        - `provisional`: the series whose last value in an earlier frame was an estimate. A change
          in it is a release, not a revision. An earlier fit knows its own.

        Columns: `target` and `target_period`; `component`, which is "release", "revision" or
        "reestimation"; the `series` and, for a release, its `period`, its `expected` and `actual`
        value, and the `weight` of their difference; `impact`; and `reweighting`, the part of the
        impact that comes from changing the pool's weights.

        >>> april = model.fit(frame.iloc[:-1])
        >>> movers = fit.news(april, horizon=0).set_index("series")["impact"]
        """
        earlier = before._pool if isinstance(before, Fit) else before
        rows, end = self._rows(series), self._end(horizon, until)
        estimated = check.names("provisional", provisional)
        return news_table(self._pool, earlier, after, rows, end, estimated)

    @single_threaded
    def release_weights(
        self,
        periods: Mapping[Any, Any] | None = None,
        *,
        series: Sequence[Hashable] = (),
        horizon: int = 6,
        until: Any = None,
    ) -> pd.DataFrame:
        """How far each series' next value, coming alone, will move the forecasts.

        - `periods`: another period than the next for some series, such as `{"sales": "2024-07"}`.
        - `series`: whose forecasts; by default the targets.
        - `horizon`, `until`: as in `predict`.

        Columns: the release's `series` and `period`; `target` and `target_period`; and `weight`,
        the move for each unit of surprise.

        >>> ranked = fit.release_weights(horizon=0).sort_values("weight")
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
        """The forecasts given some future values, with `predict`'s columns.

        - `assumed`: up to 200 values by series and period, as a mapping or a frame.
        - `series`: which to forecast; by default the targets.
        - `horizon`, `until`: as in `predict`.

        >>> slump = fit.scenario({"output": {"2024-06": -2.0, "2024-07": -2.0}})
        """
        end = self._end(horizon, until)
        return forecasts.scenario_table(self._pool, assumed, self._rows(series), end)

    @single_threaded
    def predict_factors(self, horizon: int = 6) -> pd.DataFrame:
        """The factors' forecasts, with `predict`'s columns and `factor` for its `series`.

        - `horizon`: months past the last data.

        >>> len(fit.predict_factors(3))
        6
        """
        return forecasts.factor_forecast_table(self._pool, self._rotation, self._end(horizon, None))

    @single_threaded
    def draw(self, count: int = 1000, horizon: int = 6, seed: int = 0) -> Draws:
        """Independent joint draws of the parameters, factors and predictions, as `Draws`.

        - `count`: how many.
        - `horizon`: as in `predict`.
        - `seed`: the same one gives the same draws.

        >>> quarters = fit.draw(500).predictions.loc["gdp"]
        >>> falls = np.insert(quarters < 0, 0, frame["gdp"].dropna().iloc[-1] < 0, axis=0)
        >>> chance_of_two_falls = (falls[1:] & falls[:-1]).any(axis=0).mean()
        """
        count, end = check.whole_number("count", count, 1), self._end(horizon, None)
        return draw(self._pool, self._rotation, count, end, seed)

    def plot_forecast(
        self, series: Hashable = None, horizon: int = 6, *, until: Any = None, history: int = 20
    ) -> Any:
        """A Plotly figure of a series' last values and its forecast, with 68 and 90% intervals.

        - `series`: its name; by default the first target.
        - `horizon`, `until`: as in `predict`.
        - `history`: how many past values to show. A restored fit has none.

        >>> figure = fit.plot_forecast("gdp", horizon=12)
        """
        data, past = self._data, pd.Series(dtype=float)
        row = (self._pool.target_rows or [0])[0] if series is None else data.row(series)
        if data.raw is not None:
            past = data.frame.iloc[:, row].dropna().tail(check.whole_number("history", history, 0))
        table = self.predict(horizon, until=until)
        return fan_chart(
            data.names[row], past, table[[n == data.names[row] for n in table["series"]]]
        )

    def plot_factors(self, level: float = 0.95) -> Any:
        """A Plotly figure of the factors.

        - `level`: the probability of their intervals.

        >>> figure = fit.plot_factors(level=0.9)
        """
        return factor_chart(self.intervals("factors", level), level)

    @single_threaded
    def to_bytes(self) -> bytes:
        """The whole posterior, compressed, without the data. It holds no code.

        >>> packed = fit.to_bytes()
        """
        extras = {
            "trace": self.elbo_trace.tolist(),
            "converged": self.converged,
            "explained": self._explained.tolist(),
        }
        return pack(self._model.settings(), self._pool, self._spreads, extras)

    @classmethod
    @single_threaded
    def from_bytes(cls, packed: bytes) -> "Fit":
        """The fit that this release, or any earlier one, stored.

        - `packed`: what `to_bytes` gave.

        >>> Fit.from_bytes(fit.to_bytes()).model == model
        True
        """
        archive = Archive(packed)
        model, extras = _model.DFM(**archive.settings), archive.extras
        pool = archive.pool(
            factor_spec(model, archive.tuning), target_spec(model), model.exclude, model.seed
        )
        trace, explained = np.array(extras["trace"]), np.array(extras["explained"])
        return cls(model, pool, trace, extras["converged"], explained, archive.spreads)

    @cached_property
    def _explained(self) -> Array:
        if self._restored_explained is not None:
            return self._restored_explained
        return self._solution.variance_explained()

    @cached_property
    def _spreads(self) -> Spreads | None:
        """Worked out when first asked for, so that a fit that only predicts never pays for it."""
        if self._restored_explained is not None:
            return self._restored_spreads
        return corrected_spreads(self._solution, self._rotation)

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
