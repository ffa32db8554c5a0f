"""The model's settings, and the way from a frame to a fit."""

import itertools
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from dfm_engine import _checks as check
from dfm_engine._factor.solution import Solution, pose
from dfm_engine._fit import Fit
from dfm_engine._fitting.start import search
from dfm_engine._forecasters.pool import fit_equations
from dfm_engine._numerics.runtime import single_threaded
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY
from dfm_engine._panel.data import Data, prepare
from dfm_engine._validation import Validation, validate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MOST_FACTORS = 50
_MOST_LAGS = 36
_BEYOND_THE_PAPER: dict[str, Any] = {
    "ar_noise": False,
    "noise_tail_dof": 0.0,
    "shock_tail_dof": 0.0,
    "volatility": False,
    "target_equation": False,
    "predictors": (),
    "moving_mean": False,
}
_RECOMMENDED: dict[str, Any] = {
    "factors": 2,
    "ar_noise": True,
    "noise_tail_dof": 8.0,
    "shock_tail_dof": 8.0,
    "volatility": True,
    "target_equation": True,
    "moving_mean": True,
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

    @classmethod
    def recommended(cls, **settings: Any) -> "DFM":
        """The settings that forecast best in real time, with any of them overridden."""
        preset = dict(_RECOMMENDED)
        if settings.get("blocks"):
            del preset["factors"]
        return cls(**preset | settings)

    def __post_init__(self) -> None:
        self._check_size()
        self._check_prior()
        self._check_restrictions()
        self._check_options()

    @property
    def _lag_count(self) -> int:
        return self.factor_lags or self.loading_lags + 1

    @property
    def _robust(self) -> bool:
        return bool(self.noise_tail_dof or self.shock_tail_dof or self.volatility)

    def settings(self) -> dict[str, Any]:
        """Every argument, resolved: `DFM(**model.settings()) == model`."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def named_series(self) -> dict[Hashable, str]:
        """Each series that a setting names, and that setting. The frame must hold them all."""
        values = {setting: getattr(self, setting) for setting in _SETTINGS_WITH_SERIES}
        listing = {key: value for key, value in values.items() if not isinstance(value, float)}
        return {name: setting for setting, names in listing.items() for name in names}

    @single_threaded
    def fit(
        self,
        frame: pd.DataFrame,
        tolerance: float = 1e-7,
        standardize: bool = True,
        max_iterations: int = 1000,
    ) -> Fit:
        """Fit to a frame with a row for each month and a column for each series, NaN if missing.

        `tolerance` is the relative change in the ELBO at which the fit stops.
        """
        check.number_above("tolerance", tolerance, 0)
        check.whole_number("max_iterations", max_iterations, 1)
        data = prepare(frame, self.aggregation, standardize, self._robust)
        self._check_names(data)
        problem = pose(self, data)
        ascent = search(self, problem, tolerance, max_iterations)
        if not ascent.converged:
            warnings.warn(
                f"The fit did not converge in {max_iterations} iterations. "
                "Raise max_iterations, or fit a smaller model.",
                ConvergenceWarning,
                stacklevel=3,
            )
        solution = Solution(self, data, problem, ascent.state.estimate, ascent.state.path)
        return Fit(
            replace(solution, equations=fit_equations(solution)), ascent.trace, ascent.converged
        )

    def select(self, frame: pd.DataFrame, **grid: Sequence[Any]) -> pd.DataFrame:
        """Rank every combination of some settings by its ELBO, the best first.

        `DFM().select(frame, factors=[1, 2, 3])` has the columns `factors`, `elbo` and `model`.
        """
        base = self.settings()
        if self.factor_lags == self.loading_lags + 1:
            base["factor_lags"] = None  # It goes on following the loadings' lags.
        rows = []
        for values in itertools.product(*(check.names(*item) for item in grid.items())):
            chosen = dict(zip(grid, values, strict=True))
            model = DFM(**base | chosen)
            rows.append(chosen | {"elbo": model.fit(frame).elbo, "model": model})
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
            self,
            _BEYOND_THE_PAPER,
            lambda model: model.fit(frame, **fit_options)._solution,
            draws,
            progress,
        )

    def _set(self, name: str, checker: Any, *limits: Any) -> None:
        object.__setattr__(self, name, checker(name, getattr(self, name), *limits))

    def _check_size(self) -> None:
        self._set("factors", check.whole_number, 1, _MOST_FACTORS)
        self._set("loading_lags", check.whole_number, 0, _MOST_LAGS)
        if self.factor_lags is None:
            object.__setattr__(self, "factor_lags", self.loading_lags + 1)
        self._set("factor_lags", check.whole_number, 1, _MOST_LAGS + 1)
        self._set("aggregation", check.table)
        for name, kind in self.aggregation.items():
            check.choice(f'aggregation of "{name}"', kind, AGGREGATIONS)
        self._set("blocks", check.table)
        total = sum(check.whole_number(f"blocks.{k}", n, 1) for k, n in self.blocks.items())
        if self.blocks and self.factors not in (1, total):
            raise ValueError(
                f"factors is {self.factors}, but the blocks have {total}. Leave it out."
            )
        object.__setattr__(self, "factors", total or self.factors)

    def _check_prior(self) -> None:
        for name in ("loading", "transition"):
            self._set(f"{name}_shrinkage", check.number_above, 0)
            self._set(f"{name}_lag_decay", check.number_above, 0, True)
        for name in ("noise_prior_dof", "noise_prior_scale"):
            if hasattr(getattr(self, name), "items"):
                self._set(name, check.table)
                for series, value in getattr(self, name).items():
                    check.number_above(f'{name} of "{series}"', value, 0)
            else:
                self._set(name, check.number_above, 0)
        for name, size in (
            ("loading_prior_cov", self.factors * (self.loading_lags + 1)),
            ("transition_prior_cov", self.factors * self._lag_count),
            ("initial_cov", None),
        ):
            if getattr(self, name) is not None:
                self._set(name, check.covariance, size)

    def _check_restrictions(self) -> None:
        self._set("identify", check.names)
        if len(self.identify) > self.factors:
            raise ValueError(
                f"identify names {len(self.identify)} series for {self.factors} factor(s). "
                "Name at most one for each factor."
            )
        memberships = check.table("series_blocks", self.series_blocks)
        for series, blocks in memberships.items():
            memberships[series] = check.names(f'series_blocks of "{series}"', blocks)
            for block in blocks:
                check.choice(f'block of "{series}"', block, self.blocks)
        object.__setattr__(self, "series_blocks", memberships)
        owners = [block for block, count in self.blocks.items() for _ in range(count)]
        for series, block in zip(self.identify, owners, strict=False):
            if block not in memberships.get(series, ()):
                raise ValueError(f'identify: "{series}" is not in "{block}", its factor\'s block.')
        check.choice("rotation", self.rotation, ("principal", "varimax", "none"))
        self._set("restarts", check.whole_number, 0)
        self._set("seed", check.whole_number, 0)

    def _check_options(self) -> None:
        for name in ("ar_noise", "volatility", "target_equation", "moving_mean"):
            self._set(name, check.flag)
        for name in ("targets", "predictors"):
            self._set(name, check.names)
        if self.predictors and not self.target_equation:
            raise ValueError("predictors are for the target equation. Set target_equation too.")
        for series in self.predictors:
            if (kind := self.aggregation.get(series, MONTHLY)) != MONTHLY:
                raise ValueError(f'predictors: "{series}" is {kind}. Only monthly series can be.')
        for name in ("noise_tail_dof", "shock_tail_dof"):
            if getattr(self, name) != 0:
                self._set(name, check.number_above, 2)

    def _check_names(self, data: Data) -> None:
        columns = set(data.columns)
        for name, setting in self.named_series().items():
            if name not in columns:
                check.choice(f"{setting}, series", name, data.columns)
        for name in data.names if self.blocks else ():
            if not self.series_blocks.get(name):
                raise ValueError(f'Series "{name}" is in no block. Give it one in series_blocks.')
