"""Reading a database. This needs DuckDB alone, so that commands which only read start fast."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import duckdb

from storage import schema
from storage.errors import QueryError, StoreError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_FILES = ("reads.sql", "reports.sql", "writes.sql", "record.sql", "corrections.sql", "desk.sql")
OFFLINE = {"autoinstall_known_extensions": False}


@cache
def statement(name: str) -> str:
    text = "".join(map(schema.read_resource, _FILES))
    parts = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))[name]


class Reader:
    """Runs the statements in the .sql files by name."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._duckdb = connection

    def table(self, name: str, **parameters: Any) -> "pa.Table":
        return self._duckdb.execute(statement(name), parameters).to_arrow_table()

    def frame(self, name: str, **parameters: Any) -> "pd.DataFrame":
        return self.table(name, **parameters).to_pandas(date_as_object=False)

    def records(self, name: str, **parameters: Any) -> list[dict[str, Any]]:
        result = self._duckdb.execute(statement(name), parameters)
        columns = [column[0] for column in result.description]
        return [dict(zip(columns, row, strict=True)) for row in result.fetchall()]

    def value(self, name: str, **parameters: Any) -> Any:
        return self._duckdb.execute(statement(name), parameters).fetchall()[0][0]

    def ask(self, sql: str) -> tuple[list[str], list[tuple[Any, ...]]]:
        """The columns and rows of a user's own query."""
        try:
            result = self._duckdb.execute(sql)
            if result is None:
                raise QueryError("The query is empty.")
            return [column[0] for column in result.description or ()], result.fetchall()
        except duckdb.Error as error:
            raise QueryError(str(error)) from None


@contextmanager
def open_published(path: Path) -> Iterator[Reader]:
    """A file that an earlier release published is left as it is: an upgraded copy is read."""
    with _attached(path) as connection:
        if not schema.is_earlier(connection):
            yield Reader(connection)
            return
    with TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder, "upgraded.duckdb"))
        try:
            with duckdb.connect(copy, config=dict(OFFLINE)) as connection:
                schema.upgrade(connection, str(path))
        except duckdb.Error as error:
            raise _unreadable(path, error) from None
        with _attached(copy) as connection:
            yield Reader(connection)


@contextmanager
def _attached(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    # Attaching reads the file that is there now. Connecting to it would share the instance of any
    # older copy that this process still holds open.
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        quoted = str(path).replace("'", "''")
        try:
            connection.execute(f"ATTACH '{quoted}' AS nowcast (READ_ONLY); USE nowcast")
        except duckdb.Error as error:
            raise _unreadable(path, error) from None
        try:
            yield connection
        finally:
            connection.interrupt()  # After Ctrl-C, closing would wait for the query's threads.


def _unreadable(path: Path, error: duckdb.Error) -> StoreError:
    return StoreError(f"{path} cannot be read ({error}). `nowcast ingest` publishes it again.")
