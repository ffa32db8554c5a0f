"""What a member of the pool is given to learn from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

from dfm_engine._forecasters.edge import Edge
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.parts.accounts import Accounts
from dfm_engine._forecasters.sample import Sample
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._numerics.arrays import Array


@dataclass(frozen=True)
class Total:
    """A target's accounts, and the levels (months,) of it and its parts, by name."""

    accounts: Accounts
    levels: Mapping[Hashable, Array]


@dataclass(frozen=True)
class Lesson:
    """Arrays are (periods,), for those of the sample.

    edges: those of the open periods, the earliest first.
    counts: how much each period counts, by its age and by how many predictors it has.
    calmness: 1 for an ordinary period, and next to 0 for a crash.
    pool_errors: gives those of the members so far, together.
    """

    spec: TargetSpec
    sample: Sample
    edges: tuple[Edge, ...]
    counts: Array
    calmness: Array
    pool_errors: Callable[[], Array]
    total: Total | None

    @property
    def calm_counts(self) -> Array:
        """The weights of least squares for a member that is meant for calm times."""
        counts: Array = self.counts * self.calmness
        return counts


# Gives None for a target that it has nothing to say of.
Learner = Callable[[Lesson], Fitted | None]
