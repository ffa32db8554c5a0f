"""The series of a panel are checked together, and must be judged as each would be alone."""

import numpy as np
from scipy.stats import rankdata

from flows.panel.remarks import remarks_on
from flows.panel.shape import ranks_of
from tests.flows.panel.test_panel import column


def test_ranks_with_ties_and_gaps_are_those_of_scipy():
    values = np.random.default_rng(0).integers(0, 4, (6, 9)).astype(float)
    values[values == 3], values[1], values[2:4] = np.nan, np.nan, 1.0
    smaller, no_larger = (np.where(np.isnan(values), np.nan, part) for part in ranks_of(values))
    np.testing.assert_array_equal(smaller + 1, rankdata(values, "min", axis=1, nan_policy="omit"))
    np.testing.assert_array_equal(no_larger, rankdata(values, "max", axis=1, nan_policy="omit"))


def test_series_of_other_lengths_and_frequencies_change_no_remark():
    noise, time = np.random.default_rng(0).normal(size=200), np.arange(200)
    season = 9 * np.sin(2 * np.pi * time / 12)
    columns = {
        "plain": column(noise),
        "monthly season": column((50 + noise + season)[:131]),
        "negative season": column((noise + season)[:50]),
        "quarterly season": column((50 + noise + 5 * (time % 4))[:41], "Q"),
        "trend": column((time + noise)[:40]),
        "too short to trend": column((time + noise)[:30]),
        "empty": column([np.nan]),
    }
    together = sorted(remarks_on(columns))
    assert together == sorted(each for item in columns.items() for each in remarks_on(dict([item])))
    assert [remark[:2] for remark in together] == [
        ("monthly season", "seasonal"),
        ("negative season", "seasonal"),
        ("quarterly season", "seasonal"),
        ("trend", "trending"),
    ]
