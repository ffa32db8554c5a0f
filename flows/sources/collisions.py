"""Files that use the same names for different series, as two countries' files do."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from flows.sources.batch import Batch
from flows.sources.files.dated_names import split_date

_FEWEST_PERIODS = 8
# Revisions keep the changes of a series in much the same order. Two countries share far less.
_LEAST_CORRELATION = 0.8
# Nor does a revision move most values by this many standard deviations, unless it rebases them.
_MOST_REVISED = 0.25


@dataclass
class Family:
    """Files that hold the same series, such as one country's downloads.

    batch: the first of them. rivals: the other families that use its names, and those names.
    """

    batch: Batch
    origins: list[str]
    rivals: list[tuple["Family", list[str]]] = field(default_factory=list, repr=False)


def undated(origin: str) -> PurePath:
    """What the downloads of one file have in common."""
    path = PurePath(origin.removesuffix(".gz"))
    return PurePath(*(split_date(part)[0] for part in (*path.parent.parts, path.stem)))


def find_families(batches: Iterable[Batch]) -> list[Family]:
    families: list[Family] = []
    by_name: dict[PurePath, Family] = {}
    for batch in batches:
        name = undated(batch.origin)
        if name not in by_name:
            by_name[name] = _family_of(batch, families)
        by_name[name].origins.append(batch.origin)
    return families


def _family_of(batch: Batch, families: list[Family]) -> Family:
    """The family that the batch belongs to, which is added if it is new."""
    new = Family(batch, [])
    for family in families:
        is_other = _compare(family.batch, batch)
        if 2 * is_other.sum() > len(is_other):
            new.rivals.append((family, sorted(is_other.index[is_other])))
        elif len(is_other):
            return family
    for family, names in new.rivals:
        family.rivals.append((new, names))
    families.append(new)
    return new


def _compare(one: Batch, other: Batch) -> pd.Series:
    """For each series of which both have enough periods, whether they mean different things."""
    keys, shared = ["series", "frequency", "period"], set(one.rows["series"].unique())
    shared &= set(other.rows["series"].unique())
    first, second = (
        rows[rows["series"].isin(shared)].dropna().drop_duplicates(keys, keep="last")
        for rows in (one.rows, other.rows)
    )
    verdicts = {}
    for name, rows in first.merge(second, on=keys).groupby("series"):
        x, y = rows["value_x"], rows["value_y"]
        if len(rows) >= _FEWEST_PERIODS:
            ranks = pd.concat([x, y], axis=1).diff().round(9).rank()
            is_unrelated = ranks.corr().iloc[0, 1] < _LEAST_CORRELATION and (x != y).mean() > 0.5
            is_apart = (x - y).abs().median() > _MOST_REVISED * x.std()
            same_day = rows["vintage_x"].max() == rows["vintage_y"].max()
            verdicts[name] = is_unrelated or (is_apart and same_day)
    return pd.Series(verdicts, dtype=bool)


def describe_collision(one: str, other: str, names: list[str]) -> str:
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f'{one} and {other} have the same names for different series: "{names[0]}"{more}.'
