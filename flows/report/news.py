"""How a period's forecast got where it is: its path, and the news that moved it."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import Figure, band, figure, line, listed, plain
from flows.report.results import Target
from flows.report.wording import (
    Row,
    change_in_words,
    decimals_for,
    forecast_decimals,
    long_date,
    month_or_label,
    needs_pseudo,
    number,
    point,
    short_unit,
)

_MOVERS_SHOWN = 4
_BARS_SPAN = pd.Timedelta(days=183)
_REESTIMATION, _OTHER_GROUPS = "Re-estimation", "Other groups"


def period_story(target: Target, row: Row) -> dict[str, Any]:
    """Pseudo runs stand in where there are too few real ones."""
    period, run = pd.Timestamp(row["period"]), target.run
    paths = target.paths[target.paths["period"] == period]
    news = target.news[target.news["target_period"] == period]
    real, pseudo = paths[~paths["is_pseudo"]], paths[paths["is_pseudo"]]
    if not needs_pseudo(len(real), len(pseudo)):
        pseudo = pseudo[:0]
    is_explained = bool((news["run_id"] == run["run_id"]).any())
    is_pseudo = run["is_pseudo"] or not is_explained
    news, decimals = news[news["is_pseudo"] == is_pseudo], forecast_decimals(target.ahead[0]) + 1
    latest, change = _latest(news), None
    if is_explained:
        change = change_in_words(latest["impact"].sum(), decimals, latest["previous_as_of"].min())
    days = pd.concat([real["as_of"], pseudo["as_of"]]).drop_duplicates().sort_values()
    return {
        "label": row["period_label"],
        "value": point(row, target.ahead[0]),
        "change": change,
        "path": _path_figure(real, pseudo, _date_axis(days)) if len(days) > 1 else None,
        "path_is_pseudo": not pseudo.empty,
        "news_is_pseudo": is_pseudo,
        "bars": None if news.empty else _news_figure(news),
        "movers": None if news.empty else _release_table(latest, decimals, _MOVERS_SHOWN),
        "releases": None if news.empty else _release_table(latest, decimals, len(latest)),
    }


def _latest(news: pd.DataFrame) -> pd.DataFrame:
    """From the last run that had new data on, so that a quiet day does not blank the movers."""
    with_data = news.loc[news["component"] != "reestimation", "as_of"]
    return news[news["as_of"] >= (with_data if len(with_data) else news["as_of"]).max()]


def _date_axis(days: pd.Series) -> Figure:
    margin = max((days.max() - days.min()) / 25, pd.Timedelta(days=2))
    axis = {"type": "date", "range": listed([days.min() - margin, days.max() + margin])}
    axis |= {"tickformat": "%e %b<br>%Y", "hoverformat": "%e %b %Y"}
    return {**axis, "tickvals": listed(days)} if len(days) <= 2 else {**axis, "nticks": 6}


def _path_figure(real: pd.DataFrame, pseudo: pd.DataFrame, axis: Figure) -> Figure:
    traces = []
    for own, name, colour, dash in (
        (pseudo, "Pseudo real time", charts.SLATE, "dash"),
        (real, "Real time", charts.BLUE, "solid"),
    ):
        if len(own):
            shade = band(own["as_of"], own["lower_90"], own["upper_90"], "90%", 0.14, colour)
            drawn = line(own["as_of"], own["forecast"], name, colour, "lines+markers", dash=dash)
            traces += [shade | {"showlegend": False}, drawn]
    return figure(traces, "", "", 240, xaxis=axis)


def _news_figure(news: pd.DataFrame) -> Figure:
    news = news[news["as_of"] > news["as_of"].max() - _BARS_SPAN]
    groups = news["series_group"].fillna("Other").where(news["component"] != "reestimation")
    ranked = news["impact"].abs().groupby(groups).sum().sort_values(ascending=False).index
    named = sorted(ranked[: len(charts.PALETTE)])
    colours = dict(zip(named, charts.PALETTE, strict=False))
    colours |= {_OTHER_GROUPS: charts.SLATE, _REESTIMATION: charts.SILVER}
    groups = groups.where(groups.isin(named), _OTHER_GROUPS).where(groups.notna(), _REESTIMATION)
    if news["as_of"].nunique() == 1:
        return _one_dates_news(news["impact"].groupby(groups).sum().sort_values())
    sums = news["impact"].groupby([groups, news["as_of"]]).sum()
    days = pd.concat([news["previous_as_of"], news["as_of"]]).drop_duplicates().sort_values()
    gaps = days.diff().set_axis(days)
    usual = gaps.median()
    # No bar reaches its neighbours.
    room = pd.concat([gaps, gaps.shift(-1)], axis=1).min(axis=1).clip(upper=usual)
    milliseconds = 800 * room.dt.total_seconds()
    ends = [news["as_of"].min() - usual / 2, days.max() + usual / 2]
    axis = _date_axis(days) | {"range": listed(ends)}
    bars = [
        {
            "type": "bar",
            "x": listed(sums[group].index),
            "y": listed(sums[group]),
            "name": plain(group, 40),
            "marker": {"color": colour},
            "width": listed(milliseconds[sums[group].index]),
        }
        for group, colour in colours.items()
        if group in sums
    ]
    return figure(bars, "", "", 230, xaxis=axis, barmode="relative")


def _one_dates_news(impacts: pd.Series) -> Figure:
    bars = charts.signed_bars(impacts)
    names = charts.named_rows(impacts.index)
    return figure([bars], "", "", 250, yaxis=names, hovermode="closest")


def _release_table(news: pd.DataFrame, decimals: int, most: int) -> dict[str, Any]:
    releases = news[news["component"] == "release"].sort_values("impact", key=abs, ascending=False)
    rows = []
    for row in releases.head(most).itertuples():
        so_far = f", {row.share_in:.0%} in" if pd.notna(row.share_in) else ""
        has_value = pd.notna(row.actual)
        shown = decimals_for(max(abs(row.actual - row.expected), abs(row.expected) / 50))
        shown = max(shown, int(abs(row.actual) < 50))
        rows.append(
            {
                "name": row.name,
                "unit": short_unit(row.unit),
                "period": month_or_label(row.period, row.frequency) + so_far,
                "expected": number(row.expected, shown) if has_value else "",
                "actual": number(row.actual, shown) if has_value else "after a gap",
                "impact": number(row.impact, decimals, True),
            }
        )
    rest, revisions = releases.iloc[most:], news[news["component"] == "revision"]
    others = {
        f"{len(rest)} smaller release{'s' * (len(rest) > 1)}": rest,
        f"Revisions to {revisions['series'].nunique()} series": revisions,
        "Re-estimation of the model": news[news["component"] == "reestimation"],
    }
    sums = {name: part["impact"].sum() for name, part in others.items() if len(part)}
    return {
        "since": long_date(news["previous_as_of"].min()),
        "until": long_date(news["as_of"].max()),
        "rows": rows,
        "others": [(name, number(impact, decimals, True)) for name, impact in sums.items()],
        "all_others": number(sum(sums.values()), decimals, True),
        "total": number(news["impact"].sum(), decimals, True),
    }
