"""The model's settings, and the way from a frame to a fit."""

import itertools
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from dfm_engine import _checks as check
from dfm_engine import _fit
from dfm_engine._factor.problem import screened
from dfm_engine._factor.spec import TUNING
from dfm_engine._fitting.start import estimate
from dfm_engine._forecasters.parts.accounts import read_accounts
from dfm_engine._forecasters.pool import Pool, train_targets
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._panel.frames import levels_on_grid, prepare
from dfm_engine._settings import check_names, check_settings, factor_spec, target_spec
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
}
_SETTINGS_WITH_SERIES = (
    "aggregation",
    "noise_prior_dof",
    "noise_prior_scale",
    "identify",
    "series_blocks",
    "targets",
    "predictors",
)


class ConvergenceWarning(UserWarning):
    """A fit reached its iteration limit before the ELBO settled."""


@dataclass(frozen=True)
class DFM:
    """A dynamic factor model. With no arguments it is the paper's small model.

    docs/model.md describes every setting.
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

    @classmethod
    def recommended(cls, **settings: Any) -> "DFM":
        """The settings that forecast best in real time, with any of them overridden."""
        preset = dict(_RECOMMENDED)
        if settings.get("blocks"):
            del preset["factors"]
        if settings.get("target_equation") is False:
            # That asks for the factor model's own forecast, without any regression.
            del preset["pool"]
        return cls(**preset | settings)

    def __post_init__(self) -> None:
        check_settings(self)

    def settings(self) -> dict[str, Any]:
        """Every argument, resolved: `DFM(**model.settings()) == model`."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def named_series(self) -> dict[Hashable, str]:
        """Each series that a setting names, and that setting. The frame must hold them all."""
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
        tolerance: float = 1e-7,
        standardize: bool = True,
        max_iterations: int = 1000,
        *,
        levels: pd.DataFrame | None = None,
    ) -> "_fit.Fit":
        """Fit to a frame with a row for each month and a column for each series, NaN if missing.

        `tolerance` is the relative change in the ELBO at which the fit stops. `levels` is a like
        frame with the levels of each of the `totals` and of its parts, in one currency.
        """
        check.number_above("tolerance", tolerance, 0)
        check.whole_number("max_iterations", max_iterations, 1)
        spec = factor_spec(self, TUNING)
        data = prepare(frame, self.aggregation, self.exclude, standardize, spec.errors.robust)
        check_names(self, data)
        aims = target_spec(self)
        summed = [name for total, of in aims.totals.items() for name in (total, *of.parts)]
        by_name = levels_on_grid(levels, summed, data)
        solution, ascent = estimate(spec, data, self.restarts, self.seed, tolerance, max_iterations)
        if not ascent.converged:
            warnings.warn(
                f"The fit did not converge in {max_iterations} iterations. "
                "Raise max_iterations, or fit a smaller model.",
                ConvergenceWarning,
                stacklevel=3,
            )
        whole = solution.given(screened(spec, solution.layout, data)) if self.exclude else solution
        found = [read_accounts(whole, of, total, by_name) for total, of in aims.totals.items()]
        accounts = {one.row: one for one in found if one}
        targets = train_targets(solution, aims, self.seed, accounts, by_name)
        pool = Pool(whole, aims, self.seed, targets, accounts)
        return _fit.Fit(self, pool, ascent.trace, ascent.converged)

    def select(self, frame: pd.DataFrame, **grid: Sequence[Any]) -> pd.DataFrame:
        """Rank every combination of some settings by its ELBO, the best first.

        `DFM().select(frame, factors=[1, 2, 3])` has the columns `factors`, `elbo` and `model`.
        The ELBO is `Fit.unscaled_elbo`, since some settings change how the series are scaled.
        """
        base = self.settings()
        if self.factor_lags == self.loading_lags + 1:
            base["factor_lags"] = None  # It goes on following the loadings' lags.
        rows = []
        for values in itertools.product(*(check.names(*item) for item in grid.items())):
            chosen = dict(zip(grid, values, strict=True))
            model = DFM(**base | chosen)
            elbo = replace(model, totals={}).fit(frame).unscaled_elbo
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
        """Compare with Gibbs sampling. `progress` is told the number of draws made so far.

        Factors without an identifying series are given one. The sampler is for the paper's model,
        so both methods go without the options beyond it, and the result lists those.
        """
        check.whole_number("draws", draws, 100)
        return validate(
            self, lambda model: model.fit(frame, **fit_options)._solution, draws, progress
        )
