"""The analysts' read-only copy of the working database."""

import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from storage import schema
from storage.errors import PublishingBlockedError
from storage.files import log_of, remove
from storage.reader import OFFLINE, Reader, open_published
from storage.store import Store, connected, locked


@contextmanager
def copying(
    folder: Path, destination: Path, finish: Callable[[Store], None] = lambda _: None
) -> Iterator[Reader]:
    """Let `finish` write to the store, and then put a read-only copy of it at `destination`.

    The copy is renamed into place, so open readers keep the old one. Meanwhile the block can read
    the same content: a large store is slow to copy, and the renaming may be refused. An error in
    the block does not stop the copy.
    """
    with locked(folder) as path:
        with connected(path) as connection:
            store = Store(connection)
            finish(store)
            schema.lay_as_of(store._duckdb)
            connection.commit()
            connection.exec_driver_sql("CHECKPOINT")  # So that the file is whole without its log.
            connection.commit()
        with ThreadPoolExecutor(1) as background:
            copied = background.submit(_copy_into_place, path, destination)
            with open_published(path) as reader:
                yield reader
        copied.result()


@contextmanager
def open_for_checking(published: Path) -> Iterator[Reader]:
    """What has been published, or else an empty database. Nothing on disk is touched."""
    if published.is_file():
        with open_published(published) as reader:
            if schema.is_current(reader._duckdb, str(published)):
                yield reader
                return
    with duckdb.connect(config=dict(OFFLINE)) as connection:
        schema.create_bare(connection)
        yield Reader(connection)


def _copy_into_place(path: Path, destination: Path) -> None:
    # Beside the destination, since the store may be on another file system.
    copy = destination.with_name(f".{destination.name}.partial")
    try:
        remove(copy)
        shutil.copyfile(path, copy)
        _flush(copy)
        copy.chmod(0o444)
        _rename(copy, destination)
    finally:
        remove(copy)


def _rename(copy: Path, destination: Path) -> None:
    try:
        # An analyst who wrote to the old copy leaves a log that would be replayed into this.
        remove(log_of(destination))
        if os.name == "nt" and destination.exists():
            destination.chmod(0o644)
        copy.replace(destination)
    except PermissionError as error:
        with suppress(OSError):
            destination.chmod(0o444)
        raise PublishingBlockedError(
            f"{destination} could not be replaced ({error}), so it still has the earlier results. "
            "The new ones are stored. On Windows, close the programs that have it open."
        ) from None


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
