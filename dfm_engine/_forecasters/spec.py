"""Which series get a forecast of their own, and how."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from dfm_engine._factor.solution import Solution


@dataclass(frozen=True)
class TargetSpec:
    """docs/model.md explains each setting."""

    targets: Sequence[Hashable]
    target_equation: bool
    predictors: Sequence[Hashable]
    moving_mean: bool
    pool: bool

    def target_rows(self, solution: Solution) -> list[int]:
        """The named targets that were fitted, or else the series that are slower than monthly."""
        names = solution.data.names
        if self.targets:
            return [names.index(name) for name in self.targets if name in names]
        return [row for row in range(len(names)) if solution.layout.group_of(row).months > 1]
