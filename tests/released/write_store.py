"""Freeze a store as a release writes it, and what each of its views gave.

    python -m tests.released.write_store CHECKOUT

CHECKOUT is a clean checkout of the release. This adds the folder `stores/<its commit>`, which
test_stores.py then covers. A folder is never written again. It holds:

- project.tar.xz: the project of story.py with its store, and in `next/` a vintage not yet seen;
- views.json.xz: the columns and rows of every view;
- manifest.json: the views' row counts, and the checksums of the release's migrations.
"""

import getpass
import hashlib
import json
import lzma
import re
import socket
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb

from tests.released.story import DATES, use_release

# A migration fills it and the next ingest empties it, so no store at rest has a row there.
TRANSIENT = {"thaw_queue"}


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
            assert rows or table in TRANSIENT, f"{table} is empty, so its migration is untested."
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
