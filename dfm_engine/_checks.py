"""Checks on a model's settings, with messages that name the setting."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    valid = isinstance(value, (int, Integral)) and not isinstance(value, bool)
    if not valid or value < lowest or (highest is not None and value > highest):
        span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def number_above(name: str, value: Any, bound: float, inclusive: bool = False) -> float:
    if isinstance(value, (float, Real)) and not isinstance(value, bool):
        number = float(value)
        if bound < number < np.inf or (inclusive and number == bound):
            return number
    relation = "of at least" if inclusive else "above"
    raise ValueError(f"{name} must be a number {relation} {bound:g}, not {value!r}.")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return value


def names(name: str, value: Any) -> tuple[Any, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable) or hasattr(value, "keys"):
        raise ValueError(f'{name} must be a list of names, such as ["GDP"], not {value!r}.')
    listed = tuple(value)
    for position, item in enumerate(listed):
        if item in listed[:position]:
            raise ValueError(f'{name} lists "{item}" twice.')
    return listed


def table(name: str, value: Any) -> dict[Any, Any]:
    if not hasattr(value, "items"):
        raise ValueError(f"{name} must map names to values, not be {value!r}.")
    return dict(value.items())


def choice(name: str, value: Any, known: Collection[Any]) -> None:
    if value not in list(known):
        nearest = get_close_matches(str(value), [str(word) for word in known], n=1)
        hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
        if not hint and 0 < len(known) <= 10:
            hint = f" Choose from {', '.join(map(str, known))}."
        raise ValueError(f'{name}: "{value}" is unknown.{hint}')


def covariance(name: str, value: Any, size: int | None) -> tuple[tuple[float, ...], ...]:
    try:
        matrix = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a matrix of numbers, given as a list of rows.") from None
    size = size or len(matrix)
    if matrix.shape != (size, size):
        shape = " by ".join(map(str, matrix.shape))
        raise ValueError(
            f"{name} is {shape}. Make it {size} by {size}: a row for each factor and lag."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds a value that is not finite.")
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise ValueError(f"{name} is not symmetric, so it is no covariance matrix.")
    values = np.linalg.eigvalsh(matrix)
    if values[0] <= 1e-14 * abs(values[-1]):
        raise ValueError(
            f"{name} is not positive definite: its smallest eigenvalue is {values[0]:.3g}."
        )
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))
