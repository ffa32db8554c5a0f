"""The writes behind `retract` and `rename`. The caller's transaction makes each whole."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime

import pyarrow as pa

from storage.store import Store
from storage.writes import start_ingest

# In this order, as each reads what the next ones change.
_RENAMING = (
    "copy_observations",
    "retire_observations",
    "rename_snapshots",
    "forget_snapshots_of",
    "rename_set_aside",
    "rename_cuts",
    "rename_findings",
    "rename_thawing",
    "rename_listed",
    "rename_outcomes",
    "forget_outcome_progress",
)


def log_correction(
    store: Store,
    action: str,
    series: Iterable[str],
    vintage: date | None,
    new_name: str | None = None,
) -> None:
    entry = {
        "correction_id": store.value("next_correction_id"),
        "made_at": datetime.now(UTC).replace(tzinfo=None),
        "action": action,
        "vintage": vintage,
        "new_name": new_name,
    }
    store.insert("correction_log", pa.Table.from_pylist([entry | {"series": s} for s in series]))


def forget_retraction_findings(store: Store, series: Iterable[str], vintage: date) -> None:
    store.execute("forget_retraction_findings", series=list(series), vintage=vintage)


def rename_series(store: Store, old: str, new: str, takeover: date | None) -> None:
    """`takeover` is the first vintage that `new` has of its own.

    The old observations stay, as replaced ones, so the data of every run can still be rebuilt.
    """
    renaming = {
        "old": [old],
        "new": [new],
        "takeover": [takeover or date.max],
        "ingest_id": [start_ingest(store)],
    }
    for name in _RENAMING:
        store.execute(name, pa.table(renaming))
    log_correction(store, "rename", [old], takeover, new)


def relabel_runs(store: Store, current: Mapping[str, str]) -> None:
    """Put today's names on the runs' results. A run that had a series under both keeps both."""
    for old, new in current.items():
        runs = store.table("runs_to_relabel", old=old, new=new)
        for row in store.records("columns_with_series") if runs.num_rows else ():
            store.relabel(row["table_name"], row["column_name"], runs, old, new)
