"""The model's settings, and the way from a frame to a fit."""

import itertools
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from dfm_engine import _checks as check
from dfm_engine import _fit
from dfm_engine._display.summary import settings_html
from dfm_engine._factor.problem import screened
from dfm_engine._factor.spec import TUNING
from dfm_engine._fitting.ascent import Stop
from dfm_engine._fitting.start import estimate
from dfm_engine._forecasters.parts.accounts import measure_accounts
from dfm_engine._forecasters.pool import Pool, train_targets
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._panel.frames import levels_on_grid, prepare
from dfm_engine._panel.provisional import with_provisional
from dfm_engine._settings import check_names, check_settings, factor_spec, target_spec, to_unwind
from dfm_engine._validation import Validation, validate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_RECOMMENDED: dict[str, Any] = {
    "factors": 2,
    "ar_noise": True,
    "noise_tail_dof": 8.0,
    "shock_tail_dof": 8.0,
    "volatility": True,
    "target_equation": True,
    "moving_mean": True,
    "pool": True,
    "unwind": True,
    "forecast_tolerance": 0.003,
}
_SETTINGS_WITH_SERIES = (
    "aggregation",
    "noise_prior_dof",
    "noise_prior_scale",
    "identify",
    "series_blocks",
    "targets",
    "predictors",
    "percent_rates",
)


class _Default(float):
    """A default that can be told from the same number, given on purpose."""


_TOLERANCE = _Default(1e-7)


class ConvergenceWarning(UserWarning):
    """A fit reached `max_iterations` before the ELBO settled. Its results are still usable."""


@dataclass(frozen=True)
class DFM:
    """A dynamic factor model's settings. With no arguments it is the paper's small model.

    >>> import numpy as np
    >>> import pandas as pd
    >>> from dfm_engine import DFM, Fit
    >>> random, months = np.random.default_rng(0), pd.period_range("2010-01", "2024-05", freq="M")
    >>> cycle = pd.Series(random.normal(size=len(months)), months).ewm(alpha=0.5).mean()
    >>> noise = pd.DataFrame(random.normal(0, 0.4, (173, 3)), months, ["output", "sales", "jobs"])
    >>> frame = noise.add(cycle, axis=0)
    >>> frame["gdp"] = cycle.rolling(3).sum().where(months.month % 3 == 0)
    >>> model = DFM.recommended(aggregation={"gdp": "quarterly_growth"})
    >>> fit = model.fit(frame)

    The settings:

    - `factors`: how many common factors there are.
    - `loading_lags`: how many earlier months' factors a series loads on.
    - `factor_lags`: the order of the factors' VAR; by default one more than `loading_lags`.
    - `aggregation`: each slower series' kind, such as `{"gdp": "quarterly_growth"}`.
    - `loading_shrinkage`, `transition_shrinkage`: the Minnesota priors' precisions.
    - `loading_lag_decay`, `transition_lag_decay`: the power of the lag by which those grow.
    - `noise_prior_dof`, `noise_prior_scale`: the noise variance's prior, for all or by series.
    - `loading_prior_cov`, `transition_prior_cov`: any prior covariances, in place of Minnesota's.
    - `initial_cov`: the covariance of the factors before the sample.
    - `identify`: series of which the j-th loads on factor j alone, and positively.
    - `blocks`, `series_blocks`: each block's number of factors, and each series' blocks.
    - `rotation`: "principal", "varimax" or "none". It changes no prediction.
    - `restarts`, `seed`: further starts, of which the best is kept, and the seed of all draws.
    - `ar_noise`: whether a monthly series' noise is AR(1).
    - `noise_tail_dof`, `shock_tail_dof`: Student-t degrees of freedom above 2, or 0 for normal.
    - `volatility`: whether the variances of the noise and the shocks change over time.
    - `targets`: the series that the next four are for; by default those slower than monthly.
    - `target_equation`: whether a target is regressed on the monthly series too.
    - `moving_mean`: whether its mean may drift.
    - `pool`: whether its forecast is a weighted mean of several forecasters'.
    - `predictors`: the series that its regressions may use; by default all.
    - `exclude`: months that nothing is learnt from, such as `["2020-03/2020-12"]`.
    - `totals`: targets' parts, such as `{"gdp": {"add": ["c", "i", "x"], "subtract": ["m"]}}`.
      An index takes `{"weights": {"core": 0.8, "food": 0.2}}`, or names of columns of `levels`.
    - `unwind`: whether a rate on a year before is modelled by the growth that it is the sum of.
      Forecasts, news and scenarios are of the rate all the same.
    - `percent_rates`: which of those rates are in percent. The others are changes in logs.
    - `forecast_tolerance`: a fit also stops once two steps in a row move the last three months'
      common components by less, in the series' sds. It does not if `fit` is given a `tolerance`.
    """

    factors: int = 1
    loading_lags: int = 0
    factor_lags: int | None = None
    aggregation: Mapping[Any, str] = field(default_factory=dict)

    loading_shrinkage: float = field(default=1.0, kw_only=True)
    loading_lag_decay: float = field(default=2.0, kw_only=True)
    transition_shrinkage: float = field(default=1.0, kw_only=True)
    transition_lag_decay: float = field(default=2.0, kw_only=True)
    noise_prior_dof: float | Mapping[Any, float] = field(default=1.0, kw_only=True)
    noise_prior_scale: float | Mapping[Any, float] = field(default=1.0, kw_only=True)
    loading_prior_cov: "ArrayLike | None" = field(default=None, kw_only=True)
    transition_prior_cov: "ArrayLike | None" = field(default=None, kw_only=True)
    initial_cov: "ArrayLike | None" = field(default=None, kw_only=True)

    identify: Sequence[Hashable] = field(default=(), kw_only=True)
    blocks: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    series_blocks: Mapping[Any, Sequence[str]] = field(default_factory=dict, kw_only=True)
    rotation: str = field(default="principal", kw_only=True)
    restarts: int = field(default=0, kw_only=True)
    seed: int = field(default=0, kw_only=True)

    ar_noise: bool = field(default=False, kw_only=True)
    noise_tail_dof: float = field(default=0.0, kw_only=True)
    shock_tail_dof: float = field(default=0.0, kw_only=True)
    volatility: bool = field(default=False, kw_only=True)

    targets: Sequence[Hashable] = field(default=(), kw_only=True)
    target_equation: bool = field(default=False, kw_only=True)
    predictors: Sequence[Hashable] = field(default=(), kw_only=True)
    moving_mean: bool = field(default=False, kw_only=True)
    pool: bool = field(default=False, kw_only=True)
    exclude: Sequence[str] = field(default=(), kw_only=True)
    totals: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)
    unwind: bool = field(default=False, kw_only=True)
    percent_rates: Sequence[Hashable] = field(default=(), kw_only=True)
    forecast_tolerance: float = field(default=0.0, kw_only=True)

    @classmethod
    def recommended(cls, **settings: Any) -> "DFM":
        """The settings that forecast best in real time. A later release may improve them.

        - `settings`: any of `DFM`'s, to add or to override.

        >>> DFM.recommended(factors=3).pool
        True
        """
        preset = dict(_RECOMMENDED)
        if settings.get("blocks"):
            del preset["factors"]
        if settings.get("target_equation") is False:
            # That asks for the factor model's own forecast, without any regression.
            del preset["pool"]
        return cls(**preset | settings)

    def __post_init__(self) -> None:
        check_settings(self)

    def _repr_html_(self) -> str:
        return settings_html(self.settings(), DFM().settings())

    def settings(self) -> dict[str, Any]:
        """Every setting by name, with the defaults filled in.

        >>> DFM(**model.settings()) == model
        True
        """
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def named_series(self) -> dict[Hashable, str]:
        """Each series that a setting names, and that setting. The frame must hold them all.

        >>> model.named_series()
        {'gdp': 'aggregation'}
        """
        values = {setting: getattr(self, setting) for setting in _SETTINGS_WITH_SERIES}
        listing = {key: value for key, value in values.items() if not isinstance(value, float)}
        listing["totals"] = [
            name
            for total, spec in target_spec(self).totals.items()
            for name in itertools.chain([total], spec.parts, *spec.indicators.values())
        ]
        return {name: setting for setting, names in listing.items() for name in names}

    @single_threaded
    def fit(
        self,
        frame: pd.DataFrame,
        tolerance: float = _TOLERANCE,
        standardize: bool = True,
        max_iterations: int = 1000,
        *,
        levels: pd.DataFrame | None = None,
        provisional: Mapping[Any, float] | None = None,
    ) -> "_fit.Fit":
        """Fit the model, and return a `Fit`.

        - `frame`: a row for each month and a column for each series, with NaN in the gaps. The
          series must be stationary, and a quarter's value stands in its third month.
        - `tolerance`: the relative change in the ELBO at which the fit stops. If you give one, the
          model's `forecast_tolerance` does not stop it sooner.
        - `standardize`: false if the series have mean 0 and sd 1 already.
        - `max_iterations`: after so many it stops, with a `ConvergenceWarning`.
        - `levels`: with `totals`, a like frame of each total's and part's level, in one currency.
        - `provisional`: the series whose last value is only an estimate, each with the sd of its
          error, such as `{"oil": 2.5}`. Its period is still forecast, and intervals allow for it.

        >>> model.fit(frame, tolerance=1e-5).converged
        True
        """
        check.number_above("tolerance", tolerance, 0)
        check.whole_number("max_iterations", max_iterations, 1)
        for name, sd in (provisional or {}).items():
            check.number_above(f'provisional: the sd of "{name}"', sd, 0)
        spec = factor_spec(self, TUNING)
        robust, unwind = spec.errors.robust, to_unwind(self)
        data = prepare(frame, self.aggregation, self.exclude, standardize, robust, unwind)
        data = with_provisional(data, provisional or {})
        check_names(self, data)
        aims = target_spec(self)
        summed = [name for total, one in aims.totals.items() for name in (total, *one.parts)]
        summed += [name for one in aims.totals.values() for name in one.weight_series]
        by_name = levels_on_grid(levels, summed, data)
        early = self.forecast_tolerance if tolerance is _TOLERANCE else 0.0
        stop = Stop(tolerance, max_iterations, early)
        solution, ascent = estimate(spec, data, self.restarts, self.seed, stop)
        if not ascent.converged:
            warnings.warn(
                f"The fit did not converge in {max_iterations} iterations. "
                "Raise max_iterations, or fit a smaller model.",
                ConvergenceWarning,
                stacklevel=3,
            )
        whole = solution.given(screened(spec, solution.layout, data)) if self.exclude else solution
        found = [measure_accounts(whole, one, total, by_name) for total, one in aims.totals.items()]
        accounts = {one.row: one for one in found if one}
        targets = train_targets(solution, aims, self.seed, accounts, by_name)
        pool = Pool(whole, aims, self.seed, targets, accounts)
        return _fit.Fit(self, pool, ascent.trace, bool(ascent.converged))

    def select(self, frame: pd.DataFrame, **grid: Sequence[Any]) -> pd.DataFrame:
        """Rank every combination of some settings by its ELBO, the best first.

        - `frame`: as in `fit`.
        - `grid`: a list of values for each setting to vary. The others stay as in this model.

        Columns: those settings; `elbo`, which is `Fit.unscaled_elbo`; and the `model`.

        >>> best = DFM(aggregation=model.aggregation).select(frame, factors=[1, 2])["model"][0]
        """
        base = self.settings()
        if self.factor_lags == self.loading_lags + 1:
            base["factor_lags"] = None  # It goes on following the loadings' lags.
        rows = []
        for values in itertools.product(*(check.names(*item) for item in grid.items())):
            chosen = dict(zip(grid, values, strict=True))
            model = DFM(**base | chosen)
            elbo = replace(model, totals={}, forecast_tolerance=0.0).fit(frame).unscaled_elbo
            rows.append(chosen | {"elbo": elbo, "model": model})
        return pd.DataFrame(rows).sort_values("elbo", ascending=False, ignore_index=True)

    @single_threaded
    def validate(
        self,
        frame: pd.DataFrame,
        draws: int = 20_000,
        *,
        progress: Callable[[int], None] = lambda done: None,
        **fit_options: Any,
    ) -> Validation:
        """Compare the variational posterior with Gibbs sampling, and return a `Validation`.

        Factors without an identifying series are given one. The sampler is for the paper's model,
        so both methods go without the options beyond it, and the result lists those.

        - `frame`: as in `fit`.
        - `draws`: the length of the chain.
        - `progress`: a function that is told the number of draws made so far.
        - `fit_options`: any other arguments of `fit`.

        >>> compared = DFM(aggregation=model.aggregation).validate(frame, draws=200).table
        """
        check.whole_number("draws", draws, 100)
        return validate(
            self, lambda model: model.fit(frame, **fit_options)._solution, draws, progress
        )
