"""A total's accounts: each part's share in its growth, and the contributions as published."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.history import FEWEST_PERIODS
from dfm_engine._forecasters.parts.identity import Identity
from dfm_engine._forecasters.parts.shares import part_shares
from dfm_engine._forecasters.spec import TotalSpec
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.faults import TotalsError

_PUBLISHED_PERIODS = 8
# A part that is more periods than this behind the total has stopped.
_MOST_PERIODS_LATE = 4
# The most by which a column may miss what its levels give, as a share of its mean size.
_MISMATCH = 0.25


@dataclass(frozen=True)
class Accounts:
    """The total in `row`, and its k parts in `rows`. Values are in the input's units.

    is_change: (k,), true for a part that may be negative, whose value is its level.
    shares: (k,). In percent of growth, a part contributes that times its own growth in percent, or
    times the change in its level.
    units, in_logs: (k + 1,), the parts' and then the total's. A value is `units` times growth in
    percent, or times 100 changes in logs.
    variances: (k + 1,), of the parts' contributions, and of the rest of growth. rest: its mean.
    months: (periods,), the last ones with every part. published: (periods, k + 1), as `split`.
    """

    row: int
    rows: Array
    is_change: Array
    shares: Array
    units: Array
    in_logs: Array
    variances: Array
    rest: float
    months: Array
    published: Array

    @property
    def slopes(self) -> Array:
        """(k,): the total's value's derivative in each part's, at no growth."""
        return np.asarray(self.shares * self.units[-1] / self.units[:-1])

    def growth(self, values: Array) -> Array:
        """(k + 1,): in percent, from the parts' values and the total's."""
        scaled = values / self.units
        return np.where(self.in_logs, 100 * np.expm1(scaled * self.in_logs / 100), scaled)


def split(contributions: Array, growth: Array, values: Array, unit: float) -> Array:
    """(periods, k + 1): contributions to growth in percent, restated so that with a last column for
    the residual they sum to the total's values."""
    is_flat = np.abs(growth) < 1e-9
    ratios = np.where(is_flat, unit, values / np.where(is_flat, 1.0, growth))
    restated = contributions * ratios[:, None]
    return np.column_stack([restated, values - restated.sum(axis=1)])


def measure_accounts(
    solution: Solution, spec: TotalSpec, total: Hashable, levels: Mapping[Hashable, Array]
) -> Accounts | None:
    """None unless the total has some periods in common with a part. `levels` are (months,).

    A level counts only where the frame has a value, so later ones cannot leak in.
    """
    data = solution.data
    if total not in data.names:
        return None
    row = data.row(total)
    step = solution.layout.group_of(row).months
    months = np.flatnonzero(data.mask[row, step:]) + step
    names = [
        name
        for name in spec.parts
        if _is_usable(solution, name, row, months[np.isfinite(levels[name][months])])
    ]
    if not names:
        return None
    rows = np.array([*map(data.row, names), row])
    is_change = np.array([name in spec.changes for name in (*names, total)])
    # (periods, k + 1), the total last
    now, before = (
        np.array([levels[name][at] for name in (*names, total)]).T for at in (months, months - step)
    )
    whole = data.mask[rows][:, months].all(axis=0) & np.isfinite(now + before).all(axis=1)
    months, now, before = months[whole], now[whole], before[whole]
    learnt = ~data.excluded[row, months]
    if learnt.sum() < FEWEST_PERIODS:
        return None
    values = (data.centre[rows, None] + data.scale[rows, None] * data.values[rows][:, months]).T
    units, in_logs = zip(
        *(
            _unit(name, total, is_change[at], values[:, at], now[:, at], before[:, at])
            for at, name in enumerate((*names, total))
        ),
        strict=True,
    )
    signs = np.array([-1.0 if name in spec.subtract else 1.0 for name in names])
    in_percent = 100 * (now - before) / before[:, -1:]
    growth, changes = in_percent[:, -1], signs * in_percent[:, :-1]
    if spec.weights:
        of_parts = part_shares(spec, total, levels, step)
        weights = np.array([of_parts[name] for name in names]).T
        contributions = weights[months - step] * 100 * (now / before - 1)[:, :-1]
        last_shares = weights[months[-1]]
    else:
        shares = signs * now[:, :-1] / now[:, -1:]
        identity = Identity(growth[learnt], changes[learnt], shares[learnt], is_change[:-1])
        for fault in identity.faults(names):
            raise TotalsError(f'totals of "{total}": {fault}')
        prices = identity.prices()
        contributions = changes * prices
        last_shares = signs * prices * np.where(is_change, 100.0, now[-1])[:-1] / now[-1, -1]
    recent = slice(-_PUBLISHED_PERIODS, None)
    every = np.column_stack([contributions, growth - contributions.sum(axis=1)])[learnt]
    spreads = np.median(np.abs(every - np.median(every, axis=0)), axis=0)
    return Accounts(
        row=row,
        rows=rows[:-1],
        is_change=is_change[:-1],
        shares=last_shares,
        units=np.array(units),
        in_logs=np.array(in_logs),
        variances=spreads**2 + 1e-12,
        rest=float(np.median(every[-5 * _PUBLISHED_PERIODS :, -1])),
        months=months[recent],
        published=split(contributions[recent], growth[recent], values[recent, -1], units[-1]),
    )


def _is_usable(solution: Solution, name: Hashable, total: int, months: Array) -> bool:
    data = solution.data
    if name not in data.names:
        return False
    row = data.row(name)
    step, of_total = (solution.layout.group_of(one).months for one in (row, total))
    if step != of_total:
        raise TotalsError(
            f'totals of "{data.names[total]}": "{name}" has a value every {step} month(s), and the '
            f"total every {of_total}. Give both at one frequency."
        )
    is_recent = solution.last[row] >= solution.last[total] - _MOST_PERIODS_LATE * step
    return bool(is_recent and data.mask[row, months].sum() > FEWEST_PERIODS)


def _unit(
    name: Hashable, total: Hashable, is_change: bool, values: Array, now: Array, before: Array
) -> tuple[float, bool]:
    """What a series' values are of its levels: a multiple, and whether of their changes in logs."""
    place = f'totals of "{total}": "{name}"'
    if is_change:
        forms = [now]
    elif min(now.min(), before.min()) > 0:
        forms = [100 * (now / before - 1), 100 * np.log(now / before)]
    else:
        raise TotalsError(
            f"{place} has a level of zero or less, so it has no growth rate. "
            "A part that may be negative belongs under changes."
        )
    units = [np.abs(values).sum() / max(np.abs(form).sum(), 1e-300) for form in forms]
    misses = [np.abs(values - unit * form).sum() for unit, form in zip(units, forms, strict=True)]
    best = int(np.argmin(misses))
    if not misses[best] <= _MISMATCH * np.abs(values).sum():
        wanted = "its level" if is_change else "its growth on the period before"
        raise TotalsError(f"{place} does not follow its levels. Give the model {wanted}.")
    return float(units[best]), best == 1
