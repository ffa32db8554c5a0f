"""How a period's forecast got where it is: its path, and the news that moved it."""

from typing import Any

import pandas as pd

from flows.report.path import path_figure
from flows.report.results import Target
from flows.summaries.change import groups_of
from flows.summaries.wording import (
    Row,
    change_in_words,
    decimals_for,
    forecast_decimals,
    long_date,
    needs_pseudo,
    number,
    period_in_words,
    point,
    short_unit,
)

_MOVERS_SHOWN = 4


def period_story(target: Target, row: Row) -> dict[str, Any]:
    """One period's path and news. Pseudo runs stand in where there are too few real ones."""
    period, run = pd.Timestamp(row["period"]), target.run
    paths = target.paths[target.paths["period"] == period]
    news = target.news[target.news["target_period"] == period]
    real, pseudo = paths[~paths["is_pseudo"]], paths[paths["is_pseudo"]]
    if not needs_pseudo(len(real), len(pseudo)):
        pseudo = pseudo[:0]
    is_explained = bool((news["run_id"] == run["run_id"]).any())
    is_pseudo = run["is_pseudo"] or not is_explained
    news, decimals = news[news["is_pseudo"] == is_pseudo], forecast_decimals(target.ahead[0]) + 1
    movers, since = _latest(news), None
    if target.change and (asked := target.news_since) is not None:
        movers, since = asked[asked["target_period"] == period], target.change.earlier["as_of"]
        is_explained, is_pseudo = not movers.empty, target.change.earlier["is_pseudo"]
    change = None
    if is_explained:
        change = change_in_words(movers["impact"].sum(), decimals, movers["previous_as_of"].min())
    return {
        "label": row["period_label"],
        "value": point(row, target.ahead[0]),
        "change": change,
        "path": path_figure(real, pseudo, news, decimals, since),
        "path_is_pseudo": not pseudo.empty,
        "news_is_pseudo": is_pseudo,
        "movers": None if movers.empty else _release_table(movers, decimals, _MOVERS_SHOWN),
        "releases": None if movers.empty else _release_table(movers, decimals, len(movers)),
    }


def _latest(news: pd.DataFrame) -> pd.DataFrame:
    """The news from the last run that had new data, and from any quiet days since."""
    with_data = news.loc[news["component"] != "reestimation", "as_of"]
    return news[news["as_of"] >= (with_data if len(with_data) else news["as_of"]).max()]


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
                "period": period_in_words(row.period, row.frequency) + so_far,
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
    # The desk's own judgement is never tucked away among the rest.
    overrides = [
        (f"Override of {row.name}, {period_in_words(row.period, row.frequency)}", row.impact)
        for row in news[news["component"] == "override"].itertuples()
    ]
    groups = news["impact"].groupby(groups_of(news)).sum().sort_values(key=abs, ascending=False)

    def worded(*impacts: tuple[str, float]) -> list[tuple[str, str]]:
        return [(name, number(impact, decimals, True)) for name, impact in impacts]

    all_others = "Other releases, revisions and re-estimation", sum(sums.values())
    return {
        "since": long_date(news["previous_as_of"].min()),
        "until": long_date(news["as_of"].max()),
        "rows": rows,
        "others": worded(*overrides, *sums.items()),
        "in_brief": worded(*overrides, all_others),
        "groups": worded(*groups.items()),
        "total": number(news["impact"].sum(), decimals, True),
    }
