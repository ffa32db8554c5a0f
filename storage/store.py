"""The working database, which is open only while its lock is held."""

import os
import shutil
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
from storage.lock import writer_lock
from storage.reader import OFFLINE, Reader, open_published, statement

_FILE = "working.duckdb"
# Older clients can then read the published copy.
_CONFIG: dict[str, Any] = {**OFFLINE, "storage_compatibility_version": "v1.0.0"}


class Store(Reader):
    """What is written becomes permanent at `commit`, or when the store is left without an error."""

    def __init__(self, connection: sqlalchemy.Connection) -> None:
        driver: Any = connection.connection.driver_connection
        super().__init__(driver)
        self._connection = connection
        connection.begin()

    def execute(self, name: str, incoming: pa.Table | None = None, **parameters: Any) -> None:
        """Run a named statement, to which the Arrow table is known as `incoming`."""
        self._run(statement(name), incoming, parameters)

    def insert(self, table: str, rows: pa.Table) -> None:
        if rows.num_rows:
            self._run(f"INSERT INTO {table} BY NAME SELECT * FROM incoming", rows, {})

    def replace(self, table: str, rows: pa.Table) -> None:
        self._run(f"DELETE FROM {table}", None, {})
        self.insert(table, rows)

    def commit(self) -> None:
        self._connection.commit()
        self._connection.begin()

    def _run(self, sql: str, incoming: pa.Table | None, parameters: dict[str, Any]) -> None:
        if incoming is not None:
            self._duckdb.register("incoming", incoming)
        self._connection.exec_driver_sql(sql, parameters or None)
        if incoming is not None:
            self._duckdb.unregister("incoming")


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    with _locked(folder) as path, _connected(path) as connection:
        yield Store(connection)
        connection.commit()


def publish(folder: Path, destination: Path) -> None:
    """Put a whole, read-only copy in place by renaming. Open readers keep their old one."""
    with _locked(folder) as path:
        with _connected(path) as connection:
            connection.exec_driver_sql("CHECKPOINT")
            connection.commit()
        # Beside the destination, since the store may be on another file system.
        copy = destination.with_name(f".{destination.name}.partial")
        try:
            _remove(copy)
            shutil.copyfile(path, copy)
            _flush(copy)
            copy.chmod(0o444)
            # An analyst who wrote to the old copy leaves a log that would be replayed into this.
            _remove(_log_of(destination))
            _rename(copy, destination)
        finally:
            _remove(copy)


@contextmanager
def open_for_checking(published: Path) -> Iterator[Reader]:
    """What has been published, or else an empty database. Nothing on disk is touched."""
    if published.is_file():
        with open_published(published) as reader:
            if schema.is_current(reader._duckdb, str(published)):
                yield reader
                return
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        schema.create(connection)
        yield Reader(connection)


@contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(exist_ok=True)
        with writer_lock(folder):
            yield folder / _FILE
    except (OSError, duckdb.Error, sqlalchemy.exc.DBAPIError) as error:
        reason = str(getattr(error, "orig", error)).strip()
        raise StoreError(
            f"The store in {folder} could not be used: {reason}\nWhat it held is kept. "
            "Check the disk's space and permissions, and that no other program has it open."
        ) from error


@contextmanager
def _connected(path: Path) -> Iterator[sqlalchemy.Connection]:
    if not path.exists():
        _create(path)
    elif _log_of(path).exists():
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
    """Without a pool, since an idle connection would keep other processes out."""
    return sqlalchemy.create_engine(
        sqlalchemy.URL.create("duckdb", database=str(path)),
        connect_args={"config": dict(_CONFIG)},
        poolclass=sqlalchemy.NullPool,
    )


def _create(path: Path) -> None:
    """Under another name first, so that a crash cannot leave half a store."""
    draft = path.with_name(f"new-{path.name}")
    for leftover in (draft, _log_of(draft), _log_of(path)):
        _remove(leftover)
    with duckdb.connect(draft, config=dict(_CONFIG)) as connection:
        schema.create(connection)
        connection.execute("CHECKPOINT")
    draft.replace(path)


def _rename(copy: Path, destination: Path) -> None:
    try:
        if os.name == "nt" and destination.exists():
            destination.chmod(0o644)
        copy.replace(destination)
    except PermissionError as error:
        raise StoreError(
            f"{destination} could not be replaced ({error}). On Windows, close the programs that "
            "have it open. The results are stored, and the next command will publish them."
        ) from None


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _remove(path: Path) -> None:
    if os.name == "nt" and path.exists():
        path.chmod(0o644)
    path.unlink(missing_ok=True)
