"""The error of projected seasonal factors, which the intervals of unadjusted figures must hold."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from flows.results.levels import Levels
from flows.terms.forecasts import SUMMARY
from flows.terms.periods import Array

# X-11's usual filter has the weights w = (1, 2, 3, 3, 3, 2, 1) / 15 over years. So of a noise with
# variance 1, past factors absorb some, and leave 1 - 2 * 0.2 + 0.16 = 0.76 in the adjusted series.
# A projected factor absorbs none, and adds about 0.25 of its own. The model has learnt from the
# 0.76, and so lacks (1.25 - 0.76) / 0.76 times the variance of the adjusted changes.
_LACKING = 0.64
_YEARS = 5
# A change counts as at most this many times the median size, as a crisis gets into no factor.
_LARGEST = 4


@np.errstate(all="ignore")
def season_variances(levels: Levels, months: Array, figures: Callable[[Array], Array]) -> Array:
    """(figures,): what the factors' errors add to each figure's variance.

    `figures` takes adjusted levels (paths, months). Each coming period's factor has an independent
    error, and so has the last published one's, which moves all that follow it.
    """
    recent = levels.values[-_YEARS * levels.unit.per_year - 1 :]
    changes = np.diff(np.log(recent) if levels.in_percent else recent)
    changes = changes[np.isfinite(changes)]
    sizes = np.abs(changes - np.median(changes))
    # A change has the errors of two factors.
    sd = np.sqrt(_LACKING * np.mean(np.minimum(sizes, _LARGEST * np.median(sizes)) ** 2) / 2)
    last = levels.first + levels.step * (len(levels.values) - 1)
    flat, is_coming = levels.at(np.minimum(months, last)), months > last
    errors = sd * np.vstack([np.zeros(len(months)), is_coming, np.eye(len(months))[is_coming]])
    moved = figures(flat * np.exp(errors) if levels.in_percent else flat + errors)
    return np.asarray(np.nan_to_num(((moved[1:] - moved[0]) ** 2).sum(axis=0)))


def widened(summary: Array, variances: Array) -> Array:
    """(figures, SUMMARY): each distribution stretched about its forecast, to hold more variance."""
    given = dict(zip(SUMMARY, summary.T, strict=True))
    spread = (given["upper_68"] - given["lower_68"]) / 2
    ratio = np.sqrt(1 + variances / np.where(spread > 0, spread, np.inf) ** 2)
    stretched = {
        name: given["forecast"] + ratio * (given[name] - given["forecast"]) for name in SUMMARY
    }
    stretched["sd"] = ratio * given["sd"]
    stretched["prob_below_zero"] = ndtr(ndtri(given["prob_below_zero"]) / ratio)
    return np.where(ratio[:, None] > 1, np.column_stack(list(stretched.values())), summary)
