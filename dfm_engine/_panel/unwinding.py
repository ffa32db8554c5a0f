"""The growth on the period before that lies behind one series' rates on a year before.

With k periods to a year, a rate in logs is

    y_t = g_t + g_t-1 + ... + g_t-k+1 + w_t,   or   y = A g + w,

where g is seasonally adjusted growth. w is all else: the change in the seasonal since a year
before, rounding, and breaks. Given independent g and w with the variances G and W, the rates have
the banded covariance C = A G A' + W. With u = C^-1 (y - E[y]),

    E[g | y] = E[g] + G A' u   and   E[w | y] = W u.

Each variance is learnt with fat tails, so that a crash is taken for growth and not for a seasonal.
"""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array

_TAIL_DOF = 4.0
_ITERATIONS = 12
# The variance of w over that of g, before the data has spoken. It counts as one observation, and
# gives the seasonal a half-life of about four years.
_USUAL_RATIO = 0.03
# The median size of a normal value, in sds.
_NORMAL_MEDIAN = 0.6745


@dataclass(frozen=True)
class Unwound:
    """growth: (periods,), each period's, under the seasonal that the other years show.

    likeliest: (k - 1 + periods,), E[g | y], from the first period that the first rate spans.
    hindsight: (periods,), how much more growth the earlier years alone would have shown. It is zero
    in the first two years, which have too few before them, and across a gap.
    """

    growth: Array
    likeliest: Array
    hindsight: Array


def unwind(rates: Array, per_year: int) -> Unwound:
    """rates: (periods,), with NaN in a gap but not at either end.

    E[g_t | y] holds only the share gamma_t = G_t a_t' C^-1 a_t of what is new in its period, where
    a_t is a column of A. The rest has gone into the seasonal. Dividing by gamma_t leaves the period
    out of its own seasonal, as a forecast must. The periods across a gap have one share together.
    """
    seen = np.isfinite(rates)
    mean, steps = np.median(rates[seen]) / per_year, np.diff(rates[seen])
    likeliest = np.full(per_year - 1 + len(rates), mean)
    if not steps.any():
        return Unwound(likeliest[per_year - 1 :], likeliest, np.zeros(len(rates)))
    # A step is the difference of two growths. Rounded rates may mostly stand still.
    sd = np.sqrt(max((np.median(np.abs(steps)) / _NORMAL_MEDIAN) ** 2, np.mean(steps**2) / 50) / 2)
    y = np.where(seen, rates - per_year * mean, 0) / sd
    deviations, shares, innovations = _smoothed(y, seen, per_year)
    next_rate = np.append(np.zeros(per_year - 1, dtype=np.int64), np.cumsum(seen) - seen)
    left_out = (deviations / np.minimum(np.bincount(next_rate, shares), 1)[next_rate])[
        per_year - 1 :
    ]
    is_judged = seen & np.roll(seen, 1) & (np.arange(len(y)) >= 2 * per_year)
    hindsight = sd * (innovations - left_out) * is_judged
    return Unwound(mean + sd * left_out, mean + sd * deviations, hindsight)


def _smoothed(y: Array, seen: Array, k: int) -> tuple[Array, Array, Array]:
    """E[g | y] and gamma, each (k - 1 + periods,), and each rate's surprise given those before.

    The rates have a mean of zero. A variance v with the usual value s moves to
    (dof s + estimate^2) / (dof + gamma), which is MacKay's update. s moves likewise.
    """
    spanned = np.arange(len(y))[:, None] + np.arange(k)  # (periods, k): the g in each rate
    seen_later = np.append(seen, np.zeros(k, dtype=bool))
    both_seen = seen[:, None] & seen_later[spanned]
    # A jump in growth comes back as a base effect. Until then, it cannot be told from a break.
    may_be_break = seen_later[k:]
    usual_g, usual_w = 1.0, _USUAL_RATIO
    of_g, of_w = np.ones(k - 1 + len(y)), np.full(len(y), usual_w)
    band, year = np.zeros((len(y), 2 * k - 1)), np.ones(k)
    for _ in range(_ITERATIONS):
        # The rates t and t + d share all but the first d of the growths in t.
        band[:, k - 1 :] = of_g[spanned[:, ::-1]].cumsum(axis=1)[:, ::-1] * both_seen
        band[:, k - 1] += of_w
        root = banded.cholesky(band)
        whitened = banded.solve_lower(root, y)
        u = banded.solve_upper(root, whitened)
        inverse = banded.covariance_band(root)[:, k - 1 :] * both_seen
        # Rate t adds its row of C^-1 to a' C^-1 a, as far as the later rates hold that growth too.
        rows = 2 * np.cumsum(inverse, axis=1) - inverse[:, :1]
        g = of_g * np.convolve(u, year)
        share_g = of_g * np.bincount(spanned.ravel(), rows.ravel())
        w, share_w = of_w * u, of_w * inverse[:, 0]
        usual_g = (usual_g * g.dot(g / of_g) + 1) / (share_g.sum() + 1)
        usual_w = (usual_w * w.dot(u) + _USUAL_RATIO * usual_g) / (share_w.sum() + 1)
        of_g = (_TAIL_DOF * usual_g + g**2) / (_TAIL_DOF + share_g)
        of_w = np.where(may_be_break, (_TAIL_DOF * usual_w + w**2) / (_TAIL_DOF + share_w), usual_w)
    return g, share_g, whitened * root[:, 0]
