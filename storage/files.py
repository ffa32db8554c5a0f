"""A DuckDB database's files on disk."""

import os
from pathlib import Path


def log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def remove(path: Path) -> None:
    if os.name == "nt" and path.exists():
        path.chmod(0o644)
    path.unlink(missing_ok=True)
