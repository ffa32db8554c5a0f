"""A forecast's fan and the factors, as Plotly figures. Plotly is imported when one is drawn."""

from collections.abc import Hashable
from html import escape
from typing import Any

import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("0, 114, 178", "230, 159, 0", "0, 158, 115", "213, 94, 0", "204, 121, 167")
_INK = "31, 41, 51"

Trace = dict[str, Any]


def fan_chart(series: Hashable, history: pd.Series, forecasts: pd.DataFrame) -> Any:
    """`forecasts` are one series' rows of `predict`. The fan opens from the last of `history`."""
    ahead = forecasts.set_index("period")

    def joined(column: str) -> pd.Series:
        return pd.concat([history.tail(1), ahead[column]]) if len(history) else ahead[column]

    traces = [
        _band(joined(f"lower_{level}"), joined(f"upper_{level}"), f"{level}%", _COLOURS[0])
        for level in (90, 68)
    ]
    traces += [_line(joined("forecast"), "forecast", _COLOURS[0]), _line(history, "data", _INK)]
    return _figure(traces, str(series))


def factor_chart(intervals: pd.DataFrame, level: float) -> Any:
    """`intervals` are as `Fit.intervals` gives them."""
    traces = []
    for at, (name, rows) in enumerate(intervals.set_index("period").groupby("factor", sort=False)):
        colour, group = _COLOURS[at % len(_COLOURS)], {"legendgroup": name}
        band = _band(rows["lower"], rows["upper"], name, colour) | {"showlegend": False}
        traces += [band | group, _line(rows["mean"], name, colour) | group]
    return _figure(traces, f"Factors, with {100 * level:g}% intervals")


def _places(index: pd.Index) -> list[Any]:
    return list(index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index)


def _line(values: pd.Series, name: str, colour: str) -> Trace:
    place = {"x": _places(values.index), "y": values.tolist()}
    return place | {"name": escape(name), "mode": "lines", "line": {"color": f"rgb({colour})"}}


def _band(lower: pd.Series, upper: pd.Series, name: str, colour: str) -> Trace:
    shade = {"fill": "toself", "fillcolor": f"rgba({colour}, 0.18)", "line": {"width": 0}}
    return _line(pd.concat([lower, upper.iloc[::-1]]), name, colour) | shade | {"hoverinfo": "skip"}


def _figure(traces: list[Trace], title: str) -> Any:
    from plotly.graph_objects import Figure

    return Figure(traces, {"title": escape(title, quote=False), "template": "plotly_white"})
