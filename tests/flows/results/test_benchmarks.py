from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from flows.panel.column import build_column
from flows.panel.known import Observed
from flows.panel.panel import Panel
from flows.project.series import Series
from flows.results.benchmarks import benchmark_forecasts
from flows.results.forecasts import columns_of

AHEAD = 5


def benchmark(name, values, frequency="M"):
    periods = pd.period_range("2010-01", periods=len(values) + AHEAD, freq=frequency)
    starts = periods[: len(values)].start_time.to_numpy("datetime64[D]")
    observed = Observed(frequency, starts, values).keep(~np.isnan(values))
    panel = Panel(date(2020, 1, 1), {"x": build_column(Series(series="x"), observed, None, None)})
    wanted = pd.DataFrame({"series": "x", "period": periods[-AHEAD:].asfreq("M", "end")})
    return pd.DataFrame(benchmark_forecasts(columns_of(wanted), panel)).query(
        f"benchmark == '{name}'"
    )


def assert_normal(table, means, variances):
    sds = np.sqrt(variances)
    assert list(table["forecast"]) == pytest.approx(list(means))
    assert list(table["sd"]) == pytest.approx(list(sds))
    for level in (50, 75, 90, 95):
        lower, upper = stats.norm.interval(level / 100, means, sds)
        assert list(table[f"lower_{level}"]) == pytest.approx(list(lower))
        assert list(table[f"upper_{level}"]) == pytest.approx(list(upper))


def autoregressive(slope, count=40):
    random, values = np.random.default_rng(3), [4.0]
    for _ in range(count - 1):
        values.append(2 + slope * values[-1] + random.normal())
    return np.array(values)


@pytest.mark.parametrize(("slope", "frequency"), [(0.8, "M"), (-0.6, "Q"), (1.1, "M")])
def test_the_autoregression_is_iterated_and_neither_spans_a_gap_nor_explodes(slope, frequency):
    values = autoregressive(slope)
    values[[10, 25, 26]] = np.nan
    before, after = pd.DataFrame({"before": values[:-1], "after": values[1:]}).dropna().T.to_numpy()
    fitted = min(np.polyfit(before, after, 1)[0], 1)
    constant = np.mean(after - fitted * before)
    shock_variance = np.sum((after - constant - fitted * before) ** 2) / (len(after) - 2)
    means, variances = [values[-1]], [0]
    for _ in range(AHEAD):
        means.append(constant + fitted * means[-1])
        variances.append(fitted**2 * variances[-1] + shock_variance)
    assert_normal(benchmark("autoregression", values, frequency), means[1:], variances[1:])


@pytest.mark.parametrize(("name", "count"), [("historical_mean", 40), ("autoregression", 8)])
def test_the_mean_allows_for_its_own_error_and_stands_in_for_a_short_autoregression(name, count):
    values = autoregressive(0.5, count)
    variance = stats.tvar(values) + stats.sem(values) ** 2
    assert_normal(benchmark(name, values), [values.mean()] * AHEAD, [variance] * AHEAD)
