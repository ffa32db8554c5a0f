"""Runs a date on copies of a project, and kills each run some writes later than the one before.

The copy `whole` is run to its end. That loads everything, so the runs to be killed are only forked.
"""

import itertools
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

from flows.cli import main
from storage import publishing, schema, store

WRITES = [
    (store.Store, "_run"),
    (store.Store, "commit"),
    (schema, "_comment"),
    (shutil, "copyfile"),
    (publishing, "_flush"),
    (publishing, "_rename"),
]


def run(root, day):
    sys.argv = ["nowcast", "run", "--direct", "--as-of", day, "--project", str(root)]
    with suppress(SystemExit):
        main()


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def kill_at(point, step, root):
    """Inside a transaction, a kill often leaves the very bytes that the one before would have."""
    done, earlier = itertools.count(1), {}

    def counted(write):
        def write_and_count(*arguments, **options):
            result, count = write(*arguments, **options), next(done)
            if count == point - step:
                earlier.update(contents(root))
            if count == point:
                if contents(root) == earlier:
                    (root / "as-at-the-kill-before").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return write_and_count

    for owner, name in WRITES:
        setattr(owner, name, counted(getattr(owner, name)))


if __name__ == "__main__":
    template, day, step = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    run(shutil.copytree(template, template.with_name("whole")), day)
    for point in itertools.count(1, step):
        root = shutil.copytree(template, template.with_name(f"killed-{point}"))
        if not os.fork():
            try:
                kill_at(point, step, root)
                run(root, day)
            finally:
                os._exit(0)
        if not os.wait()[1]:
            break
