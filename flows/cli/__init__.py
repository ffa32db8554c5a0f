"""The `nowcast` command. Commands import what they need when they run, so that it starts fast."""

import logging
import os
import sys

from flows.cli.app import app
from flows.cli.output import remark
from flows.errors import InputError, PipelineError
from flows.system.garbage import collect_rarely
from storage.errors import QueryError, StoreError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A pipe or file gets UTF-8 whatever the locale, so that no name is spoilt on the way.
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    collect_rarely()
    # The engine keeps to one thread, and idle ones spin for a while after they are started.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    handler = logging.StreamHandler()
    # SQLAlchemy logs a traceback for a Ctrl-C that arrives while it closes the store.
    handler.addFilter(lambda record: KeyboardInterrupt not in (record.exc_info or ()))
    for package in ("dfm_engine", "flows", "storage", "sqlalchemy"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.WARNING if package == "sqlalchemy" else logging.INFO)
        logger.handlers = [handler]
        logger.propagate = False
    try:
        app()
    except (InputError, QueryError, PipelineError, StoreError, OSError) as error:
        if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(0)
        remark(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError | QueryError) else 1)
