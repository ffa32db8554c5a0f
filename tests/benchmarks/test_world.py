"""The benchmark's arithmetic, on made-up results."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.world import FORECASTERS, crps, in_spans, scores, show
from flows.terms.forecasts import LEVELS


def cases(panel, first, last, error):
    quarters = pd.period_range(first, last, freq="Q").astype(str)
    rows = {"panel": panel, "quarter": quarters, "origin": "pre", "actual": 1.0, "ar1": 3.0}
    scored = {"inside_90": error < 2, "crps": error}
    return pd.DataFrame(rows | dict.fromkeys(FORECASTERS, 1.0 + error) | scored)


def test_crps_of_a_normal_forecast_is_the_closed_form():
    z = np.array([-9, -1.8, 0, 0.4, 3])
    bounds = [bound for level in LEVELS for bound in norm.interval(level / 100, 1, 2)]
    exact = 2 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert crps(np.tile(bounds, (5, 1)), 1 + 2 * z) == pytest.approx(exact, rel=1e-3)


def test_ratios_are_geometric_means_over_the_panels_with_four_quarters_in_a_span():
    parts = [
        cases("a", "2007Q1", "2007Q4", 0.5),
        cases("a", "2008Q1", "2009Q4", 100),
        cases("b", "2018Q1", "2020Q3", 8),
        cases("c", "2021Q1", "2022Q4", 1),
    ]
    table = scores(in_spans(pd.concat(parts, ignore_index=True)), ["span"])
    assert list(table.index) == ["calm", "2020-21", "2022 on"]
    assert list(table["preset"]) == pytest.approx([np.sqrt(0.25 * 4), 0.5, 0.5])
    assert list(table["coverage_90"]) == pytest.approx([100 / 3, 100, 100])


def test_the_panels_set_aside_are_reported_apart(capsys):
    parts = [cases("uk", "2020Q1", "2020Q4", 1), cases("japan", "2020Q1", "2020Q4", 4)]
    show(pd.concat(parts, ignore_index=True))
    assert capsys.readouterr().out.splitlines()[-3:] == [
        "Used in tuning (uk): 2 of 2",
        "Set aside (japan): 0 of 2",
        "All 2 panels: 2 of 4",
    ]
