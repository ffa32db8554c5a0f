from datetime import date

import numpy as np
import pytest

from flows.ingest.checks import Revision, concerns


@pytest.mark.parametrize(
    ("ratios", "is_held"),
    [([10.6], True), ([10.6, 10.5], True), ([10.6, 1], True), ([10.6, 21], False)],
    ids=["too soon to tell", "new units", "a slip", "a crash"],
)
def test_a_tenfold_rise_is_a_crash_if_the_series_goes_on_wildly(ratios, is_held):
    claims = 250 * np.exp(np.random.default_rng(0).normal(0, 0.04, 200))
    before, after = (np.append(claims, claims[-1] * np.array(ratios) * k) for k in (np.nan, 1))
    weeks = np.datetime64("2016-01-02") + 7 * np.arange(len(after))
    found = concerns(Revision("W", weeks, date(2020, 4, 3), before, after, is_growth=True))
    assert any(concern.holds for concern in found) == is_held
