"""The parts that Plotly figures are made of. A figure is plain JSON."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

Figure = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
INK, GREY = "#1f2933", "#9aa5b1"
_FAR_OUT = 4.0


def plain(text: str, width: int = 32) -> str:
    """Plotly reads some tags in labels, so a user's text is escaped; and it is shortened."""
    return html.escape(text if len(text) <= width else text[: width - 1] + "\u2026", quote=False)


def listed(values: Iterable[Any]) -> list[Any]:
    series = pd.Series(list(values))
    if series.dtype.kind == "M":
        return list(series.dt.strftime("%Y-%m-%d"))
    if series.dtype.kind == "f":
        return [float(f"{value:.8g}") if np.isfinite(value) else None for value in series]
    return list(series.tolist())


def line(x: Any, y: Any, name: str, colour: str, mode: str = "lines", **style: Any) -> Figure:
    trace = {"x": listed(x), "y": listed(y), "name": plain(name), "mode": mode}
    return trace | {"line": {"color": colour, "width": 2, **style}, "marker": {"size": 6}}


def band(x: Any, lower: Any, upper: Any, name: str, opacity: float = 0.16) -> Figure:
    """A shaded range; for a single point, a bar through it."""
    x, lower, upper, colour = listed(x), listed(lower), listed(upper), f"rgba(0,114,178,{opacity})"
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
        wrapped = "<br>".join(plain(part, width) for part in textwrap.wrap(title, width))
        styled = {"gridcolor": "#e8ebee", "zerolinecolor": GREY, "automargin": True}
        return {"title": {"text": wrapped, "standoff": 8}, "fixedrange": True, **styled, **extra}

    return {
        "data": traces,
        "layout": {
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1.02,
                "yanchor": "bottom",
                "traceorder": "normal",
            },
            "hovermode": "x unified",
            "xaxis": axis(x_title, 48, layout.pop("xaxis", {})),
            "yaxis": axis(
                y_title, min(height // 11, 24), {"hoverformat": ",.3~f", **layout.pop("yaxis", {})}
            ),
            **layout,
        },
    }


def calm_range(history: Any, kept: Any = ()) -> tuple[float, float] | None:
    """An axis that leaves out a few extreme values of `history`, or None if it has none."""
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
