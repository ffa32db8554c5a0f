"""The two failures that the command line reports without a traceback, and what is no failure."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(Exception):
    """The user's project, data or arguments are at fault (exit 2). Name the place and remedy."""


class PipelineError(Exception):
    """Something foreseen went wrong that is not the input's fault (exit 1)."""


@contextmanager
def stops_unmasked() -> Iterator[None]:
    """Ctrl-C or SIGTERM leaves the block as itself, so that a stop is not taken for a failure.

    A signal can arrive anywhere, and libraries such as DuckDB then raise errors of their own.
    """
    try:
        yield
    except Exception as error:
        behind: BaseException | None = error
        while behind is not None:
            # Prefect's class for SIGTERM goes by its name, as most commands do without Prefect.
            if type(behind).__name__ in ("KeyboardInterrupt", "TerminationSignal"):
                raise behind from None
            behind = behind.__context__
        raise


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that offers the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if word and not nearest:  # "GDP" is not close to "Real GDP, volume", but is a word of it.
        whole_word = re.compile(rf"\b{re.escape(word.casefold())}\b")
        nearest = sorted(filter(whole_word.search, by_folded), key=lambda name: (len(name), name))
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
