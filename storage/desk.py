"""The writes behind `pin` and `forget`. The caller's transaction makes each whole."""

from datetime import date

from storage.rows import Rows, utc_now
from storage.store import Store


def pin(store: Store, run_id: int, note: str | None, figures: Rows) -> None:
    """`figures` has a series, a period and the desk's figure, or None, for each forecast."""
    unpin(store, run_id)
    store.insert("pin_log", [{"run_id": run_id, "pinned_at": utc_now(), "note": note}])
    store.insert("run_figures", [{**figure, "run_id": run_id} for figure in figures])


def keep_files(store: Store, run_id: int, report: bytes, workbook: bytes) -> None:
    store.execute("keep_pinned_files", run_id=run_id, report=report, workbook=workbook)


def unpin(store: Store, run_id: int) -> None:
    store.execute("unpin", [{"run_id": run_id}])


def set_forgotten(store: Store, as_of: date, is_forgotten: bool) -> None:
    store.execute("set_forgotten", as_of=as_of, is_forgotten=is_forgotten)
    store.execute("choose_current", as_of=as_of)
