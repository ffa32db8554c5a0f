"""How the numerical code runs: compiled once, cached on disk, and on one BLAS thread."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")


class _CompileNotice(event.Listener):
    """Says once why the first fit after an install pauses. Loading the cache fires no event."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].__module__.startswith("dfm_engine"):
            self.announced = True
            logging.getLogger("dfm_engine").warning(
                "Compiling the numerical kernels. This takes some seconds, once."
            )

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())  # type: ignore[no-untyped-call]


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile loops over arrays that the caller has made.

    A kernel that makes an array takes much longer to compile, and longer to call.
    """
    options: dict[str, Any] = {
        # Reordering sums lets short loops vectorise; NaN and infinity keep their meaning.
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
        # No kernel is called from C, or has an array expression to rewrite.
        "no_cfunc_wrapper": True,
        "no_rewrites": True,
    }
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        compiled = numba.njit(**options)(function)
    return cast("Callable[P, R]", compiled)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


def single_threaded(function: Callable[P, R]) -> Callable[P, R]:
    """The matrices are small, so threads only fight with other workers and change rounding."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        pools = _thread_pools()
        if all(pool.num_threads == 1 for pool in pools.lib_controllers):
            return function(*args, **kwargs)
        with pools.limit(limits=1):
            return function(*args, **kwargs)

    return limited
