"""The variational posterior set against Gibbs sampling of the same model, as in the paper."""

import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.simulation import draw_from_q
from dfm_engine._sampling.comparison import Quantities, Tally
from dfm_engine._sampling.gibbs import Sample, chain
from dfm_engine._tables.orientation import orientation
from dfm_engine._tables.parameters import factor_names, factor_sds

if TYPE_CHECKING:
    from dfm_engine._model import DFM

_BURN_IN = 0.1
_BATCHES = 30
_LARGEST_STACK = 250
_IN_SAMPLE_DRAWS = 10_000
_DENSITY_DRAWS = 10_000
_DENSITY_BLOCKS = ("transition", "loadings", "noise", "factors", "h1", "h6")
_DENSITIES_PER_BLOCK = 2
_RESTARTS = 2


@dataclass(frozen=True)
class Validation:
    """model: what both methods fitted. without: the options that were taken off to allow it.

    table: `block`, `statistic` and `value`. Errors are variational minus Gibbs, standardised.
    factors: each method's mean and sd of each factor in each month.
    densities: both methods' densities of some parameters and predictions, chosen at random.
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
    lacking: dict[str, Any],
    fit: Callable[["DFM"], Solution],
    draws: int,
    progress: Callable[[int], None],
) -> Validation:
    """`lacking` has the neutral value of each option that the sampler cannot follow."""
    without = tuple(name for name, neutral in lacking.items() if getattr(model, name) != neutral)
    model = replace(model, **lacking)
    if len(model.identify) < model.factors:
        # With restrictions that the user did not choose, the first start is more often local.
        identify = _identifying_series(fit(replace(model, rotation="varimax")))
        model = replace(model, identify=identify, restarts=max(model.restarts, _RESTARTS))
    started = time.perf_counter()
    solution = fit(model)
    variational_seconds = time.perf_counter() - started
    quantities, random = Quantities(solution), np.random.default_rng(model.seed)
    tallies = {name: Tally(*summary) for name, summary in quantities.variational().items()}
    shown = {
        name: random.permutation(len(tallies[name].variational_mean))[:_DENSITIES_PER_BLOCK]
        for name in _DENSITY_BLOCKS
        if name in tallies
    }
    started = time.perf_counter()
    sampled = _tally_chain(quantities, tallies, shown, draws, random, progress)
    gibbs_seconds = time.perf_counter() - started
    rows = [(name, *item) for name, tally in tallies.items() for item in tally.statistics().items()]
    return Validation(
        model,
        without,
        pd.DataFrame(rows, columns=["block", "statistic", "value"]),
        _factor_table(solution, tallies["factors"]),
        pd.concat(_densities(quantities, shown, sampled, random), ignore_index=True),
        draws,
        variational_seconds,
        gibbs_seconds,
    )


def _identifying_series(solution: Solution) -> tuple[Hashable, ...]:
    """For each factor, a well-observed series that moves with it and with little else."""
    layout, data, chosen = solution.layout, solution.data, list(solution.layout.identifying)
    factors = solution.path.mean.reshape(-1, layout.factors)[layout.presample :]
    factors = factors @ orientation(solution).T
    counts = data.mask.sum(axis=1)
    spreads = np.sqrt((data.mask @ factors**2) * (data.values**2).sum(axis=1, keepdims=True))
    merit = (
        np.abs(data.values @ factors)
        / np.maximum(spreads, 1e-300)
        * (counts / counts.max())[:, None]
    )
    merit[~layout.free[:, : layout.factors]] = -1
    for factor in range(len(chosen), layout.factors):
        merit[chosen] = -1
        if merit[:, factor].max() < 0:
            raise ValueError("Too few series to identify each factor by one. Fit fewer factors.")
        chosen.append(int(merit[:, factor].argmax()))
    return tuple(data.names[row] for row in chosen)


def _stack_sizes(total: int) -> list[int]:
    return [min(_LARGEST_STACK, total - start) for start in range(0, total, _LARGEST_STACK)]


def _tally_chain(
    quantities: Quantities,
    tallies: dict[str, Tally],
    shown: dict[str, Array],
    draws: int,
    random: np.random.Generator,
    progress: Callable[[int], None],
) -> dict[str, Array]:
    """Fill the tallies from a chain that starts at q's mean, and keep some of the shown draws."""
    solution, burn_in = quantities.solution, int(_BURN_IN * draws)
    q = solution.estimate
    start = Sample(q.loadings.mean, q.loadings.scale, q.transition.mean, solution.path.mean)
    lengths = [burn_in, *np.diff(np.linspace(burn_in, draws, _BATCHES + 1).astype(int)).tolist()]
    plan = [(batch, size) for batch, length in enumerate(lengths) for size in _stack_sizes(length)]
    kept: dict[str, list[Array]] = {name: [] for name in shown}
    stacks, done = chain(solution.problem, start, [size for _, size in plan], random), 0
    for (batch, size), stack in zip(plan, stacks, strict=True):
        if batch:
            drawn = quantities.drawn(stack, random, slice(0, None, 1 + draws // _IN_SAMPLE_DRAWS))
            means = quantities.predictive_means(stack)
            for name, values in drawn.items():
                tallies[name].add(batch, size, means.get(name, values.mean(axis=0)), values)
            for name, columns in shown.items():
                kept[name].append(drawn[name][:: 1 + draws // _DENSITY_DRAWS, columns])
        done += size
        progress(done)
    return {name: np.concatenate(parts) for name, parts in kept.items()}


def _factor_table(solution: Solution, tally: Tally) -> pd.DataFrame:
    r, months = solution.layout.factors, solution.data.months
    return pd.DataFrame(
        {
            "period": solution.data.calendar.labels(np.repeat(np.arange(months), r)),
            "factor": factor_names(solution) * months,
            "variational_mean": tally.variational_mean,
            "variational_sd": factor_sds(solution, np.eye(r)).ravel(),
            "gibbs_mean": tally.mean,
            "gibbs_sd": tally.sd,
        }
    )


def _densities(
    quantities: Quantities,
    shown: dict[str, Array],
    gibbs: dict[str, Array],
    random: np.random.Generator,
) -> Iterator[pd.DataFrame]:
    stacks = []
    for size in _stack_sizes(_DENSITY_DRAWS):
        drawn = quantities.drawn(
            draw_from_q(quantities.solution, size, random), random, slice(0, 1)
        )
        stacks.append({name: drawn[name][:, columns] for name, columns in shown.items()})
    for name, columns in shown.items():
        variational = np.concatenate([stack[name] for stack in stacks])
        for column, ours, theirs in zip(columns, variational.T, gibbs[name].T, strict=True):
            low, high = np.quantile([*ours, *theirs], [0.001, 0.999])
            grid, width = np.linspace(low, high, 61), (high - low) / 30
            curves = {
                "variational": _smoothed(ours, grid, width),
                "gibbs": _smoothed(theirs, grid, width),
            }
            yield pd.DataFrame(
                {"quantity": _label(quantities, name, column), "value": grid, **curves}
            )


def _smoothed(draws: Array, grid: Array, width: float) -> Array:
    kernels = np.exp(-0.5 * ((grid[:, None] - draws) / width) ** 2)
    return np.asarray(kernels.mean(axis=1) / (width * np.sqrt(2 * np.pi)))


def _label(quantities: Quantities, block: str, position: int) -> str:
    solution, r = quantities.solution, quantities.layout.factors
    series, factors = solution.data.names, factor_names(solution)
    if block == "transition":
        row, column = divmod(position, r * quantities.layout.factor_lags)
        return f"{factors[row]} on {factors[column % r]}, lag {column // r + 1}"
    if block == "loadings":
        row, column = np.argwhere(quantities.layout.free)[position]
        return f"{series[row]} on {factors[column % r]}, lag {column // r}"
    if block == "noise":
        return f"noise variance of {series[position]}"
    if block == "factors":
        month = solution.data.calendar.labels(np.array([position // r]))[0]
        return f"{factors[position % r]} in {month}"
    step = int(block[1:])
    row = np.flatnonzero(quantities.exists[:, quantities.months + step - 1])[position]
    return f"{series[row]}, {step} month(s) ahead"
