"""The share that each part has in a total, month by month."""

from collections.abc import Hashable, Mapping

import numpy as np

from dfm_engine._forecasters.spec import TotalSpec
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.faults import TotalsError

# Published weights are rounded, so they may sum to a little over 1.
MOST_WEIGHT = 1.02
# Fixed weights are taken as those of the levels if that leaves this many times less unexplained.
_FAR_BETTER = 10


def part_shares(
    spec: TotalSpec, total: Hashable, levels: Mapping[Hashable, Array], step: int
) -> dict[Hashable, Array]:
    """Each (months,): what the part's growth over the next period counts in the total's."""
    with np.errstate(all="ignore"):
        relative = {part: levels[part] / levels[total] for part in spec.parts}
    if not spec.weights:
        return relative
    if spec.weight_series:
        return _from_series(spec, total, levels, step)
    weights = {part: float(weight) for part, weight in spec.weights.items()}
    fixed = {part: np.full(len(levels[total]), weight) for part, weight in weights.items()}
    # If total = sum of weight * index, a part's share moves with its price.
    moving = {part: weight * relative[part] for part, weight in weights.items()}
    with np.errstate(all="ignore"):
        growth = {
            name: levels[name][step:] / levels[name][:-step] - 1 for name in (total, *weights)
        }
        misses = [
            np.nansum((growth[total] - sum(one[p][:-step] * growth[p] for p in weights)) ** 2)
            for one in (fixed, moving)
        ]
    return moving if _FAR_BETTER * misses[1] < misses[0] else fixed


def _from_series(
    spec: TotalSpec, total: Hashable, levels: Mapping[Hashable, Array], step: int
) -> dict[Hashable, Array]:
    """A weight holds from its month until the next. They may be of 1, 100 or 1000."""
    months, held = np.arange(len(levels[total])), {}
    for part, name in spec.weights.items():
        given = np.flatnonzero(np.isfinite(levels[name]))
        if not len(given) or levels[name][given].min() <= 0:
            raise TotalsError(
                f'totals of "{total}": "{name}" has no weight for "{part}" yet, or one that is not '
                "above zero. Check its values and its release lag."
            )
        latest = np.searchsorted(given, months + step, side="right") - 1
        held[part] = levels[name][given[np.maximum(latest, 0)]]
    # The median, as one part's weight for a new year may come before the others'.
    whole = 10 ** max(np.ceil(np.log10(np.median(sum(held.values())) / MOST_WEIGHT)), 0)
    return {part: weights / whole for part, weights in held.items()}
