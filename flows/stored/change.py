"""The change in the targets' forecasts between two dates, as the news that brought it about.

The later fit explains the step from the earlier data to its own, so runs in between play no part.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from dfm_engine import Fit
from flows.errors import InputError
from flows.ingest.names import Names
from flows.panel.known import Known
from flows.panel.panel import Panels
from flows.project.recipe import Recipe
from flows.results.forecasts import columns_of, last_month, of_series
from flows.results.news import Previous, news_tables
from flows.results.run import fit_panel
from flows.stored.known import seen_by
from flows.stored.runs import find_pinned
from flows.terms.periods import period_label
from storage import unstored
from storage.reader import Reader
from storage.rows import Columns, RunPart, to_arrow

Run = dict[str, Any]
Since = date | Literal["pin"]

# The columns of a part of the news, with their types.
_PART = {
    "target": "string",
    "target_period": "datetime64[ms]",
    **dict.fromkeys(("component", "series"), "string"),
    "period": "datetime64[ms]",
    **dict.fromkeys(("expected", "actual", "weight", "impact", "reweighting", "share_in"), "float"),
}
NEWS_COLUMNS = [*unstored.RUN_COLUMNS, *_PART]
_FORECAST = ["target", "target_period"]


@dataclass(frozen=True)
class Change:
    """A run that is not stored has no `run_id`.

    forecasts: a row for each `target` and `target_period` of both runs, with `label`, `unit`,
    `before` and `after`.
    news: the `NEWS_COLUMNS`, and each series' name, series_group, frequency and unit.
    """

    earlier: Run
    later: Run
    forecasts: pd.DataFrame
    news: pd.DataFrame


def change_since(reader: Reader, later: Run, since: Since | None, cache: Path) -> Change:
    """Without `since`, it is the change since the model's previous run."""
    earlier, panels = _earlier_run(reader, later, since), Panels(cache)
    recipe, names = Recipe.from_settings(later["settings"]), Names.load(reader)
    explained = explain_run(reader, later, earlier, panels)
    columns = panels.of(recipe, seen_by(reader, later, recipe.series)).columns
    units = {names.of(name): column.unit for name, column in columns.items()}

    def levels(run: Run) -> pd.DataFrame:
        if run["run_id"]:
            return _renamed(reader.frame("news_levels", run_id=run["run_id"]), names)
        tables = explained if run is later else explain_run(reader, run, None, panels)
        return _renamed(as_frame(tables["news_levels"]), names)

    before, after = levels(earlier), levels(later)
    news = news_between(before, after, _renamed(as_frame(explained.get("news", {})), names))
    listed = {row["series"]: row for row in reader.records("listed_series")}
    news = news.assign(
        **{key: later[key] for key in ("run_id", "model", "is_headline")},
        as_of=pd.Timestamp(later["as_of"]),
        previous_run_id=earlier["run_id"],
        previous_as_of=pd.Timestamp(earlier["as_of"]),
        is_pseudo=earlier["is_pseudo"],
        name=news["series"].map({name: listed.get(name, {}).get("name", name) for name in units}),
        series_group=news["series"].map({k: row["series_group"] for k, row in listed.items()}),
        frequency=news["series"].map({name: unit.frequency for name, unit in units.items()}),
        unit=news["series"].map({name: unit.label for name, unit in units.items()}),
    )
    both = after.merge(before, on=[*_FORECAST, "unit"], suffixes=("", "_before"))
    cells = zip(both["target"], both["target_period"], strict=True)
    forecasts = both[_FORECAST].assign(
        label=[period_label(period, units[target].frequency) for target, period in cells],
        unit=[units[target].label for target in both["target"]],
        before=both["forecast_before"],
        after=both["forecast"],
    )
    return Change(earlier, later, forecasts, news)


def news_between(earlier: pd.DataFrame, later: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The news in published units, with each period's largest impacts first.

    `earlier` and `later` are two runs' `news_levels`, and `parts` is the later one's `news`.
    """
    news = unstored.news(earlier, later, parts.reindex(columns=list(_PART)).astype(_PART))
    if news.empty:
        raise InputError(
            "The two runs forecast no period in common, or not in the same unit. "
            "Compare with a later date."
        )
    places = {target: at for at, target in enumerate(later["target"].unique())}
    keys = news.assign(target=news["target"].map(places), impact=-news["impact"].abs())
    order = keys.sort_values([*_FORECAST, "impact", "series", "period", "component"]).index
    return news.loc[order].reset_index(drop=True)


def explain_run(
    reader: Reader, run: Mapping[str, Any], before: Mapping[str, Any] | None, panels: Panels
) -> dict[RunPart, Columns]:
    """A run's tables of news. A fit that was pruned, or never stored, is made from its data."""
    recipe = Recipe.from_settings(run["settings"])
    known = seen_by(reader, run, recipe.series)
    panel = panels.of(recipe, known)
    fits = reader.records("fit", run_id=run["run_id"])
    fit = Fit.from_bytes(fits[0]["fit"]) if fits else fit_panel(recipe, panel)
    previous = None
    if before:
        previous = Previous(seen_by(reader, before, recipe.series), before["data_hash"])
    return explain_fit(fit, recipe, known, previous, panels)


def explain_fit(
    fit: Fit, recipe: Recipe, known: Known, previous: Previous | None, panels: Panels
) -> dict[RunPart, Columns]:
    predictions = columns_of(
        fit.predict(until=last_month(panels.of(recipe, known), recipe.horizon))
    )
    return news_tables(fit, of_series(predictions, recipe.targets), recipe, known, previous, panels)


def unstored_run(reader: Reader, like: Run, day: date) -> Run:
    """A stand-in for a run on `day`: it has the settings of `like`, and is pseudo if that is."""
    kept = "model", "settings", "recipe_hash", "method_revision", "is_pseudo", "is_headline"
    run = {key: like[key] for key in kept}
    run |= {"run_id": None, "as_of": day, "data_hash": "", "ingest_id": reader.value("last_ingest")}
    return run | {"data_date": like["data_date"] if like["is_pseudo"] else day}


def _earlier_run(reader: Reader, later: Run, since: Since | None) -> Run:
    """For a date: the run that was pinned then, or else its stored run, or else a stand-in."""

    def stored(day: date, is_pseudo: bool) -> dict[date, Run]:
        """The model's runs of a day and of the last date before it."""
        span = {"model": later["model"], "is_pseudo": is_pseudo, "first": day, "last": day}
        return {run["as_of"]: run for run in reader.records("runs_around", **span)}

    today = later["as_of"]
    if since is None:
        since = min(stored(today, later["is_pseudo"]), default=today)
        if since == today:
            raise InputError(f"No run is stored before {today}. Name a date with --since.")
        return stored(since, later["is_pseudo"])[since]
    day = _last_pinned_date(reader, later) if since == "pin" else since
    if day > today:
        raise InputError(f"--since {day} is after the run as of {today}. Give an earlier date.")
    pinned = None if later["is_pseudo"] else find_pinned(reader, day)
    if pinned and (pinned["model"] == later["model"] or later["is_headline"]):
        return pinned
    if run := stored(day, later["is_pseudo"]).get(day):
        return run
    run, recipe = unstored_run(reader, later, day), Recipe.from_settings(later["settings"])
    if later["is_pseudo"] or seen_by(reader, run, recipe.series).series:
        return run
    if pseudo := stored(day, True).get(day):
        return pseudo
    raise InputError(
        f"--since {day}: the store has no data that was known by then. Give a later date, or "
        f"imitate that one with `nowcast backfill --pseudo --dates {day}`."
    )


def _last_pinned_date(reader: Reader, later: Run) -> date:
    """A run that is itself pinned is compared with the pin before it, if there is one."""
    if later["is_pseudo"]:
        raise InputError(
            f"--since pin: the run as of {later['as_of']} is in pseudo real time, and a pinned run "
            "is a real one. Give --since a date, or --as-of the date of a real run."
        )
    pins = [pin for pin in reader.records("pinned_dates") if pin["as_of"] <= later["as_of"]]
    if not pins:
        raise InputError(
            f"--since pin: no run up to {later['as_of']} is pinned. "
            "`nowcast pin --as-of DATE` marks one as published."
        )
    day: date = ([pin for pin in pins if pin["run_id"] != later["run_id"]] or pins)[-1]["as_of"]
    return day


def as_frame(table: Columns) -> pd.DataFrame:
    return to_arrow(table).to_pandas(date_as_object=False)


def _renamed(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Under today's names, which a run's own settings may not have."""
    renamed = {key: table[key].map(names.of) for key in ("target", "series") if key in table}
    return table.assign(**renamed)
