"""The variational posterior set against Gibbs sampling of the same model, as in the paper."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._response.spreads import corrected_spreads
from dfm_engine._sampling.chain import tally_chain
from dfm_engine._sampling.comparison import Quantities, Tally
from dfm_engine._sampling.identification import identifying_series
from dfm_engine._tables.orientation import orientation
from dfm_engine._tables.validation import densities, factor_comparison

if TYPE_CHECKING:
    from dfm_engine._model import DFM

# The neutral value of each option that the sampler cannot follow.
_BEYOND_THE_PAPER: dict[str, Any] = {
    "ar_noise": False,
    "noise_tail_dof": 0.0,
    "shock_tail_dof": 0.0,
    "volatility": False,
    "target_equation": False,
    "predictors": (),
    "moving_mean": False,
    "pool": False,
    "totals": {},
    "unwind": False,
}
_DENSITY_BLOCKS = ("transition", "loadings", "noise", "factors", "h1", "h6")
_DENSITIES_PER_BLOCK = 2
_RESTARTS = 2


@dataclass(frozen=True)
class Validation:
    """What `DFM.validate` gives.

    - `model`: what both methods fitted. `without`: the options that were taken off to allow that.
    - `table`: `block`, `statistic` and `value`. Errors are variational minus Gibbs, standardised.
      `coverage_95` is for q's intervals, and `corrected_95` for those of `Fit.intervals`.
    - `factors`: each method's mean and sd of each factor in each month, and the `corrected_sd`.
    - `densities`: both methods' densities of some parameters and predictions, chosen at random.
    - `draws`, `variational_seconds`, `gibbs_seconds`: the chain's length, and each method's time.

    >>> "pool" in model.validate(frame, draws=100).without
    True
    """

    model: "DFM"
    without: tuple[str, ...]
    table: pd.DataFrame
    factors: pd.DataFrame
    densities: pd.DataFrame
    draws: int
    variational_seconds: float
    gibbs_seconds: float


def validate(
    model: "DFM",
    fit: Callable[["DFM"], Solution],
    draws: int,
    progress: Callable[[int], None],
) -> Validation:
    without = tuple(
        name for name, neutral in _BEYOND_THE_PAPER.items() if getattr(model, name) != neutral
    )
    model = replace(model, forecast_tolerance=0.0, **_BEYOND_THE_PAPER)
    if len(model.identify) < model.factors:
        # With restrictions that the user did not choose, the first start is more often local.
        free = fit(model)
        identify = identifying_series(free, orientation(free, "varimax"))
        model = replace(model, identify=identify, restarts=max(model.restarts, _RESTARTS))
    started = time.perf_counter()
    solution = fit(model).without_excluded()
    variational_seconds = time.perf_counter() - started
    quantities, random = Quantities(solution, model.seed), np.random.default_rng(model.seed)
    corrected = corrected_spreads(solution, np.eye(model.factors))
    widening = quantities.widening(corrected)
    tallies = {
        name: Tally(*summary, widening.get(name))
        for name, summary in quantities.variational().items()
    }
    shown = {
        name: random.permutation(len(tallies[name].variational_mean))[:_DENSITIES_PER_BLOCK]
        for name in _DENSITY_BLOCKS
        if name in tallies
    }
    started = time.perf_counter()
    sampled = tally_chain(quantities, tallies, shown, draws, random, progress)
    gibbs_seconds = time.perf_counter() - started
    rows = [(name, *item) for name, tally in tallies.items() for item in tally.statistics().items()]
    return Validation(
        model,
        without,
        pd.DataFrame(rows, columns=["block", "statistic", "value"]),
        factor_comparison(solution, tallies["factors"], corrected.factors),
        pd.concat(densities(quantities, shown, sampled, random), ignore_index=True),
        draws,
        variational_seconds,
        gibbs_seconds,
    )
