"""What defines a factor model, as plain records. docs/model.md explains each setting."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from dfm_engine._factor.noise import ArGrid
from dfm_engine._factor.volatility import Chain, Move


@dataclass(frozen=True)
class Structure:
    """Which series loads on which factors and months: equations (1) and (2) of the paper."""

    factors: int
    loading_lags: int
    factor_lags: int
    aggregation: Mapping[Any, str]
    identify: Sequence[Hashable]
    blocks: Mapping[str, int]
    series_blocks: Mapping[Any, Sequence[str]]

    @property
    def factor_names(self) -> list[str]:
        blocks = self.blocks or {"factor": self.factors}
        return [f"{block}_{k + 1}" for block, count in blocks.items() for k in range(count)]


@dataclass(frozen=True)
class PriorSpec:
    """The paper's section 2.3. A covariance that is given replaces the Minnesota one."""

    loading_shrinkage: float
    loading_lag_decay: float
    transition_shrinkage: float
    transition_lag_decay: float
    noise_dof: float | Mapping[Any, float]
    noise_scale: float | Mapping[Any, float]
    loading_cov: ArrayLike | None
    transition_cov: ArrayLike | None
    initial_cov: ArrayLike | None


@dataclass(frozen=True)
class Tuning:
    """The constants that q is built from and no user sets. A stored fit keeps its own.

    absurd_error: in sds, the size beyond which fat-tailed noise is taken as a mistake, unless the
    values were screened.
    """

    ar_grid: ArGrid
    chain: Chain
    absurd_error: float


TUNING = Tuning(
    ArGrid(limit=0.99, points=199, prior_shape=3.0),
    # Variances from a sixteenth of the usual to 600 times it. They mostly drift, and now and then
    # jump.
    Chain(-2.8, 6.4, 24, (Move(0.98, kept=0.95, sd=0.22), Move(0.02, kept=0.5, sd=1.2))),
    # Below this a surge in imports, say, is rare but real, and must still reach the target.
    absurd_error=10.0,
)


@dataclass(frozen=True)
class ErrorSpec:
    """The options beyond the paper. Zero degrees of freedom mean normal errors.

    screened: whether a value counts only as far as the rest of the panel bears it out.
    """

    ar_noise: bool
    noise_tail_dof: float
    shock_tail_dof: float
    volatility: bool
    screened: bool
    tuning: Tuning

    @property
    def robust(self) -> bool:
        """Whether the model expects extreme values, so that they must not set any scale."""
        return bool(self.noise_tail_dof or self.shock_tail_dof or self.volatility or self.screened)


@dataclass(frozen=True)
class Spec:
    structure: Structure
    prior: PriorSpec
    errors: ErrorSpec
