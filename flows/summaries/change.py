"""The change between two dates by group, and what a reader must know of the two runs."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from flows.ingest.names import Names
from flows.stored.change import Change
from flows.summaries.wording import Row, long_date, point
from storage.reader import Reader

REESTIMATION, OVERRIDES = "Re-estimation", "Overrides"


def groups_of(news: pd.DataFrame) -> pd.Series:
    """Each row's group. Overrides and re-estimation are groups, so that all sum to the change."""
    groups = news["series_group"].astype(object).where(news["series_group"].notna(), "Other")
    groups = groups.mask(news["component"] == "override", OVERRIDES)
    return groups.mask(news["component"] == "reestimation", REESTIMATION)


def by_group(news: pd.DataFrame) -> pd.DataFrame:
    keys = ["as_of", "previous_as_of", "target", "target_period", "series_group"]
    grouped = news.assign(series_group=groups_of(news)).groupby(keys, sort=False, as_index=False)
    return grouped["impact"].sum()


def notes_on(reader: Reader, change: Change) -> Iterator[str]:
    earlier, day = change.earlier, long_date(change.earlier["as_of"])
    for run in (change.later, earlier):
        if not run["run_id"]:
            yield (
                f"No run is stored as of {long_date(run['as_of'])}, so the model was fitted to "
                "what was known then."
            )
    if earlier["is_pseudo"] and not change.later["is_pseudo"]:
        yield f"The run as of {day} is in pseudo real time, so no revision since then shows."
    if earlier["run_id"] and not _is_made_alike(reader, earlier, change.later):
        yield f"The settings or the method have changed since {day}. That is in re-estimation."
    if "pinned_at" in earlier:
        yield f"The change is from the run that was pinned as of {day}."
        explained = set(zip(change.forecasts["target"], change.forecasts["label"], strict=True))
        for row in reader.records("pinned_figures", run_id=earlier["run_id"]):
            if (row["series"], row["period_label"]) in explained:
                yield (
                    f"The desk then published {row['figure']:.10g} for {row['name']} in "
                    f"{row['period_label']}. The news starts from the model's {point(row, row)}."
                )
    elif reader.records("first_run_id", run_id=earlier["run_id"]):
        yield f"The run as of {day} was made again, and may differ from what was said on the day."


def _is_made_alike(reader: Reader, earlier: Row, later: Row) -> bool:
    """Whether the runs have the same method and settings, apart from series that were renamed."""
    if earlier["recipe_hash"] == later["recipe_hash"]:
        return True
    names = Names.load(reader)

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {names.of(key): renamed(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(renamed, value))
        return names.of(value) if isinstance(value, str) else value

    [stored] = reader.records("run", run_id=earlier["run_id"])
    then, now = (renamed(json.loads(run["settings"])) for run in (stored, later))
    return bool(then == now and stored["method_revision"] == later["method_revision"])
