"""A whole file from a service, which may or may not end its text with a line break."""

from collections.abc import Callable
from functools import partial

from flows.errors import PipelineError
from flows.sources.batch import Context
from flows.sources.http import Flaw, Reply
from flows.sources.wholeness import CUT_SHORT, ends_with_line_break, file_flaw, last_row

# Stored as the input's digest, so that the next answer is expected to end in the same way.
_HABIT = "ends with a line break"
_MOST_COPIES = 3


def digest_of(reply: Reply) -> str:
    return _HABIT if ends_with_line_break(reply.body) else ""


def fetch_whole(
    ask: Callable[[Flaw], Reply], origin: str, final_line_break: bool | None, context: Context
) -> Reply:
    """`final_line_break` is None where neither the user nor the provider says what to expect."""
    if final_line_break is None and context.digests.get(origin) == _HABIT:
        final_line_break = True
    ending = None
    for _ in range(_MOST_COPIES):
        reply = ask(partial(file_flaw, final_line_break=final_line_break))
        is_open = reply.status == 200 and ends_with_line_break(reply.body) is False
        if final_line_break is not None or not is_open:
            return reply
        # Nothing in it shows whether it is whole, so a second copy must end in the same way.
        before, ending = ending, last_row(reply.body)
        if ending in (None, before):
            return reply
    raise PipelineError(
        f"{origin}: {CUT_SHORT}, as each copy ends in another place. The next run tries again."
    )
