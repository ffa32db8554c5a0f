"""What a target's members learn from: its published periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.member import Member
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.scaling import winsorised
from dfm_engine._prediction.completion import Completion

# No regression is fitted on fewer periods, and no predictor is used that was seen in fewer.
FEWEST_PERIODS = 8
# In months: the half-life of the recent record. The errors' size changes faster than slopes do.
_LATELY = 18
# In periods, so that an annual target's errors are not judged from one or two.
_SHORTEST_HALF_LIFE = 6


@dataclass(frozen=True)
class Fitted:
    """errors: (periods,), the member's in each one when it is left out, in the target's spreads.

    They are those of whole periods, and (edges, periods) if the member differs from edge to edge.
    leverage: (periods,), the share of their variance that a forecast's interval accounts for apart.
    calm_share: the weight that it takes from the members before it. With none, its errors decide.
    crash_share: the weight that it takes from the members before it in a crash.
    is_fallback: whether it also takes over as far as it has lately beaten the whole pool.
    """

    member: Member
    errors: Array
    leverage: Array | float = 0.0
    calm_share: float | None = None
    crash_share: float = 0.0
    is_fallback: bool = False


@dataclass(frozen=True)
class History:
    """The target in `row`, in the periods that end in `months`.

    precisions: (periods,), of their errors, relatively.
    """

    completion: Completion
    row: int
    months: Array
    precisions: Array

    @property
    def solution(self) -> Solution:
        return self.completion.future.solution

    @cached_property
    def values(self) -> Array:
        """(periods,): as far as they are believed, if they were screened."""
        screened = self.solution.data.screen is not None
        cells = self.completion.completed if screened else self.completion.values
        return np.asarray(cells[self.row, self.months])

    @cached_property
    def centre(self) -> float:
        return float(np.median(self.values))

    @cached_property
    def spread(self) -> float:
        """The robust sd of the values, which is never zero."""
        least = 1e-6 * np.abs(self.values).max() + 1e-300
        return float(max(winsorised(self.values[None]).std(), least))

    @cached_property
    def lately(self) -> Array:
        """(periods,): how much each counts in the recent record."""
        step = self.solution.layout.group_of(self.row).months
        return self.recency(max(_LATELY, _SHORTEST_HALF_LIFE * step))

    def recency(self, half_life: float) -> Array:
        """(periods,): 1 for the last, and a half for every `half_life` months before it."""
        return np.asarray(0.5 ** ((self.months[-1] - self.months) / half_life))
