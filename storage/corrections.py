"""The writes behind the user's decisions. The caller's transaction makes each whole."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import pyarrow as pa

from storage.record import log_ingest
from storage.rows import utc_now
from storage.store import Store

# The order matters: a statement reads rows that later ones change.
_RENAMING = (
    "forget_renaming_findings",
    "rename_findings",
    "rename_listed",
    "rename_outcomes",
    "forget_outcome_progress",
)


def log_correction(
    store: Store,
    action: str,
    subjects: Iterable[tuple[str, date | None]],
    new_name: str | None = None,
    **details: Any,
) -> None:
    """`subjects` are series, each with a vintage."""
    entry = {
        "correction_id": store.value("next_correction_id"),
        "made_at": utc_now(),
        "action": action,
        "new_name": new_name,
        "last_offer_id": store.value("last_offer_id"),
        **details,
    }
    rows = [entry | {"series": series, "vintage": vintage} for series, vintage in subjects]
    store.insert("correction_log", rows)


def log_override(store: Store, action: str, since: date | None, details: Mapping[str, Any]) -> None:
    subjects = [(details["series"], since)]
    log_correction(store, action, subjects, ingest_id=log_ingest(store), **details)


def rename_series(store: Store, old: str, new: str, takeover: date | None) -> None:
    """Rename what the fold does not derive. Findings from `takeover` on stay with `old`."""
    for name in _RENAMING:
        store.execute(name, [{"old": old, "new": new, "takeover": takeover or date.max}])


def relabel_runs(store: Store, current: Mapping[str, str]) -> None:
    """Put today's names on the runs' results. A run that had a series under both keeps both."""
    for old, new in current.items():
        _relabel(store, store.table("runs_to_relabel", old=old, new=new), old, new)


def part_runs(store: Store, joined: str, own: str) -> None:
    """Give back its own name to a series that is no longer joined to another."""
    _relabel(store, store.table("runs_made_with", own=own, joined=joined), joined, own)


def _relabel(store: Store, runs: pa.Table, old: str, new: str) -> None:
    for row in store.records("columns_with_series") if runs.num_rows else ():
        store.relabel(row["table_name"], row["column_name"], runs, old, new)
