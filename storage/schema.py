"""Numbered migrations, and the views over the tables that they make."""

import hashlib
import secrets
import tomllib
from functools import cache
from importlib.resources import files

import duckdb

from storage.errors import StoreError
from storage.parts import part_views

_GUARD = "_USE_this_database_or_read_observation_history_"
_AS_OF = """
CREATE VIEW {own} AS FROM observations;
CREATE OR REPLACE MACRO observations_as_of(as_of_date) AS TABLE
SELECT * FROM (
    SELECT * FROM {own} WHERE vintage <= CAST(as_of_date AS DATE)
    QUALIFY row_number() OVER (PARTITION BY series, frequency, period ORDER BY vintage DESC) = 1
) WHERE value IS NOT NULL;
COMMENT ON MACRO TABLE observations_as_of IS 'The observations as they were known on a date.';
"""
_COLUMNS = """
SELECT table_name, list(column_name) FROM duckdb_columns()
WHERE database_name = current_database() GROUP BY ALL
"""


def read_resource(*parts: str) -> str:
    return files("storage").joinpath(*parts).read_text(encoding="utf-8")


@cache
def migrations() -> tuple[str, ...]:
    """Migration k takes a store from version k - 1 to version k. A released one never changes."""
    names = sorted(item.name for item in files("storage").joinpath("migrations").iterdir())
    return tuple(read_resource("migrations", name) for name in names if name.endswith(".sql"))


def _views() -> str:
    names = "views.sql", "news.sql", "crps.sql", "scores.sql"
    return part_views() + "".join(map(read_resource, names))


@cache
def _views_hash() -> str:
    return hashlib.sha256((_views() + read_resource("comments.toml")).encode()).hexdigest()


def is_current(connection: duckdb.DuckDBPyConnection, place: str) -> bool:
    """Whether there is nothing to upgrade. A store from a newer release is refused."""
    return _stored_version(connection, place) == (len(migrations()), _views_hash())


def is_earlier(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether it is a store that `upgrade` can bring up to date, and needs that."""
    try:
        return not is_current(connection, "")
    except StoreError:
        return False


def _stored_version(connection: duckdb.DuckDBPyConnection, place: str) -> tuple[int, str]:
    try:
        query = "SELECT version, views_hash FROM schema_version"
        version, views_hash = connection.execute(query).fetchall()[0]
    except duckdb.CatalogException:
        raise StoreError(f"{place} is not a dfm-nowcast store. Move it away.") from None
    if version > len(migrations()):
        raise StoreError(
            f"{place} has schema version {version}, from a newer dfm-nowcast; this one knows "
            f"{len(migrations())}. Upgrade dfm-nowcast. The store was not changed."
        )
    return version, views_hash


def create_bare(connection: duckdb.DuckDBPyConnection) -> None:
    """Empty tables and their views, for this program alone: the comments take twice as long."""
    connection.execute("".join(migrations()) + _views())


def create(connection: duckdb.DuckDBPyConnection) -> None:
    connection.execute("CREATE TABLE schema_version AS SELECT 0 AS version, '' AS views_hash")
    upgrade(connection, "a new store")


def upgrade(connection: duckdb.DuckDBPyConnection, place: str) -> None:
    """All in one transaction, so a failure leaves the old version whole."""
    version, _ = _stored_version(connection, place)
    connection.begin()
    for migration in migrations()[version:]:
        connection.execute(migration)
    connection.execute(_views())
    lay_as_of(connection)
    _comment(connection)
    connection.execute(
        "UPDATE schema_version SET version = ?, views_hash = ?", [len(migrations()), _views_hash()]
    )
    connection.commit()


def lay_as_of(connection: duckdb.DuckDBPyConnection) -> None:
    """Lay the macro `observations_as_of` over a view whose name no other database has.

    DuckDB looks a macro's tables up in the database in use, even if the macro is an attached
    one's. It then fails on this name, which says what to do, rather than read the wrong project.
    Each publishing draws a new name, since a project may have begun as a copy of another.
    """
    earlier = "SELECT view_name FROM duckdb_views() WHERE starts_with(view_name, ?)"
    for (name,) in connection.execute(earlier, [_GUARD]).fetchall():
        connection.execute(f"DROP VIEW {name}")
    connection.execute(_AS_OF.format(own=_GUARD + secrets.token_hex(6)))


def _comment(connection: duckdb.DuckDBPyConnection) -> None:
    comments = tomllib.loads(read_resource("comments.toml"))
    columns = dict(connection.execute(_COLUMNS).fetchall())
    notes = {}
    for view, text in comments["views"].items():
        notes[f"VIEW {view}"] = text
        meanings = comments["columns"] | comments.get(view, {})
        for column in columns[view]:
            notes[f'COLUMN {view}."{column}"'] = meanings[column]
    quoted = {subject: text.replace("'", "''") for subject, text in notes.items()}
    connection.execute(";".join(f"COMMENT ON {key} IS '{text}'" for key, text in quoted.items()))
