"""The writes of the record of vintages. The caller's transaction makes each whole."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import pyarrow as pa

from storage.rows import Rows, utc_now, with_constants
from storage.store import Store
from storage.writes import save_findings


def save_offers(
    store: Store,
    entries: pa.Table,
    rows: pa.Table,
    replaced: Sequence[int],
    moved: Mapping[int, str],
) -> None:
    """`replaced` are offers that no longer count, and `moved` has others' new origins."""
    store.execute("replace_offers", [{"offer_id": offer_id} for offer_id in replaced])
    store.execute("move_offers", pa.table({"offer_id": [*moved], "origin": [*moved.values()]}))
    store.execute("forget_released_holds", entries)
    store.insert("offer_log", entries)
    store.insert("offer_rows", rows)


def log_ingest(store: Store) -> int:
    """Take the next ingest number. Every change in the data that runs see gets one."""
    ingest_id: int = store.value("last_ingest") + 1
    store.insert("ingest_log", [{"ingest_id": ingest_id, "ingested_at": utc_now()}])
    return ingest_id


def save_observations(store: Store, added: pa.Table, replaced: pa.Table) -> None:
    if not added.num_rows and not replaced.num_rows:
        return
    ingest_id = log_ingest(store)
    store.execute("replace_observations", replaced, ingest_id=ingest_id)
    store.insert("observation_log", with_constants(added, added_by=ingest_id))


def replace_derived(
    store: Store, folded: Rows, findings: Iterable[Mapping[str, Any]], cuts: Rows, unsettled: Rows
) -> None:
    """`folded` has each series, its `rules`, and `since`, the first vintage that is replaced."""
    if folded:
        series = pa.Table.from_pylist(folded)
        store.execute("forget_derived", series)
        store.insert("fold_log", series.drop_columns("since"))
        save_findings(store, [{**finding, "is_derived": True} for finding in findings])
        store.insert("cut_log", cuts)
        store.insert("unsettled_log", unsettled)


def forget_findings(store: Store, findings: Rows) -> None:
    store.execute("forget_findings", findings)


def save_inputs(store: Store, inputs: Rows) -> None:
    store.execute("forget_inputs", [{"origin": row["origin"]} for row in inputs])
    store.insert("input_log", inputs)


def replace_failures(store: Store, messages: Mapping[str, str], today: date) -> None:
    """`messages` has each input that could not be read."""
    since = {row["origin"]: row["since"] for row in store.records("failures")}
    rows = [
        {"origin": origin, "since": since.get(origin, today), "message": message}
        for origin, message in messages.items()
    ]
    store.replace("failure_log", rows)
