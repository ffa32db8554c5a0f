"""The path of a forecast from date to date, over bars of the news that moved it."""

from datetime import date

import numpy as np
import pandas as pd

from flows.report import charts
from flows.report.charts import Figure, bars, figure, line, to_json
from flows.summaries.change import OVERRIDES, REESTIMATION, groups_of
from flows.summaries.wording import decimals_for

_OTHER_GROUPS = "Other groups"
# The shares of the height. The bars have a scale of their own, since an axis that held both them
# and a forecast of 7 would flatten the path.
_LINE, _BARS = (0.45, 1.0), (0.0, 0.38)
_MOST_MARKERS = 40
# A shade behind the bars, so that the two scales are not read as one.
_BEHIND_BARS = {
    **{"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "yref": "paper", "y0": 0, "y1": _BARS[1]},
    **{"fillcolor": "#f3f5f7", "line": {"width": 0}, "layer": "below"},
}


def path_figure(
    real: pd.DataFrame, pseudo: pd.DataFrame, news: pd.DataFrame, decimals: int, since: date | None
) -> Figure | None:
    """`real` and `pseudo` are forecasts by date, and `since` is a date to mark."""
    days = pd.concat([real["as_of"], pseudo["as_of"]]).drop_duplicates().sort_values()
    if len(days) < 2:
        return None
    news, usual = news[news["as_of"] >= days.min()], days.diff().median()
    span = days.max() - days.min()
    traces = [
        *_lines(pseudo, "Pseudo real time", charts.SLATE, "dash", decimals),
        *_lines(real, "Real time", charts.INK, "solid", decimals),
        *_news_bars(news, span),
    ]
    margin = max(span / 25, min(usual / 2, span / 16))
    dates: Figure = {"type": "date", "range": to_json([days.min() - margin, days.max() + margin])}
    dates |= {"tickformat": "%e %b<br>%Y", "hoverformat": "%e %b %Y", "showgrid": False}
    dates |= {"tickvals": to_json(days)} if len(days) <= 3 else {"nticks": 6}
    numbers = {"hoverformat": f",.{decimals}f", "nticks": 5, "ticklabelstandoff": 4}
    drawn = figure(traces, "", "Forecast", 270, xaxis=dates, yaxis=numbers | {"zeroline": False})
    layout = drawn["layout"] | {"shapes": []}
    if len(news):
        title = layout["yaxis"]["title"] | {"text": "News"}
        layout["yaxis2"] = layout["yaxis"] | {"domain": _BARS, "title": title, "zeroline": True}
        layout["yaxis"]["domain"], layout["xaxis"]["anchor"] = _LINE, "y2"
        layout |= {"barmode": "relative", "hoversubplots": "axis"}
        layout["shapes"].append(_BEHIND_BARS)
    if spread := np.ptp(pd.concat([real["forecast"], pseudo["forecast"]]).to_numpy(float)):
        # So that 2.0 stands between 1.8 and 2.2, where Plotly would write 2.
        layout["yaxis"]["tickformat"] = f",.{min(decimals_for(spread), decimals + 1)}f"
    if since:
        ends = {"x0": str(since), "x1": str(since), "y0": 0, "y1": 1, "yref": "paper"}
        dotted = {"color": charts.GREY, "width": 1.5, "dash": "dot"}
        layout["shapes"].append(ends | {"type": "line", "line": dotted})
    return drawn | {"layout": layout}


def _lines(
    forecasts: pd.DataFrame, name: str, colour: str, dash: str, decimals: int
) -> list[Figure]:
    """The interval is in the label that a point shows under the pointer."""
    if forecasts.empty:
        return []
    mode = "lines+markers" if len(forecasts) <= _MOST_MARKERS else "lines"
    drawn = line(forecasts["as_of"], forecasts["forecast"], name, colour, mode, dash=dash)
    y, lower, upper = (
        f"%{{{key}:,.{decimals}f}}" for key in ("y", "customdata[0]", "customdata[1]")
    )
    drawn["customdata"] = list(
        zip(to_json(forecasts["lower_90"]), to_json(forecasts["upper_90"]), strict=True)
    )
    drawn["hovertemplate"] = f"{y} (90%: {lower} to {upper})"
    again = forecasts[forecasts["is_made_again"] & ~forecasts["is_pseudo"]]
    rings = line(again["as_of"], again["forecast"], "Made again", charts.RED, "markers")
    rings |= {"marker": {"symbol": "diamond", "size": 8, "color": charts.RED}, "hoverinfo": "skip"}
    return [drawn, rings] if len(again) else [drawn]


def _news_bars(news: pd.DataFrame, span: pd.Timedelta) -> list[Figure]:
    """Groups beyond the colours that can be told apart are drawn as one."""
    if news.empty:
        return []
    groups, apart = groups_of(news), {OVERRIDES: charts.INK, REESTIMATION: charts.SILVER}
    sizes = news["impact"].abs().groupby(groups).sum().drop(list(apart), errors="ignore")
    named = sorted(sizes.nlargest(len(charts.PALETTE)).index)
    colours = dict(zip(named, charts.PALETTE, strict=False)) | {_OTHER_GROUPS: charts.SLATE} | apart
    groups = groups.where(groups.isin(colours), _OTHER_GROUPS)
    sums = news["impact"].groupby([groups, news["as_of"]]).sum()
    days = pd.concat([news["previous_as_of"], news["as_of"]]).drop_duplicates().sort_values()
    gaps = days.diff().set_axis(days)
    # No bar reaches its neighbours, nor fills a chart of few dates.
    widest = min(gaps.median(), span / 8)
    room = pd.concat([gaps, gaps.shift(-1)], axis=1).min(axis=1).clip(upper=widest)
    milliseconds = 650 * room.dt.total_seconds()
    return [
        bars(sums[group].index, sums[group], group, colour)
        | {"yaxis": "y2", "width": to_json(milliseconds[sums[group].index])}
        for group, colour in colours.items()
        if group in sums
    ]
