"""Freeze a store as a release writes it, and what each of its views gave.

    python tests/released/write_store.py CHECKOUT

CHECKOUT is a clean checkout of the release. This adds the folder `stores/<its commit>`, which
test_stores.py then covers. A folder is never written again. It holds:

- project.tar.xz: a project of made-up data with its store, and in `next/` a vintage not yet seen;
- views.json.xz: the columns and rows of every view;
- manifest.json: the views' row counts, and the checksums of the release's migrations.
"""

import getpass
import hashlib
import json
import lzma
import os
import re
import socket
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

PROJECT = """name = "Made-up economy"
targets = ["gdp", "jobs"]
horizon = 3
series = "series.csv"

[[sources]]
path = "data/*.csv"

[models.best]
preset = "recommended"

[models.paper]
loading_lags = 1
"""
SERIES = """series,name,group,frequency,transform,annualize,release_lag_days
gdp,Real GDP,Output,Q,log_diff,true,30
output,Production,Output,M,log_diff,,15
sales,Försäljning,Spending,M,pct_change,,45
jobs,Jobs,Labour,M,diff,,5
mood,Mood,Surveys,M,none,,0
flat,A constant,Surveys,M,none,,0
"""
LAGS = {"gdp": 30, "output": 15, "sales": 45, "jobs": 5, "mood": 0, "flat": 0}
DATES = ["2019-10-20", "2019-11-20", "2019-12-20", "2020-02-20"]
NEXT = "2020-03-20"


def vintage(day):
    """Each vintage revises the last one's newest output, and the third withdraws some of mood."""
    random, months = np.random.default_rng(7), pd.period_range("2014-01", "2020-06", freq="M")
    cycle = random.normal(size=len(months))
    for t in range(1, len(cycle)):
        cycle[t] += 0.6 * cycle[t - 1]

    def noisy(loading, sd):
        return loading * cycle + sd * random.normal(size=len(cycle))

    levels = {
        "gdp": 1000 * np.exp((0.2 + noisy(0.2, 0.1)).cumsum() / 100),
        "output": 100 * np.exp(noisy(0.5, 0.4).cumsum() / 100),
        "sales": 500 * np.exp(noisy(0.4, 0.6).cumsum() / 100),
        "jobs": 9000 + noisy(10, 8).cumsum(),
        "mood": 50 + noisy(3, 2) + 40 * (months == "2016-06"),
        "flat": 1.0,
    }
    frame = pd.DataFrame(levels, months.rename("date"))
    frame["gdp"] = frame["gdp"].rolling(3).mean().where(months.month % 3 == 0)
    ends = months.to_timestamp(how="end").normalize()
    for name, lag in LAGS.items():
        frame.loc[ends + pd.Timedelta(days=lag) > day, name] = np.nan
    frame.loc[frame["output"].last_valid_index(), "output"] += 0.25
    if day >= DATES[2]:
        frame.loc["2019-08":"2019-09", "mood"] = np.nan
    return frame.dropna(how="all").round(2)


def use_release(checkout, root):
    """A user's first months, with a correction, a failed run and a model that was given up."""

    def nowcast(*arguments, expect=0):
        program = [sys.executable, "-c", "from flows.cli import main; main()"]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        done = subprocess.run([*program, *arguments, "--direct"], cwd=root, env=environment)
        assert done.returncode == expect

    for folder, days in (("data", DATES), ("next", [NEXT])):
        (root / folder).mkdir()
        for day in days:
            vintage(day).to_csv(root / folder / f"{day}.csv")
    (root / "series.csv").write_text(SERIES, encoding="utf-8")
    (root / "nowcast.toml").write_text(PROJECT)
    mistyped = vintage(DATES[-1])
    mistyped.loc["2020-01", "jobs"] += 9
    mistyped.to_csv(root / "data" / f"{DATES[-1]}.csv")
    nowcast("backfill", "--dates", ",".join(["2001-01-01", *DATES]), expect=1)
    vintage(DATES[-1]).to_csv(root / "data" / f"{DATES[-1]}.csv")
    (root / "nowcast.toml").write_text(PROJECT + "[models.hasty]\nmax_iterations = 2\n")
    nowcast("run", "--as-of", DATES[-1])
    (root / "nowcast.toml").write_text(PROJECT)
    nowcast("backfill", "--pseudo", "--dates", "2019-04-10,2019-05-10")
    nowcast("select", "--model", "paper", "--factors", "1,2", "--to", DATES[-1])
    nowcast("validate", "--model", "paper", "--draws", "200")


def contents(connection, relation, columns="*"):
    """As JSON holds them: dates as text, and floats to the last digit."""
    result = connection.execute(f"SELECT {columns} FROM {relation} ORDER BY ALL")
    names = [column[0] for column in result.description]
    return {"columns": names, "rows": json.loads(json.dumps(result.fetchall(), default=str))}


def checksum(migration):
    """Of its text, so that a checkout's line endings do not matter."""
    return hashlib.sha256(migration.read_text(encoding="utf-8").encode()).hexdigest()


def read_views(database, folders):
    """It refuses a store with an empty table, or with a trace of the machine that wrote it."""
    assert not any(folder.encode() in database.read_bytes() for folder in folders)
    traces = "|".join(map(re.escape, [*folders, socket.gethostname(), getpass.getuser()]))
    with duckdb.connect(database, read_only=True) as connection:
        for [table] in connection.sql("SELECT table_name FROM duckdb_tables()").fetchall():
            rows = connection.table(table).fetchall()
            assert rows, f"{table} is empty, so no migration of it would be tested."
            # Cell by cell too, since the file's text may be compressed.
            text = " ".join(str(cell) for row in rows for cell in row if type(cell) is not bytes)
            assert not re.search(rf"(?<!\w)({traces})(?!\w)", text), f"{table} names this machine."
        views = connection.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        public = [name for [name] in views if not name.startswith("_")]
        public += [f"observations_as_of('{day}')" for day in DATES[1:3]]
        return {name: contents(connection, name) for name in public}


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main(checkout):
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)[:7]
    folder = Path(__file__).parent / "stores" / commit
    if folder.exists():
        sys.exit(f"{folder} is frozen already.")
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        use_release(checkout, root)
        views = read_views(root / "nowcast.duckdb", [root.name, str(checkout), sys.prefix])
        folder.mkdir(parents=True)
        # The published database is left out, being a copy of the working one.
        with tarfile.open(folder / "project.tar.xz", "w:xz", preset=9) as archive:
            for name in ("nowcast.toml", "series.csv", "data", "next", "store/working.duckdb"):
                archive.add(root / name, name, filter=anonymous)
    (folder / "views.json.xz").write_bytes(lzma.compress(json.dumps(views).encode()))
    migrations = sorted(checkout.glob("storage/migrations/*.sql"))
    manifest = {
        "migrations": {path.name: checksum(path) for path in migrations},
        "rows": {name: len(view["rows"]) for name, view in views.items()},
    }
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
