"""The change in the targets' forecasts between two dates, as the news that brought it about.

The later fit explains the step from the earlier data to its own, so runs in between play no part.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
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
from storage.reader import Reader
from storage.rows import Columns, RunPart, to_arrow

Run = dict[str, Any]
Since = date | Literal["pin"]

NEWS_COLUMNS = [
    *("run_id", "previous_run_id", "model", "as_of", "previous_as_of", "is_pseudo", "is_headline"),
    *("target", "target_period", "component", "series", "period", "expected", "actual"),
    *("weight", "impact", "reweighting", "share_in"),
]
_OF_A_PART = NEWS_COLUMNS[NEWS_COLUMNS.index("target") :]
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

    both = forecasts_of_both(levels(later), levels(earlier))
    parts = _renamed(as_frame(explained["news"]), names) if "news" in explained else both[:0]
    listed = {row["series"]: row for row in reader.records("listed_series")}
    news = summing_to_change(parts, both)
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
    cells = zip(both["target"], both["target_period"], strict=True)
    forecasts = both[_FORECAST].assign(
        label=[period_label(period, units[target].frequency) for target, period in cells],
        unit=[units[target].label for target in both["target"]],
        before=both["forecast_before"],
        after=both["forecast"],
    )
    return Change(earlier, later, forecasts, news)


def forecasts_of_both(later: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Two runs' `news_levels` side by side, with `_before` after the earlier one's columns."""
    both = later.merge(earlier, on=[*_FORECAST, "unit"], suffixes=("", "_before"))
    if both.empty:
        raise InputError(
            "The two runs forecast no period in common, or not in the same unit. "
            "Compare with a later date."
        )
    return both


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
    """The run that a date would get, with the settings of another and real or pseudo as that is."""
    kept = "model", "settings", "recipe_hash", "method_revision", "is_pseudo", "is_headline"
    run = {key: like[key] for key in kept}
    run |= {"run_id": None, "as_of": day, "data_hash": "", "ingest_id": reader.value("last_ingest")}
    return run | {"data_date": like["data_date"] if like["is_pseudo"] else day}


def _earlier_run(reader: Reader, later: Run, since: Since | None) -> Run:
    """A date stands for what was published then, or else its run, or else the one it would get."""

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


def summing_to_change(parts: pd.DataFrame, both: pd.DataFrame) -> pd.DataFrame:
    """As in the view `news`: one ratio maps the parts to the published unit, and the rest of the
    change is re-estimation."""
    change, step = (both[key] - both[f"{key}_before"] for key in ("forecast", "level"))
    has_moved = step.abs() > 1e-7 * (1 + both["level"].abs())
    totals = both[_FORECAST].assign(ratio=(change / step).where(has_moved, both["slope"]))
    scaled = ["weight", "impact", "reweighting"]
    parts = totals.merge(parts.reindex(columns=_OF_A_PART), on=_FORECAST)
    parts[scaled] = parts[scaled].astype(float).mul(parts.pop("ratio"), axis=0)
    explained = both[_FORECAST].join(parts.groupby(_FORECAST)["impact"].sum(), on=_FORECAST)
    rest = explained.assign(
        component="reestimation", impact=change - explained["impact"].fillna(0), reweighting=0.0
    )
    news = pd.DataFrame(parts.to_dict("records") + rest.to_dict("records"), columns=parts.columns)
    news["period"] = pd.to_datetime(news["period"])
    news["share_in"] = news["share_in"].astype(float)
    order = np.lexsort(
        [-news["impact"].abs(), news["target_period"], news["target"].factorize()[0]]
    )
    return news.iloc[order].reset_index(drop=True)


def as_frame(table: Columns) -> pd.DataFrame:
    frame = to_arrow(table).to_pandas(date_as_object=False)
    return frame.astype({"target_period": "datetime64[ms]"})


def _renamed(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Under today's names, which a run's own settings may not have."""
    renamed = {key: table[key].map(names.of) for key in ("target", "series") if key in table}
    return table.assign(**renamed).astype({"target_period": "datetime64[ms]"})
