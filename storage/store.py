"""The working database, which is open only while its lock is held."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import sqlalchemy

from storage import schema
from storage.errors import StoreError
from storage.faults import advice_for
from storage.files import log_of, remove
from storage.lock import writer_lock
from storage.reader import OFFLINE, Reader, statement
from storage.rows import Rows

_FILE = "working.duckdb"
# The storage version is set so that older DuckDB clients can read the published copy.
_CONFIG: dict[str, Any] = {**OFFLINE, "storage_compatibility_version": "v1.0.0"}
_TABLES_TO_COPY = """
SELECT table_name FROM duckdb_tables()
WHERE database_name = current_database() AND table_name <> 'schema_version'
"""


class Store(Reader):
    """What is written becomes permanent at `commit`, or when the store is left without an error."""

    def __init__(self, connection: sqlalchemy.Connection) -> None:
        driver: Any = connection.connection.driver_connection
        super().__init__(driver)
        self._connection = connection
        connection.begin()

    def execute(
        self, name: str, incoming: pa.Table | Rows | None = None, **parameters: Any
    ) -> None:
        """Run a named statement on the rows `incoming`. If those are empty, it is skipped."""
        if incoming is None:
            self._run(statement(name), None, parameters)
        elif len(incoming):
            self._run(statement(name), _as_table(incoming), parameters)

    def insert(self, table: str, rows: pa.Table | Rows) -> None:
        if len(rows):
            # A stream can be read only once, but DuckDB takes it in half the time of a table.
            stream = _as_table(rows).__arrow_c_stream__()
            self._run(f"INSERT INTO {table} BY NAME SELECT * FROM incoming", stream, {})

    def replace(self, table: str, rows: pa.Table | Rows) -> None:
        self._run(f"DELETE FROM {table}", None, {})
        self.insert(table, rows)

    def relabel(self, table: str, column: str, runs: pa.Table, old: str, new: str) -> None:
        chosen = f"{column} = $old AND run_id IN (SELECT run_id FROM incoming)"
        self._run(
            f"UPDATE {table} SET {column} = $new WHERE {chosen}", runs, {"old": old, "new": new}
        )

    def drop_unlinked(self, part: str) -> None:
        held = "SELECT held_by FROM part_log WHERE part = $part"
        self._run(f"DELETE FROM run_{part} WHERE run_id NOT IN ({held})", None, {"part": part})

    def commit(self) -> None:
        self._connection.commit()
        self._connection.begin()

    def _run(self, sql: str, incoming: object, parameters: dict[str, Any]) -> None:
        if incoming is not None:
            self._duckdb.register("incoming", incoming)
        self._connection.exec_driver_sql(sql, parameters or None)
        if incoming is not None:
            self._duckdb.unregister("incoming")


def _as_table(rows: pa.Table | Rows) -> pa.Table:
    return rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(rows)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    with locked(folder) as path, connected(path) as connection:
        yield Store(connection)
        connection.commit()


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(exist_ok=True)
        with writer_lock(folder):
            yield folder / _FILE
    except (OSError, duckdb.Error, sqlalchemy.exc.DBAPIError) as error:
        cause = getattr(error, "orig", error)
        raise StoreError(
            f"The store in {folder} could not be used: {str(cause).strip()}\n{advice_for(cause)}"
        ) from error


@contextmanager
def connected(path: Path) -> Iterator[sqlalchemy.Connection]:
    if not path.exists():
        _create(path)
    elif log_of(path).exists():
        # Opening for writing would fold the log in, and a newer release's store must stay as is.
        with duckdb.connect(path, read_only=True, config=dict(OFFLINE)) as untouched:
            schema.is_current(untouched, str(path))
    with _engine(path).connect() as connection:
        driver: Any = connection.connection.driver_connection
        if not schema.is_current(driver, str(path)):
            schema.upgrade(driver, str(path))
        yield connection


@lru_cache(maxsize=8)
def _engine(path: Path) -> sqlalchemy.Engine:
    """It has no pool, since an idle connection would keep other processes out."""
    return sqlalchemy.create_engine(
        sqlalchemy.URL.create("duckdb", database=str(path)),
        connect_args={"config": dict(_CONFIG)},
        poolclass=sqlalchemy.NullPool,
    )


def compact(folder: Path) -> None:
    """Write the store anew, since DuckDB keeps the room of deleted rows for itself."""
    with locked(folder) as path:
        with connected(path) as connection:
            connection.exec_driver_sql("CHECKPOINT")
        with _drafting(path) as draft:
            quoted = str(path).replace("'", "''")
            draft.execute(f"ATTACH '{quoted}' AS old (READ_ONLY)")
            for (table,) in draft.execute(_TABLES_TO_COPY).fetchall():
                draft.execute(f"INSERT INTO {table} BY NAME FROM old.{table}")


def _create(path: Path) -> None:
    with _drafting(path):
        remove(log_of(path))


@contextmanager
def _drafting(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """An empty store, which takes the place of `path` only when it is whole."""
    draft = path.with_name(f"new-{path.name}")
    try:
        for leftover in (draft, log_of(draft)):
            remove(leftover)
        with duckdb.connect(draft, config=dict(_CONFIG)) as connection:
            schema.create(connection)
            yield connection
            connection.execute("CHECKPOINT")
        draft.replace(path)
    finally:
        remove(draft)
