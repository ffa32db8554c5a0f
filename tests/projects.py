"""Small projects to test on, and the command as a user runs it."""

import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch

import duckdb
import numpy as np
import pandas as pd
import typer

from flows.cli import main
from storage import schema

BIN = Path(sys.executable).parent
SERIES = """series,name,group,frequency,transform,annualize,release_lag_days
gdp,Real GDP,Output,Q,log_diff,true,30
output,Production,Output,M,log_diff,,15
sales,Sales,Spending,M,log_diff,,45
jobs,Jobs,Labour,M,diff,,5
mood,Mood,Surveys,M,none,,0
"""
LAGS = {"gdp": 30, "output": 15, "sales": 45, "jobs": 5, "mood": 0}
DATES = ["2019-10-20", "2019-11-20", "2019-12-20", "2020-01-20", "2020-02-20"]
HEAD = 'targets = ["gdp"]\nseries = "series.csv"\n[[sources]]\npath = "data/*"\n'
# Typer would build it anew for each command.
_parser = cache(typer.main.get_command)
# Where today's store has what the tables of earlier versions held.
_FORMER_TABLES = {
    "snapshot_log": "source.offer_log AS offer WHERE is_snapshot AND NOT EXISTS (FROM "
    "source.finding_log AS hold WHERE hold.series = offer.series AND (severity = 'error' OR "
    "held_until NOT NULL) AND offer.vintage >= hold.vintage AND NOT coalesce(offer.vintage >= "
    "held_until, false))",
    "set_aside_log": None,
    "thaw_queue": None,
}


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def table(self):
        return pd.read_csv(io.StringIO(self.out), keep_default_na=False, na_values=[""])


def nowcast(*arguments, expect=0):
    """In this process, which is quick."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    argv = ["nowcast", *map(str, arguments)]
    with (
        patch.object(sys, "argv", argv),
        patch.object(typer.main, "get_command", _parser),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    outcome = Outcome(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
    assert expect is None or code == expect, outcome.err
    return outcome


def nowcast_process(*arguments, expect=0, **options):
    done = subprocess.run(
        [BIN / "nowcast", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        **options,
    )
    assert expect is None or done.returncode == expect, done.stderr
    return Outcome(done.returncode, done.stdout, done.stderr)


def economy(end="2020-06", seed=0):
    """True levels, with GDP in each quarter's third month."""
    random = np.random.default_rng(seed)
    months = pd.period_range("2010-01", "2021-12", freq="M", name="date")
    cycle = random.normal(size=len(months))
    for t in range(1, len(cycle)):
        cycle[t] += 0.6 * cycle[t - 1]

    def noisy(loading, sd):
        return loading * cycle + sd * random.normal(size=len(cycle))

    frame = pd.DataFrame(
        {
            "gdp": 1000 * np.exp((0.2 + noisy(0.2, 0.1)).cumsum() / 100),
            "output": 100 * np.exp(noisy(0.5, 0.4).cumsum() / 100),
            "sales": 500 * np.exp(noisy(0.4, 0.6).cumsum() / 100),
            "jobs": 9000 + noisy(10, 8).cumsum(),
            "mood": 50 + noisy(3, 2),
        },
        months,
    )
    frame["gdp"] = frame["gdp"].rolling(3).mean().where(months.month % 3 == 0)
    return frame.loc[:end].round(4)


def vintage(day):
    """The economy as published by a date. The newest production figure is later revised."""
    frame = economy(day[:7])
    ends = frame.index.to_timestamp(how="end").normalize()
    for name, lag in LAGS.items():
        frame.loc[ends + pd.Timedelta(days=lag) > day, name] = np.nan
    frame.loc[frame["output"].last_valid_index(), "output"] += 0.25
    return frame


@cache
def _vintage_file(day):
    return vintage(day).to_csv().encode()


class Folder:
    def __init__(self, root, models="[models.small]\n", dates=DATES, head=HEAD):
        self.root = root
        (root / "data").mkdir(parents=True)
        self.write("nowcast.toml", head + models)
        self.write("series.csv", SERIES)
        for day in dates:
            self.add(day)

    def write(self, name, text):
        (self.root / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.root / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def add(self, day, frame=None):
        content = _vintage_file(day) if frame is None else frame.to_csv().encode()
        (self.root / "data" / f"{day}.csv").write_bytes(content)

    def do(self, command, *arguments, expect=0):
        direct = ["--direct"] if command in ("run", "backfill", "select") else []
        return nowcast(command, "--project", self.root, *direct, *arguments, expect=expect)

    def run(self, day=DATES[-1], *arguments, expect=0):
        return self.do("run", "--as-of", day, *arguments, expect=expect)

    def downgrade(self, version, then=""):
        """Rebuild the store from what is published, in the tables of an earlier version."""
        working = self.root / "store/working.duckdb"
        working.unlink()
        with duckdb.connect(working) as old:
            old.execute("".join(schema.migrations()[:version]))
            old.execute(f"ATTACH '{self.root / 'nowcast.duckdb'}' AS source (READ_ONLY)")
            for (table,) in old.sql("SHOW TABLES").fetchall():
                columns = ", ".join(f'"{name}"' for name in old.table(table).columns)
                if source := _FORMER_TABLES.get(table, f"source.{table}"):
                    old.execute(f"INSERT INTO {table} SELECT DISTINCT {columns} FROM {source}")
            old.execute(
                "CREATE TABLE schema_version AS SELECT ? AS version, '' AS views_hash", [version]
            )
            old.execute(then)

    def query(self, sql, *parameters):
        """With a plain DuckDB client."""
        with self._client() as connection:
            return connection.execute(sql, parameters).df()

    def _client(self):
        return duckdb.connect(self.root / "nowcast.duckdb", read_only=True, config={"threads": 1})

    def value(self, sql, *parameters):
        return self.query(sql, *parameters).iloc[0, 0]

    def views(self):
        """Every public view's rows in order, without what depends on the clock."""
        names = self.query("SELECT view_name FROM duckdb_views() WHERE NOT internal")["view_name"]
        columns = "COLUMNS(lambda name: name NOT IN ('started_at', 'seconds', 'made_at'))"
        with self._client() as connection:
            return {
                name: connection.sql(f"SELECT {columns} FROM {name} ORDER BY ALL").df()
                for name in names
                if not name.startswith("_")
            }

    def forecasts(self, where="true"):
        return self.query(f"SELECT * EXCLUDE (run_id) FROM forecasts WHERE {where} ORDER BY ALL")


def us_weekly(root, shared, models="[models.two]\nfactors = 2\n"):
    data = shared / "data" / "us_weekly"
    head = (
        f'targets = ["GDPC1"]\nstart = "1985-02"\nseries = "{data}/series.csv"\n'
        f'[[sources]]\npath = "{data}/vintages.csv.gz"\n'
    )
    return Folder(root, models, [], head)
