"""Which series get a forecast of their own, and how."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from dfm_engine._factor.solution import Solution


@dataclass(frozen=True)
class TotalSpec:
    """docs/totals.md explains each setting."""

    add: Sequence[Hashable]
    subtract: Sequence[Hashable]
    changes: Sequence[Hashable]
    indicators: Mapping[Hashable, Sequence[Hashable]]
    weights: Mapping[Hashable, float | str] = field(default_factory=dict)

    @property
    def parts(self) -> tuple[Hashable, ...]:
        return (*self.add, *self.changes, *self.subtract, *self.weights)

    @property
    def weight_series(self) -> tuple[str, ...]:
        return tuple(weight for weight in self.weights.values() if isinstance(weight, str))


@dataclass(frozen=True)
class TargetSpec:
    """docs/model.md explains each setting."""

    targets: Sequence[Hashable]
    target_equation: bool
    predictors: Sequence[Hashable]
    moving_mean: bool
    pool: bool
    totals: Mapping[Hashable, TotalSpec]

    def target_rows(self, solution: Solution) -> list[int]:
        """The named targets that were fitted, or else the totals and other slower series."""
        names = solution.data.names
        if self.targets:
            return [names.index(name) for name in self.targets if name in names]
        parts = {part for total in self.totals.values() for part in total.parts}
        steps = solution.layout.steps.tolist()
        return [
            row
            for row, name in enumerate(names)
            if name in self.totals or (steps[row] > 1 and name not in parts)
        ]
