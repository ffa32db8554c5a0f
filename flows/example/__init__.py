"""The small real project behind `nowcast demo`."""

from datetime import date
from pathlib import Path

from flows.errors import InputError

DATES = (date(2016, 6, 29), date(2016, 7, 29))
# The eves of four releases of GDP: enough for a short track record, and for a path.
PSEUDO_DATES = (date(2015, 10, 27), date(2016, 1, 27), date(2016, 4, 27), date(2016, 7, 27))


def write_example(folder: Path) -> None:
    """Never over a file of the user's own. Edits to an earlier copy of the example are kept."""
    source = Path(__file__).with_name("project")
    names = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    is_earlier_copy = (folder / "data" / f"{DATES[0]}.csv").exists() and (
        folder / "NOTICE"
    ).exists()
    for name in names:
        if (folder / name).exists() and not is_earlier_copy:
            raise InputError(f"{folder / name} exists already. Give the demo a folder of its own.")
    for name in names:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            # Not a copy, which would keep the permissions of a read-only installation.
            (folder / name).write_bytes((source / name).read_bytes())
