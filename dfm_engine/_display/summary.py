"""A model or a fit as a few lines of HTML. Series' names are escaped."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

_MOST_ROWS = 12
_LONGEST_VALUE = 200


def settings_html(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    changed = {name: _short(value) for name, value in settings.items() if value != defaults[name]}
    if not changed:
        return "<p><b>DFM</b>: the paper's small model, with one factor.</p>"
    table = pd.DataFrame({"setting": list(changed), "value": list(changed.values())})
    return f"<p><b>DFM</b>, where it differs from the paper's small model:</p>{_html(table)}"


def fit_html(facts: str, forecasts: pd.DataFrame, explained: pd.Series) -> str:
    shown = forecasts[["series", "period", "forecast", "lower_90", "upper_90"]]
    shares = explained.sort_values(ascending=False).rename_axis("series").reset_index(name="share")
    return (
        f"<p><b>Fit</b> {escape(facts)}</p><p>Forecasts, with 90% intervals:</p>{_html(shown)}"
        f"<p>Variance that the factors explain:</p>{_html(shares)}"
    )


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}\u2026"


def _html(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return str(table.to_html(index=False, max_rows=_MOST_ROWS, float_format="{:.2f}".format))
