"""The writes that change several tables together. The caller's transaction makes each whole."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from storage.store import Store

_FINDINGS = pa.schema(
    [
        ("series", pa.string()),
        ("vintage", pa.date32()),
        ("severity", pa.string()),
        ("kind", pa.string()),
        ("message", pa.string()),
    ]
)


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def with_constants(rows: pa.Table, **constants: Any) -> pa.Table:
    for name, value in constants.items():
        rows = rows.append_column(name, pa.repeat(value, rows.num_rows))
    return rows


def save_observations(store: Store, added: pa.Table, replaced: pa.Table) -> None:
    if not added.num_rows and not replaced.num_rows:
        return
    ingest_id = store.value("last_ingest") + 1
    now = datetime.now(UTC).replace(tzinfo=None)
    store.insert("ingest_log", pa.table({"ingest_id": [ingest_id], "ingested_at": [now]}))
    if replaced.num_rows:
        store.execute("replace_observations", replaced, ingest_id=ingest_id)
    store.insert("observation_log", with_constants(added, added_by=ingest_id))


def save_inputs(store: Store, inputs: Sequence[Mapping[str, Any]], departed: list[str]) -> None:
    if origins := [*departed, *(item["origin"] for item in inputs)]:
        store.execute("forget_inputs", origins=origins)
        store.insert("input_log", pa.Table.from_pylist(inputs))


def save_findings(store: Store, findings: Sequence[Mapping[str, Any]]) -> None:
    """One that is stored already is not stored again."""
    if findings:
        store.execute("add_findings", pa.Table.from_pylist(findings, _FINDINGS))


def is_stored(store: Store, run: Mapping[str, Any], settings: str) -> bool:
    key = {name: run[name] for name in ("model", "as_of", "is_pseudo", "data_hash")}
    return bool(store.value("count_same_runs", **key, settings_hash=text_hash(settings)))


def save_run(
    store: Store, run: Mapping[str, Any], settings: str, tables: Mapping[str, pa.Table]
) -> int:
    """A run that succeeded takes over from the current one of its model and date."""
    run_id: int = store.value("next_run_id")
    succeeded, settings_hash = run["status"] == "succeeded", text_hash(settings)
    if succeeded:
        store.execute("retire_run", **{key: run[key] for key in ("model", "as_of", "is_pseudo")})
        store.execute("forget_run_findings", as_of=run["as_of"])
    store.execute("add_settings", settings_hash=settings_hash, settings=settings)
    row = {**run, "run_id": run_id, "is_current": succeeded, "settings_hash": settings_hash}
    store.insert("run_log", pa.Table.from_pylist([row]))
    for name, rows in tables.items():
        store.insert(name, with_constants(rows, run_id=run_id))
    return run_id
