"""The garbage collector's settings for the processes that are ours."""

import atexit
import gc


def collect_rarely() -> None:
    """Imports make very many objects and no garbage, and a run makes few cycles."""
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)  # Otherwise the interpreter walks them all again as it exits.
