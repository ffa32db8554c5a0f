"""Which indicators to leave out, chosen on earlier periods and then judged on later ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from flows.scoring.significance import SIGNIFICANT, diebold_mariano
from flows.terms.periods import Array

Without = tuple[str, ...]
# The absolute errors, (models, dates), of the models that leave out each of some lists.
Trial = Callable[[Sequence[Without], Sequence[date]], Array]

# Each series costs a run on every date, so only so many are tried alone. A group is tried whole.
_MOST_TRIED_ALONE = 20


@dataclass(frozen=True)
class Choice:
    """A ratio is a mean absolute error over that of the model with everything.

    ratios: on the `earlier` dates, without each group or series that was tried.
    later_ratio, p_value: of the chosen model on the `later` dates, and of its equal accuracy there.
    """

    ratios: Mapping[Without, float]
    without: Without
    earlier: Sequence[date]
    later: Sequence[date]
    later_ratio: float = 1.0
    p_value: float = np.nan

    def verdict(self) -> str:
        earlier, later = (
            f"the {len(days)} periods from {days[0]:%Y-%m} to {days[-1]:%Y-%m}"
            for days in (self.earlier, self.later)
        )
        if not self.without:
            return f"Leaving indicators out did not lower the errors in {earlier}. Keep them all."
        if np.isnan(self.p_value):
            meaning = "These are too few periods to tell that from chance."
        elif self.p_value > SIGNIFICANT:
            meaning = f"That is within chance (p = {self.p_value:.2f}), so you can keep them all."
        else:
            advice = "the model below is the better" if self.later_ratio < 1 else "keep them all"
            meaning = f"That is unlikely to be chance (p = {self.p_value:.3f}), so {advice}."
        return (
            f"The choice was made on {earlier}, so of course it has errors "
            f"{_in_words(self.ratios[self.without])} there. The fair test is {later}, where they "
            f"were {_in_words(self.later_ratio)}. {meaning}"
        )


def choose(
    groups: Mapping[Without, Sequence[str]],
    trial: Trial,
    earlier: Sequence[date],
    later: Sequence[date],
) -> Choice:
    """`groups` has the series of each group, under the list that leaves the group out."""
    everything = trial([()], earlier).mean()
    ratios: dict[Without, float] = {}

    def helpful(candidates: Sequence[Without]) -> list[Without]:
        """Those that lower the error, the best first."""
        if new := [without for without in dict.fromkeys(candidates) if without not in ratios]:
            ratios.update(zip(new, trial(new, earlier).mean(axis=1) / everything, strict=True))
        return sorted((one for one in candidates if ratios[one] < 1), key=ratios.__getitem__)

    bad_groups = helpful(list(groups)) if len(groups) > 1 else []
    suspects: list[str] = []
    for group in bad_groups if len(groups) > 1 else groups:
        suspects += groups[group] if len(suspects) < _MOST_TRIED_ALONE else ()
    bad_series = helpful([(name,) for name in suspects])
    together = [sum(bad, ()) for bad in (bad_groups, bad_series) if bad]
    if not (ranked := helpful([*bad_groups, *bad_series, *together])):
        return Choice(ratios, (), earlier, later)
    with_all, chosen = trial([(), ranked[0]], later)
    ratio, p_value = chosen.mean() / with_all.mean(), diebold_mariano(chosen - with_all, 1)
    return Choice(ratios, ranked[0], earlier, later, ratio, p_value)


def _in_words(ratio: float) -> str:
    return f"{abs(ratio - 1):.1%} {'smaller' if ratio < 1 else 'larger'}"
