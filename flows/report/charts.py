"""The parts that Plotly figures are made of. A figure is plain JSON."""

import html
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from flows.summaries.wording import decimals_for, number

Figure = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
PALETTE = (BLUE, ORANGE, "#009E73", RED, "#CC79A7", "#56B4E9", "#F0E442")
INK, SLATE, GREY, SILVER = "#1f2933", "#52606d", "#9aa5b1", "#c0c8d0"
PERIOD_AXIS = {
    "type": "category",
    "categoryorder": "category ascending",
    "nticks": 6,
    "tickangle": 0,
    "showgrid": False,
}
_FONTS = '"Segoe UI", "Helvetica Neue", Arial, sans-serif'
_FAR_OUT = 4.0


def escaped(text: str, width: int = 32) -> str:
    """A user's text, shortened and escaped, since Plotly reads some tags in labels."""
    return html.escape(text if len(text) <= width else text[: width - 1] + "\u2026", quote=False)


def to_json(values: Iterable[Any]) -> list[Any]:
    """Dates as text, and numbers to eight digits, with None for those that are not finite."""
    series = pd.Series(values if hasattr(values, "dtype") else list(values))
    if series.dtype.kind == "M":
        return list(series.to_numpy("datetime64[D]").astype(str).tolist())
    if series.dtype.kind == "f":
        return [float(f"{value:.8g}") if math.isfinite(value) else None for value in series]
    return list(series.tolist())


def line(x: Any, y: Any, name: str, colour: str, mode: str = "lines", **style: Any) -> Figure:
    trace = {"x": to_json(x), "y": to_json(y), "name": escaped(name), "mode": mode}
    return trace | {"line": {"color": colour, "width": 2, **style}, "marker": {"size": 6}}


def bars(x: Any, y: Any, name: str, colour: str) -> Figure:
    trace = {"type": "bar", "x": to_json(x), "y": to_json(y), "name": escaped(name, 40)}
    return trace | {"marker": {"color": colour}}


def band(
    x: Any, lower: Any, upper: Any, name: str, opacity: float = 0.16, colour: str = BLUE
) -> Figure:
    """A shaded range; for a single point, a bar through it."""
    x, lower, upper = to_json(x), to_json(lower), to_json(upper)
    colour = f"rgba({','.join(map(str, bytes.fromhex(colour[1:])))},{opacity})"
    return {
        "x": x + x[::-1],
        "y": lower + upper[::-1],
        "name": name,
        "mode": "lines",
        "fill": "toself",
        "fillcolor": colour,
        "line": {"color": colour, "width": 14 * (len(x) == 1)},
        "hoverinfo": "skip",
    }


def figure(
    traces: list[Figure], x_title: str, y_title: str, height: int = 320, **layout: Any
) -> Figure:
    def axis(title: str, width: int, extra: Figure) -> Figure:
        wrapped = "<br>".join(escaped(part, width) for part in textwrap.wrap(title, width))
        styled = {"gridcolor": "#e8ebee", "zerolinecolor": GREY, "automargin": True}
        titled = {"title": {"text": wrapped, "standoff": 8}} if title else {}
        return {**titled, "fixedrange": True, **styled, **extra}

    return {
        "data": traces,
        "keys": _keys(traces),
        "layout": {
            "height": height,
            "margin": {"l": 4, "r": 10, "t": 8, "b": 4},
            "font": {"family": _FONTS, "size": 12, "color": INK},
            "showlegend": False,
            "hovermode": "x unified",
            "xaxis": axis(x_title, 48, layout.pop("xaxis", {})),
            "yaxis": axis(
                y_title, min(height // 11, 24), {"hoverformat": ",.3~f", **layout.pop("yaxis", {})}
            ),
            **layout,
        },
    }


def _keys(traces: list[Figure]) -> list[dict[str, str]]:
    """The legend's entries. The page lays them out, since Plotly's legend scrolls if it is long."""
    named = [trace for trace in traces if "name" in trace and trace.get("showlegend", True)]
    return [
        {
            "name": html.unescape(trace["name"]),
            "colour": trace["line" if "line" in trace else "marker"]["color"],
            "shape": _key_shape(trace),
        }
        for trace in sorted(named, key=lambda trace: "fill" in trace)
    ]


def _key_shape(trace: Figure) -> str:
    if "fill" in trace or "line" not in trace:
        return "area"
    if trace["mode"] == "markers":
        return "dot"
    return "solid" if trace["line"].get("dash", "solid") == "solid" else "dashed"


def off_scale(labels: Any, values: Any, limits: tuple[float, float] | None) -> list[str]:
    if not limits:
        return []
    decimals = decimals_for((limits[1] - limits[0]) / 4)
    pairs = zip(labels, values, strict=True)
    return [f"{at} ({number(y, decimals)})" for at, y in pairs if not limits[0] <= y <= limits[1]]


def usual_range(history: Any, kept: Any = ()) -> tuple[float, float] | None:
    """An axis that shows `kept` and leaves out the extremes of `history`. None if it has none."""
    values = np.asarray(history, dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 8:
        return None
    low, high = np.quantile(values, [0.2, 0.8])
    inside = values[np.abs(values - (low + high) / 2) <= _FAR_OUT * (high - low)]
    shown = np.concatenate([inside, np.ravel(kept)])
    if high == low or (shown.min() <= values.min() and values.max() <= shown.max()):
        return None
    margin = 0.1 * np.ptp(shown)
    return float(shown.min() - margin), float(shown.max() + margin)
