"""The writes behind `pin` and `forget`. The caller's transaction makes each whole."""

from datetime import UTC, date, datetime

import pyarrow as pa

from storage.store import Store
from storage.writes import Rows


def pin(store: Store, run_id: int, note: str | None, figures: Rows) -> None:
    """`figures` has the series, period and figure, perhaps None, of each target's forecasts."""
    unpin(store, run_id)
    now = datetime.now(UTC).replace(tzinfo=None)
    store.insert("pin_log", pa.table({"run_id": [run_id], "pinned_at": [now], "note": [note]}))
    store.insert("run_figures", pa.Table.from_pylist([{**f, "run_id": run_id} for f in figures]))


def keep_files(store: Store, run_id: int, report: bytes, workbook: bytes) -> None:
    store.execute("keep_pinned_files", run_id=run_id, report=report, workbook=workbook)


def unpin(store: Store, run_id: int) -> None:
    store.execute("unpin", pa.table({"run_id": [run_id]}))


def set_forgotten(store: Store, as_of: date, is_forgotten: bool) -> None:
    store.execute("set_forgotten", as_of=as_of, is_forgotten=is_forgotten)
    store.execute("choose_current", as_of=as_of)
