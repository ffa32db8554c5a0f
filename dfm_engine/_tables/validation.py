"""The variational posterior beside Gibbs draws: factors by month, and some densities."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.simulation import draw_from_q
from dfm_engine._sampling.chain import DENSITY_DRAWS, stack_sizes
from dfm_engine._sampling.comparison import Quantities, Tally


def factor_comparison(solution: Solution, tally: Tally, corrected_sds: Array) -> pd.DataFrame:
    r, months = solution.layout.factors, solution.data.months
    return pd.DataFrame(
        {
            "period": solution.data.calendar.labels(np.repeat(np.arange(months), r)),
            "factor": solution.spec.structure.factor_names * months,
            "variational_mean": tally.variational_mean,
            "variational_sd": solution.factor_sds(np.eye(r)).ravel(),
            "gibbs_mean": tally.mean,
            "gibbs_sd": tally.sd,
            "corrected_sd": corrected_sds.ravel(),
        }
    )


def densities(
    quantities: Quantities,
    shown: dict[str, Array],
    gibbs: dict[str, Array],
    random: np.random.Generator,
) -> Iterator[pd.DataFrame]:
    stacks = []
    for size in stack_sizes(DENSITY_DRAWS):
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
    series, factors = solution.data.names, solution.spec.structure.factor_names
    if block == "transition":
        row, column = divmod(position, r * quantities.layout.factor_lags)
        return f"{factors[row]} on {factors[column % r]}, lag {column // r + 1}"
    if block == "loadings":
        row, column = np.argwhere(quantities.layout.free)[position]
        return f"{series[row]} on {factors[column % r]}, lag {column // r}"
    if block == "noise":
        return f"noise variance of {series[position]}"
    if block == "factors":
        month = solution.data.calendar.label(position // r)
        return f"{factors[position % r]} in {month}"
    step = int(block[1:])
    row = np.flatnonzero(quantities.exists[:, quantities.months + step - 1])[position]
    return f"{series[row]}, {step} month(s) ahead"
