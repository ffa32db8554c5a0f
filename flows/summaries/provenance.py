"""What a reader must know of a run's history: that it was made again, or that it was published."""

from collections.abc import Iterator
from datetime import date

from flows.stored.runs import find_pinned
from flows.summaries.wording import Row, long_date, point
from storage.reader import Reader


def provenance(reader: Reader, run: Row) -> list[str]:
    pinned = None if run["is_pseudo"] else find_pinned(reader, run["as_of"])
    lines = []
    for row in reader.records("first_run_id", run_id=run["run_id"]):
        lines.append(
            f"This run was made again on {long_date(run['started_at'])}."
            + _what_it_gave(reader, "The date's first run", row["first_run_id"], run)
        )
    if pinned and pinned["run_id"] == run["run_id"]:
        lines += _as_published(reader, pinned)
    elif pinned and (pinned["model"] == run["model"] or run["is_headline"]):
        lines.append(
            f"Another run was published for this date, and `nowcast report --as-of {run['as_of']}` "
            f"shows it.{_what_it_gave(reader, 'That run', pinned['run_id'], run)}"
        )
    return lines


def earlier_made_again(reader: Reader, model: str | None, before: date = date.max) -> list[str]:
    """A warning for output that shows or scores the real runs of many dates."""
    if count := reader.value("count_made_again", model=model, before=before):
        return [
            f"{count} earlier real-time run(s) were made again, and may differ from what was said "
            "on the day. The view replaced_forecasts has that."
        ]
    return []


def _what_it_gave(reader: Reader, subject: str, other_id: int, run: Row) -> str:
    """A sentence that compares the two runs, on the first target and period that both have."""
    ours, theirs = (reader.records("target_forecasts", run_id=k) for k in (run["run_id"], other_id))
    by_cell = {(row["series"], row["period"]): row for row in theirs}
    for row in ours:
        if old := by_cell.get((row["series"], row["period"])):
            unit = "" if old["unit"] == row["unit"] else f" ({old['unit']})"
            return (
                f" {subject} gave {point(old, old)}{unit} for {row['name']} in "
                f"{row['period_label']}, and this one gives {point(row, row)}."
            )
    return ""


def _as_published(reader: Reader, pinned: Row) -> Iterator[str]:
    note = f" Note: {pinned['note']}" if pinned["note"] else ""
    yield f"This run was pinned as published on {long_date(pinned['pinned_at'])}.{note}"
    for row in reader.records("pinned_figures", run_id=pinned["run_id"]):
        yield (
            f"The desk published {row['figure']:.10g} for {row['name']} in {row['period_label']}, "
            f"where the model has {point(row, row)}."
        )
