"""Fitting the parts' equations, and weighing their sum against the rest of the total's pool."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from dfm_engine._forecasters.history import FEWEST_PERIODS, Fitted
from dfm_engine._forecasters.lesson import Lesson
from dfm_engine._forecasters.parts.accounts import Accounts
from dfm_engine._forecasters.parts.equation import Indicators, Record, fit_equation
from dfm_engine._forecasters.parts.shares import part_shares
from dfm_engine._forecasters.parts.summed import Sum
from dfm_engine._forecasters.record import newcomer_weight
from dfm_engine._forecasters.sample import LAG_LIMIT, Sample
from dfm_engine._forecasters.spec import TotalSpec
from dfm_engine._numerics.arrays import Array

# A change's last value is known to be in its contribution, however large it was.
_NO_LIMIT = 1e9
# A rest with less than this share of the variance is the error of chaining, and has no indicators.
_ONLY_CHAINING = 0.05
# Of each error's variance, so that a scenario may assume a total and all of its parts.
_INDEPENDENT_SHARE = 1e-3


def sum_member(lesson: Lesson) -> Fitted | None:
    """None if the target has no parts, or if those have too few periods in the sample."""
    if not lesson.total:
        return None
    sample, accounts, levels = lesson.sample, lesson.total.accounts, lesson.total.levels
    counts, calmness, rival_errors = lesson.counts, lesson.calmness, lesson.pool_errors()
    history, data = sample.history, sample.history.solution.data
    spec = lesson.spec.totals[data.names[accounts.row]]
    named = spec.indicators
    group, months = sample.blind.layout.group_of(accounts.row), history.months[sample.periods]
    records, past_shares = _records(accounts, spec, levels, sample)
    shares, zeros = np.append(_shares(accounts, sample), 1.0), data.zeros[accounts.rows]
    y, lag = (np.array([getattr(one, key) for one in records]).T for key in ("y", "lag"))
    contributions = past_shares * (y - np.where(accounts.is_change, lag, zeros))
    # `Sum` takes a part's growth from its mean, not from zero, so the rest has the difference.
    rest = data.values[accounts.row, months] - contributions.sum(axis=1)
    rest -= shares[:-1] @ (zeros * ~accounts.is_change)
    whole = np.isfinite(rest + lag.sum(axis=1)) & (counts > 0)
    if whole.sum() < FEWEST_PERIODS:
        return None
    is_real = accounts.variances[-1] > _ONLY_CHAINING * accounts.variances.sum()
    records.append(Record(-1, rest, np.zeros(len(rest)), 1.0, picks_indicators=is_real))
    # A part's indicators measure it, in a crash too. So a wild period counts as one, not as none.
    indicators, steady, calm_counts = Indicators(sample), np.sqrt(calmness), counts * calmness
    equations, errors = zip(
        *(
            fit_equation(
                indicators, record, counts * steady, steady, _named_rows(record, named, data.names)
            )
            for record in records
        ),
        strict=True,
    )
    # (periods, k + 1), on the total's scale and at today's shares
    missed, rival = (np.array(errors).T * shares)[whole], history.spread * rival_errors[whole]
    weights, of_sum = calm_counts[whole] / calm_counts[whole].sum(), missed.sum(axis=1)
    weight = newcomer_weight(rival, of_sum, calm_counts[whole])
    calm_gains = weights @ missed**2 + 1e-12
    calm_gains /= calm_gains.sum()
    pooled = (1 - weight) * rival + weight * of_sum
    reconciled = (missed + np.outer(pooled - of_sum, calm_gains)) / shares
    cov = reconciled.T @ (reconciled * weights[:, None]) / max(weights @ pooled**2, 1e-300)
    # In a crash each part moves with the total, by its regression on that.
    moved = np.column_stack([contributions, rest])[whole]
    with_total = np.cov(moved.T, aweights=counts[whole]).sum(axis=1)
    slopes = sum(s * one.slopes.sum(axis=1) for s, one in zip(shares, equations, strict=True))
    member = Sum(
        row=accounts.row,
        step=group.months,
        equations=equations,
        shares=shares,
        is_change=np.append(accounts.is_change, False),
        calm_gains=calm_gains,
        crash_gains=with_total / max(with_total.sum(), 1e-300),
        error_cov=cov + _INDEPENDENT_SHARE * np.diag(np.diag(cov) + 1e-9 / shares**2),
        slopes=np.outer([1, 0], slopes / group.month_weights.sum()),
    )
    judged = rival_errors.copy()
    judged[whole] = of_sum / history.spread
    return Fitted(member, judged, calm_share=weight, crash_share=weight)


def _shares(accounts: Accounts, sample: Sample) -> Array:
    """(k,): the standardised total's slope in each standardised part."""
    scale = sample.history.solution.data.scale
    return np.asarray(accounts.slopes * scale[accounts.rows] / scale[accounts.row])


def _records(
    accounts: Accounts, spec: TotalSpec, levels: Mapping[Hashable, Array], sample: Sample
) -> tuple[list[Record], Array]:
    """Each part's standardised values, and its shares (periods, k) as `_shares` are today's.

    A change is taken relative to the total of the period before, and restated at today's total.
    """
    data, months = sample.history.solution.data, sample.history.months[sample.periods]
    step = sample.blind.layout.group_of(accounts.row).months
    before = np.maximum(months - step, 0)
    of_parts = part_shares(spec, data.names[accounts.row], levels, step)
    total, today = levels[data.names[accounts.row]], accounts.months[-1]
    records, relative = [], np.ones((len(months), len(accounts.rows)))
    for at, row in enumerate(accounts.rows.tolist()):
        y, lag = np.where(data.mask[row], data.values[row], np.nan)[[months, before],]
        if accounts.is_change[at]:
            zero, grown = data.zeros[row], total[today] / total[before]
            y, lag = zero + (y - zero) * grown, zero + (lag - zero) * grown
        else:
            shares = of_parts[data.names[row]]
            relative[:, at] = shares[before] / shares[today]
        records.append(Record(row, y, lag, _NO_LIMIT if accounts.is_change[at] else LAG_LIMIT))
    return records, relative * _shares(accounts, sample)


def _named_rows(
    record: Record, named: Mapping[Hashable, Sequence[Hashable]], names: Sequence[Hashable]
) -> Array:
    asked = named.get(names[record.row], ()) if record.row >= 0 else ()
    return np.flatnonzero([name in asked for name in names])
