"""The command that explains the change in the forecasts between two dates."""

import math
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flows.cli import options as o
from flows.cli.opening import choose_run, published
from flows.cli.output import print_frame, print_table, remark, say
from flows.errors import InputError
from flows.project.location import Location
from flows.summaries.wording import Row, period_in_words

if TYPE_CHECKING:
    import pandas as pd

    from flows.stored.change import Change
    from storage.reader import Reader


def news(
    project: o.Folder = o.HERE,
    since: o.Since = None,
    as_of: Annotated[
        date | None, o.day_option(help="Up to this date; default: the newest.")
    ] = None,
    model: o.Model = None,
    by: Annotated[
        Literal["release", "group"] | None,
        typer.Option(help="One of the two tables. CSV and JSON are by release unless you say."),
    ] = None,
    current: o.Current = False,
    style: o.Format = "table",
) -> None:
    """Explain the change in the targets' forecasts since a date, or since the previous run."""
    from flows.stored.change import NEWS_COLUMNS, change_since
    from flows.summaries.change import by_group, notes_on

    location, start = Location.of(project), o.date_or_pin(since)
    with published(project) as reader:
        later = _later_run(reader, as_of, model, current)
        change = change_since(reader, later, start, location.seasonal_cache)
        remark(*notes_on(reader, change))
    if style != "table":
        print_frame(by_group(change.news) if by == "group" else change.news[NEWS_COLUMNS], style)
        return
    units = dict(zip(change.forecasts["target"], change.forecasts["unit"], strict=True))
    for at, (target, unit) in enumerate(units.items()):
        say("\n" * bool(at) + f"{target}, {unit}:")
        for kind in [by] if by else ["release", "group"]:
            say("")
            _print_side_by_side(change, target, kind)


def _later_run(reader: "Reader", as_of: date | None, model: str | None, current: bool) -> Row:
    """For a date without a run, make one up with the nearest run's settings. It is not stored."""
    from flows.stored.change import unstored_run

    for nearest in reader.records("nearest_run", as_of=as_of, model=model):
        if as_of and nearest["as_of"] != as_of:
            if as_of > date.today():
                raise InputError(f"--as-of {as_of} is in the future.")
            return unstored_run(reader, nearest, as_of)
    return choose_run(reader, as_of, model, current)


def _print_side_by_side(change: "Change", target: str, kind: str) -> None:
    """A column for each period, from the earlier forecast through the impacts to the later one."""
    from flows.summaries.change import groups_of

    forecasts = change.forecasts[change.forecasts["target"] == target]
    news = change.news[change.news["target"] == target]
    keys = groups_of(news) if kind == "group" else _releases(news)
    impacts = news["impact"].groupby([keys, news["target_period"]]).sum().unstack(fill_value=0.0)
    impacts = impacts[forecasts["target_period"]]
    impacts = impacts.loc[impacts.abs().max(axis=1).sort_values(ascending=False).index]
    rows = [
        (f"Forecast as of {change.earlier['as_of']}", *forecasts["before"]),
        *((f"  {key}", *cells) for key, *cells in impacts.itertuples()),
        ("Total change", *(forecasts["after"] - forecasts["before"])),
        (f"Forecast as of {change.later['as_of']}", *forecasts["after"]),
    ]
    print_table([f"By {kind}", *forecasts["label"]], rows, "table", digits=4)


def _releases(news: "pd.DataFrame") -> "pd.Series":
    """Each row in words."""

    def in_words(row: "pd.Series") -> str:
        if row["component"] == "reestimation":
            return "Re-estimation"
        if row["component"] == "revision":
            return f"{row['series']}, revised"
        cell = f"{row['series']} {period_in_words(row['period'], row['frequency'])}"
        if row["component"] == "override":
            return f"{cell}, override"
        if not math.isnan(row["share_in"]):
            cell += f", {row['share_in']:.0%} in"
        if math.isnan(row["actual"]):
            return f"{cell}, after a gap"
        return f"{cell}: {row['actual']:z,.2f}, expected {row['expected']:z,.2f}"

    return news.apply(in_words, axis=1)
