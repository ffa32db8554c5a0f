"""The stored run that a command is about, and what its user is told of it."""

from datetime import date
from typing import TYPE_CHECKING

from flows.cli.output import remark
from flows.summaries.wording import Row, run_in_words

if TYPE_CHECKING:
    from storage.reader import Reader


def choose_run(
    reader: "Reader", as_of: date | None, model: str | None, current: bool, name_it: bool = True
) -> Row:
    from flows.stored.runs import find_meant
    from flows.summaries.provenance import provenance

    run = find_meant(reader, as_of, model, current)
    remark(*[run_in_words(run)] * name_it, *provenance(reader, run))
    if not run["is_current"]:
        remark("The date has been run again since. --current takes that run.")
    if not as_of and (last := reader.value("last_made")) and last < run["as_of"]:
        remark(f"The newest date is taken. For the run that was made last, add --as-of {last}.")
    return run
