"""Each part of the stored news, from its definition, for tests.projects' series."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from flows import load_fit

QUARTER = np.array([1, 2, 3, 2, 1]) / 3
# A series of growth in logs is published as 100 (exp(k x / 100) - 1), with this k.
COMPOUNDING = {"gdp": 4, "output": 1, "sales": 1}
# The engine takes E[phi^h] over this many evenly spaced quantiles of q(phi).
QUANTILES = 2048


def publish(name, x):
    return 100 * np.expm1(COMPOUNDING[name] * x / 100) if name in COMPOUNDING else x


def unpublish(name, y):
    return 100 * np.log1p(y / 100) / COMPOUNDING[name] if name in COMPOUNDING else y


def transformed(levels):
    logs = 100 * np.log(levels)
    growth = {"gdp": logs["gdp"].diff(3), **logs[["output", "sales"]].diff()}
    return levels.assign(**growth, jobs=levels["jobs"].diff())


def last_month(name, first_day):
    return pd.Period(first_day, "M") + (2 if name == "gdp" else 0)


def forecaster(fit, frame, end=None):
    """The paper's one-factor model with the fit's q(theta) held fixed, on any data.

    The factor's mean minimises the expected squared errors of the transitions and of the values,
    up to `end` or else the last month with data. From there it is carried on by its expectation.
    """
    q, scaling, frame = fit.posterior, fit.scaling, frame.loc[: end or frame.last_valid_index()]
    phi, phi_variance = q.transition_mean.item(), q.transition_cov.item()
    # The path starts four months early, for the first quarter. Its start is long forgotten.
    months = np.eye(len(frame) + 4)

    def window(name, at, path):
        return QUARTER @ path[at : at + 5] if name == "gdp" else path[at + 4]

    shocks = months[1:] - phi * months[:-1]
    precision = shocks.T @ shocks + phi_variance * months[:-1].T @ months[:-1]
    precision[0, 0] += 1
    pull = np.zeros(len(months))
    for i, name in enumerate(frame):
        values = ((frame[name] - scaling["centre"][name]) / scaling["scale"][name]).to_numpy()
        seen = np.flatnonzero(~np.isnan(values))
        design = np.array([window(name, at, months) for at in seen])
        loading, noise = q.loading_mean[i, 0], q.noise_scale[i]
        precision += (loading**2 / noise + q.loading_cov[i, 0, 0]) * design.T @ design
        pull += loading / noise * design.T @ values[seen]
    path = np.linalg.solve(precision, pull)
    phis = stats.norm.ppf((np.arange(QUANTILES) + 0.5) / QUANTILES, phi, phi_variance**0.5)
    path = np.concatenate([path, [path[-1] * np.mean(phis**h) for h in range(1, 15)]])

    def forecast(name, month):
        loading = q.loading_mean[frame.columns.get_loc(name), 0]
        common = loading * window(name, (month - frame.index[0]).n, path)
        return scaling["centre"][name] + scaling["scale"][name] * common

    return forecast


def assert_each_part_of_the_news(project, model, as_of, old_levels, new_levels):
    """`model` is the paper's small one. Only one series may lose values."""
    fit, new = load_fit(project.root, as_of, model), transformed(new_levels)
    old = transformed(old_levels).reindex(new.index)
    kept, revised = old.where(new.notna()), new.where(old.notna())
    on_old, on_kept, on_revised, on_new = (forecaster(fit, f) for f in (old, kept, revised, new))
    revisions = {}
    for name in old:
        if not old[name].equals(revised[name]):
            before = on_kept if old[name].equals(kept[name]) else on_old
            revisions[name] = before, forecaster(fit, kept.assign(**{name: revised[name]}))
    foresee, releases = forecaster(fit, revised, new.last_valid_index()), {}
    for name in new:
        for month in new.index[new[name].notna() & old[name].isna()]:
            nudged = new.copy()
            nudged.loc[month, name] += 1
            releases[name, month] = forecaster(fit, nudged)

    news = project.query("FROM news WHERE model = ? AND as_of = ?", model, as_of)
    assert len(news)
    earlier = project.query(f"FROM forecasts WHERE run_id = {news['previous_run_id'][0]}")
    earlier = earlier.set_index(["series", "period"])["forecast"]
    for (target, period), rows in news.groupby(["target", "target_period"]):
        cell = target, last_month(target, period)
        start, end = unpublish(target, earlier[target, period]), on_new(*cell)
        ratio = (publish(target, end) - publish(target, start)) / (end - start)
        expected = {
            ("release", None): on_new(*cell) - on_revised(*cell),
            ("reestimation", None): on_old(*cell) - start,
        }
        for name, (before, after) in revisions.items():
            expected["revision", name] = after(*cell) - before(*cell)
        found = dict.fromkeys(expected, 0.0)
        for row in rows.itertuples():
            found[row.component, row.series if row.component == "revision" else None] += row.impact
        expected = {part: ratio * change for part, change in expected.items()}
        assert found == pytest.approx(expected, abs=1e-7), f"{cell}: {found} for {expected}"

        released = list(rows.query("component == 'release'").itertuples())
        assert {(r.series, last_month(r.series, r.period)) for r in released} == set(releases)
        for row in released:
            name, month = row.series, last_month(row.series, row.period)
            actual, foreseen = new.loc[month, name], foresee(name, month)
            figures = publish(name, actual), publish(name, foreseen)
            assert (row.actual, row.expected) == pytest.approx(figures, abs=1e-7), row
            weight = releases[name, month](*cell) - on_new(*cell)
            assert row.weight * (row.actual - row.expected) == pytest.approx(
                ratio * weight * (actual - foreseen), abs=1e-7
            )
