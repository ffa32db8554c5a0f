"""The change between two dates by group, and what a reader must know of the two runs."""

from collections.abc import Iterator

import pandas as pd

from flows.stored.change import Change
from flows.summaries.wording import long_date, point
from storage.reader import Reader

REESTIMATION, OVERRIDES = "Re-estimation", "Overrides"


def groups_of(news: pd.DataFrame) -> pd.Series:
    """Every row has one, so the groups sum to the change. Judgement is not put down to the data."""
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
    if earlier["run_id"] and earlier["recipe_hash"] != change.later["recipe_hash"]:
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
