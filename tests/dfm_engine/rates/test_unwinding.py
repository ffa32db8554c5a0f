"""The growth behind rates on a year before, against levels whose growth and seasonal are known."""

import numpy as np
import pytest

from dfm_engine._panel import unwinding
from dfm_engine._panel.rates import unwound
from dfm_engine._panel.unwinding import unwind


def economy(per_year, years=20, moving=0.0):
    """Growth with an sd of 1 and a crash, and the rates of its unadjusted level."""
    random, count = np.random.default_rng(per_year), years * per_year
    growth = random.normal(0.5, 1, count)
    growth[[-3 * per_year, 1 - 3 * per_year]] += [-30, 20]
    drift = moving * random.normal(size=(years, per_year)).cumsum(axis=0)
    level = growth.cumsum() + (drift + random.normal(0, 10, per_year)).ravel()
    return growth[per_year:], level[per_year:] - level[:-per_year]


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_one_pass_is_the_dense_regression(monkeypatch):
    monkeypatch.setattr(unwinding, "_ITERATIONS", 1)
    y, seen = np.random.default_rng(0).normal(size=20), np.arange(20) != 7
    sums = np.array([np.roll(np.arange(23) < 4, t) for t in range(20)])[seen].astype(float)
    cov = sums @ sums.T + unwinding._USUAL_RATIO * np.eye(19)
    gains, root = np.linalg.solve(cov, sums).T, np.linalg.cholesky(cov)
    growth, shares, innovations = unwinding._smoothed(y * seen, seen, 4)
    assert growth == pytest.approx(gains @ y[seen])
    assert shares == pytest.approx(np.diag(gains @ sums))
    assert innovations[seen] == pytest.approx(np.linalg.solve(root, y[seen]) * np.diag(root))


@pytest.mark.parametrize("per_year", [4, 12])
@pytest.mark.parametrize("moving", [0.0, 0.3])
def test_growth_is_found_and_a_crash_leaves_no_seasonal(per_year, moving):
    growth, rates = economy(per_year, moving=moving)
    errors = (unwind(rates, per_year).growth - growth)[1:]
    assert rmse(errors[-2 * per_year :]) < 0.5 + moving
    assert rmse(errors) < 0.5 + moving


@pytest.mark.parametrize("per_year", [4, 12])
def test_a_wrong_rate_does_not_come_back_every_year(per_year):
    growth, rates = economy(per_year)
    rates[-5 * per_year - 2] += 25
    assert rmse((unwind(rates, per_year).growth - growth)[-4 * per_year :]) < 0.6


def test_little_of_a_crash_before_the_first_rate_is_taken_for_a_seasonal():
    growth, rates = (part[-10:] for part in economy(4))
    assert np.abs(unwind(rates, 4).growth - growth)[-4:].max() < 30 / 5


def test_the_change_across_a_short_gap_is_spread_and_every_rate_is_rebuilt():
    growth, rates = economy(12)
    rates[-36] = rates[100:104] = np.nan
    [found], rewinding = unwound(rates[None], np.array([1]), np.array([False]))
    assert np.flatnonzero(rewinding.filled[0]).tolist() == [len(rates) - 36]
    assert np.isnan(found[100:104]).all()
    assert found[-36:-34].sum() == pytest.approx(growth[-36:-34].sum(), abs=1.5)
    rebuilt = np.convolve(np.nan_to_num(found), np.ones(12))[: len(rates)]
    rebuilt += rewinding.residuals[0, : len(rates)]
    assert rebuilt[np.isfinite(rates)] == pytest.approx(rates[np.isfinite(rates)])
