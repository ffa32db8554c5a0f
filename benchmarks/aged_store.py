"""A store with years of daily runs, made by repeating a few real runs' rows under earlier dates."""

from pathlib import Path

import duckdb

# Each day takes the real run at about its place in the quarter, moved back by whole quarters.
_COPIES = """
CREATE TEMPORARY TABLE copies AS
SELECT
    (SELECT max(run_id) FROM run_log) + row_number() OVER (ORDER BY day) AS copy_id, day, run_id,
    to_months(CAST(3 * date_diff('quarter', day, as_of) AS INTEGER)) AS back
FROM (
    SELECT CAST(min(as_of) - 1 - CAST(range AS INTEGER) AS DATE) AS day
    FROM run_log, range($days) GROUP BY range
), run_log
QUALIFY row_number() OVER (PARTITION BY day ORDER BY abs(CAST(day + back AS DATE) - as_of)) = 1
"""
# Each copy holds its own parts. Without links, the next publishing would work out all news again.
_LINKS = """
INSERT INTO part_log (run_id, part, held_by)
SELECT copy_id, part, copy_id FROM part_log JOIN copies USING (run_id) ORDER BY copy_id;
DELETE FROM run_news_links;
INSERT INTO run_news_links SELECT run_id, previous_as_of, previous_data_hash FROM _successions
"""
_COLUMNS = """
SELECT table_name, list(column_name) FILTER (data_type = 'DATE') FROM duckdb_columns()
WHERE starts_with(table_name, 'run_') GROUP BY ALL
"""


def add_earlier_runs(root: Path, days: int) -> None:
    """One for each of so many days before the first real run, which is of one model."""
    with duckdb.connect(root / "store/working.duckdb") as store:
        store.execute("SET enable_progress_bar = false")
        store.execute(_COPIES, {"days": days})
        for table, dates in store.execute(_COLUMNS).fetchall():
            moved = {name: f"CAST({name} - back AS DATE)" for name in dates or ()}
            moved |= {"run_id": "copy_id"} | ({"as_of": "day"} if table == "run_log" else {})
            replaced = ", ".join(f"{value} AS {name}" for name, value in moved.items())
            store.execute(
                f"INSERT INTO {table} SELECT original.* REPLACE ({replaced}) "
                f"FROM {table} AS original JOIN copies USING (run_id) "
                "ORDER BY copy_id, original.rowid"
            )
        store.execute(_LINKS)
