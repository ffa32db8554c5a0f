"""The analysts' read-only copy of the working database."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from storage import schema
from storage.errors import StoreError
from storage.files import log_of, remove
from storage.reader import OFFLINE, Reader, open_published
from storage.store import connected, locked


def publish(folder: Path, destination: Path) -> None:
    """Put a whole, read-only copy in place by renaming. Open readers keep their old one."""
    with locked(folder) as path:
        with connected(path) as connection:
            connection.exec_driver_sql("CHECKPOINT")
            connection.commit()
        # Beside the destination, since the store may be on another file system.
        copy = destination.with_name(f".{destination.name}.partial")
        try:
            remove(copy)
            shutil.copyfile(path, copy)
            _flush(copy)
            copy.chmod(0o444)
            # An analyst who wrote to the old copy leaves a log that would be replayed into this.
            remove(log_of(destination))
            _rename(copy, destination)
        finally:
            remove(copy)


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
