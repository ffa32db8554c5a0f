"""The writes of runs and what is derived from them. The caller's transaction makes each whole."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

import pandas as pd
import pyarrow as pa

from storage.parts import PRUNED_PARTS, SHARED_PARTS
from storage.rows import Columns, Rows, RunPart, parts_to_arrow, to_arrow, with_constants
from storage.store import Store

_FINDINGS = pa.schema(
    [
        ("series", pa.string()),
        ("vintage", pa.date32()),
        ("severity", pa.string()),
        ("kind", pa.string()),
        ("message", pa.string()),
        ("cause", pa.string()),
        ("run_id", pa.int32()),
        ("held_until", pa.date32()),
        ("is_derived", pa.bool_()),
    ]
)


@dataclass(frozen=True)
class Run:
    """`entry` is its row in the log of runs."""

    entry: Mapping[str, Any]
    settings: str
    tables: Mapping[RunPart, pa.Table]
    findings: Rows

    @property
    def succeeded(self) -> bool:
        return bool(self.entry["status"] == "succeeded")


def save_findings(store: Store, findings: Rows) -> None:
    """A run's findings have its `run_id`. A finding that is stored already is skipped."""
    store.execute("add_findings", pa.Table.from_pylist(findings, _FINDINGS))


def unstored(store: Store, runs: Sequence[Run]) -> list[Run]:
    """Leave out each run that succeeded and equals the current one in data and recipe."""
    key = itemgetter("model", "as_of", "is_pseudo", "data_hash", "recipe_hash")
    current = store.records("current_runs_on", dates=[run.entry["as_of"] for run in runs])
    stored = set(map(key, current))
    return [run for run in runs if not run.succeeded or key(run.entry) not in stored]


def save_runs(store: Store, runs: Sequence[Run]) -> None:
    """A run that succeeded becomes the current one. No two may have the same model and date.

    Each table gets one statement for all the runs, since a statement costs more than a run's rows.
    """
    if not runs:
        return
    numbered = dict(enumerate(runs, store.value("next_run_id")))
    hashes = {run.settings: hashlib.sha256(run.settings.encode()).hexdigest()[:32] for run in runs}
    for settings, settings_hash in hashes.items():
        store.execute("add_settings", settings_hash=settings_hash, settings=settings)
    entries = [
        {
            **run.entry,
            "run_id": run_id,
            "is_current": run.succeeded,
            "settings_hash": hashes[run.settings],
        }
        for run_id, run in numbered.items()
    ]
    # A failed run's entry has other columns than the rest.
    columns = dict.fromkeys(name for entry in entries for name in entry)
    log = pa.table({name: [entry.get(name) for entry in entries] for name in columns})
    store.execute("retire_runs", log)
    store.insert("run_log", log)
    _insert_parts(store, _share_parts(store, numbered))
    save_findings(
        store,
        [{**found, "run_id": run_id} for run_id, run in numbered.items() for found in run.findings],
    )


def _share_parts(store: Store, runs: Mapping[int, Run]) -> dict[int, dict[RunPart, pa.Table]]:
    """Record where each run's parts lie, and return those that no other run holds already."""
    digests = {
        (run_id, part): _digest(run, part)
        for run_id, run in runs.items()
        for part in run.tables
        if part in SHARED_PARTS
    }
    stored = store.records("holders", digests=list(digests.values()))
    holders = {row["digest"]: row["held_by"] for row in stored}
    own, links = {run_id: dict(run.tables) for run_id, run in runs.items()}, []
    for (run_id, part), digest in digests.items():
        if holders.setdefault(digest, run_id) != run_id:
            del own[run_id][part]
        links.append({"run_id": run_id, "part": part, "held_by": holders[digest], "digest": digest})
    store.insert("part_log", links)
    return own


def _digest(run: Run, part: RunPart) -> int:
    """Of the part's rows, and of the run's data and settings.

    Runs that share rows thus have the same series, and a renaming applies to all or none of them.
    """
    rows, content = run.tables[part], pa.BufferOutputStream()
    with pa.ipc.new_stream(content, rows.schema) as stream:
        stream.write_table(rows)
    digest = hashlib.sha256(f"{run.entry['data_hash']} {run.entry['recipe_hash']} {part}".encode())
    digest.update(content.getvalue())
    return int.from_bytes(digest.digest()[:8], signed=True)


def prune_runs(store: Store, run_ids: Sequence[int]) -> None:
    """Rows stay for as long as another run shares them."""
    store.execute("unlink_parts", pa.table({"run_id": run_ids}), parts=list(PRUNED_PARTS))
    for part in PRUNED_PARTS:
        store.drop_unlinked(part)


def replace_news(store: Store, run_id: int, tables: Mapping[RunPart, Columns]) -> None:
    """The run's own forecasts, in `news_levels`, stay as they were first stored."""
    store.execute("forget_news", [{"run_id": run_id}])
    if store.value("count_news_levels", run_id=run_id):
        tables = {part: rows for part, rows in tables.items() if part != "news_levels"}
    _insert_parts(store, {run_id: parts_to_arrow(tables)})


def _insert_parts(store: Store, parts_by_run: Mapping[int, Mapping[RunPart, pa.Table]]) -> None:
    by_part: dict[RunPart, list[pa.Table]] = defaultdict(list)
    for run_id, tables in parts_by_run.items():
        for part, rows in tables.items():
            by_part[part].append(with_constants(rows, run_id=run_id))
    for part, pieces in by_part.items():
        # A column's type can differ between runs, as where it has only NULLs.
        for _, alike in groupby(pieces, attrgetter("schema")):
            store.insert(f"run_{part}", pa.concat_tables(alike).combine_chunks())


def replace_outcomes(store: Store, due: Rows, outcomes: Rows) -> None:
    """Replace the outcomes of the series in `due`, which are rows of `outcomes_due`."""
    progress = pa.Table.from_pylist(due).drop_columns("since")
    store.execute("forget_outcomes", progress)
    store.insert("outcome_log", outcomes)
    store.insert("outcome_progress", with_constants(progress, ingest_id=store.value("last_ingest")))


def replace_project(store: Store, name: str, series: Rows, models: Sequence[str]) -> None:
    """`models` has the headline model first."""
    if store.records("listed_series") != series:  # To rewrite a long table takes a while.
        store.replace("project_series", series)
    store.replace("project_info", [{"name": name}])
    store.replace("project_models", pa.table({"model": models, "model_rank": range(len(models))}))


def replace_selection(store: Store, ranking: pd.DataFrame) -> None:
    store.replace("selection_log", to_arrow(ranking))


def replace_validation(store: Store, comparison: pd.DataFrame) -> None:
    store.replace("validation_log", to_arrow(comparison))
