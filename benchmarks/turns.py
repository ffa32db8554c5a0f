"""Timing some calls side by side, on a machine whose speed changes."""

import time
from collections.abc import Callable, Sequence
from typing import Any

# In seconds of CPU time: how long each call is repeated in all, and in one turn.
REPEAT_SECONDS = 3.0
TURN_SECONDS = 0.1


def fastest_in_turns(calls: Sequence[Callable[[], Any]]) -> list[tuple[float, Any]]:
    """Each call's least CPU time, and its result."""
    times: list[list[float]] = [[] for _ in calls]
    results: list[Any] = [None] * len(calls)
    while waiting := [at for at, own in enumerate(times) if sum(own) < REPEAT_SECONDS]:
        for at in waiting:
            turn_ends = time.process_time() + TURN_SECONDS
            while (started := time.process_time()) < turn_ends:
                results[at] = calls[at]()
                times[at].append(time.process_time() - started)
    return [(min(own), result) for own, result in zip(times, results, strict=True)]
