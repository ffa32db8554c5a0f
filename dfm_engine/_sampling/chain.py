"""A long Gibbs chain, tallied as it goes, so that its draws need not be kept."""

from collections.abc import Callable

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.simulation import Sample
from dfm_engine._sampling.comparison import Quantities, Tally
from dfm_engine._sampling.gibbs import chain

DENSITY_DRAWS = 10_000
_IN_SAMPLE_DRAWS = 10_000
_BURN_IN = 0.1
_BATCHES = 30
_LARGEST_STACK = 250


def stack_sizes(total: int) -> list[int]:
    return [min(_LARGEST_STACK, total - start) for start in range(0, total, _LARGEST_STACK)]


def tally_chain(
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
    plan = [(batch, size) for batch, length in enumerate(lengths) for size in stack_sizes(length)]
    kept: dict[str, list[Array]] = {name: [] for name in shown}
    stacks, done = chain(solution.problem, start, [size for _, size in plan], random), 0
    for (batch, size), stack in zip(plan, stacks, strict=True):
        if batch:
            drawn = quantities.drawn(stack, random, slice(0, None, 1 + draws // _IN_SAMPLE_DRAWS))
            means = quantities.predictive_means(stack)
            for name, values in drawn.items():
                tallies[name].add(batch, size, means.get(name, values.mean(axis=0)), values)
            for name, columns in shown.items():
                kept[name].append(drawn[name][:: 1 + draws // DENSITY_DRAWS, columns])
        done += size
        progress(done)
    return {name: np.concatenate(parts) for name, parts in kept.items()}
