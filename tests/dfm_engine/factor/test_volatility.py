"""The volatility's smoother, against a sum over every path."""

import itertools

import numpy as np
import pytest

from dfm_engine._factor.spec import TUNING
from dfm_engine._factor.volatility import Chain, Volatility


@pytest.mark.parametrize("levels", [3, 4, 6])
def test_the_marginals_and_the_evidence_are_sums_over_all_paths(levels):
    chain, random = Chain(-1.0, 2.0, levels, TUNING.chain.moves), np.random.default_rng(0)
    likelihood, tilt = random.random((4, levels)), random.random(levels)
    sums = np.zeros(likelihood.shape)
    for path in map(list, itertools.product(range(levels), repeat=4)):
        prior = chain.stationary[path[0]] * chain.transition[path[:-1], path[1:]].prod()
        sums[range(4), path] += prior * (likelihood * tilt)[range(4), path].prod()
    belief, log_evidence = chain.marginals(likelihood, tilt)
    np.testing.assert_allclose(belief, sums / sums[0].sum(), rtol=1e-12)
    assert log_evidence == pytest.approx(np.log(sums[0].sum()), rel=1e-12)


@pytest.mark.parametrize(("is_rough", "slack"), [(False, 1e-11), (True, 1e-4)])
def test_an_update_finds_what_a_fresh_search_does(is_rough, slack):
    random, count = np.random.default_rng(0), np.full(80, 5.0)
    volatility = Volatility(TUNING.chain, count, count)
    volatility = volatility if is_rough else volatility.exact()
    for size in (1, 1.01, 400, 0.01, 1):
        volatility = volatility.updated(size * random.chisquare(count))
        fresh = volatility.exact()
        # The slack is of the mean over the months, and may all fall in one.
        np.testing.assert_allclose(volatility.precision, fresh.precision, rtol=len(count) * slack)
        rough, exact = (q.bound - q.sum_squares @ q.precision / 2 for q in (volatility, fresh))
        assert rough == pytest.approx(exact, rel=100 * slack**2 + 1e-12)
