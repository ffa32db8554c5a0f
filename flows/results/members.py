"""Each member of a target's pool, as rows in the published unit."""

import numpy as np

from flows.panel.panel import Panel
from flows.panel.unit import Unit
from flows.results.forecasts import period_starts, rows_by
from flows.terms.periods import Array
from storage.rows import Columns

# Stands in for a slope of zero, which growth has at its floor of -100%.
_FLATTEST = 1e-200


def member_table(members: Columns, panel: Panel) -> Columns:
    """From what `Fit.predict_members` gives."""
    weight, forecast = np.array([members["weight"], members["forecast"]], dtype=float)
    for (target, _), at in rows_by(zip(members["target"], members["period"], strict=True)).items():
        unit = panel.columns[target].unit
        weight[at] = published_weights(weight[at], forecast[at], unit)
        forecast[at] = unit.publish(forecast[at])
    return members | {
        "frequency": [panel.columns[target].unit.frequency for target in members["target"]],
        "period": period_starts(members["target"], members["period"], panel),
        "weight": weight,
        "forecast": forecast,
    }


def published_weights(weights: Array, forecasts: Array, unit: Unit) -> Array:
    """The weights under which the members' published forecasts average to the pool's.

    The pool is m = sum(w_k m_k) on the model's scale, and the map g to the published unit may be
    curved. With the secants s_k = (g(m_k) - g(m)) / (m_k - m), weights in proportion to w_k / s_k
    give sum(w_k / s_k * (g(m_k) - g(m))) = sum(w_k (m_k - m)) = 0. A straight g leaves them as w.
    """
    pooled = np.full_like(forecasts, weights @ forecasts)
    shares = weights / np.maximum(unit.secant(forecasts, pooled), _FLATTEST)
    return np.asarray(shares / shares.sum())
