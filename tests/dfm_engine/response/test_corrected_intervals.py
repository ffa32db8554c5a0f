"""The corrected intervals against Gibbs draws, and on fits that strain them."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_t

from benchmarks.intervals import as_shown, coverage, sample
from dfm_engine import DFM, Fit
from dfm_engine._factor.errors import Tails
from dfm_engine._response.weights import curvature, lost_to_shock_tails
from tests.dfm_engine.panels import EVERY_OPTION, simulate
from tests.released.test_fits import FITS

KINDS = ("factors", "loadings", "transitions")


@pytest.mark.slow
def test_rotated_factors_hold_their_share_of_gibbs_draws():
    frame, aggregation = simulate(20, 80, 2, quarterly=1)
    frame = frame.iloc[:, ::-1]  # The engine's order is then not the frame's.
    model = DFM(2, aggregation=aggregation)
    drawn = sample(model.fit(frame), 5000)
    for rotation in ("principal", "varimax"):
        fit = replace(model, rotation=rotation).fit(frame)
        shares = coverage(fit, drawn)
        for kind, draws in as_shown(fit, drawn).items():
            assert 93.5 < shares[kind, "corrected"] < 96.5
            assert fit.intervals(kind)["sd"].to_numpy() == pytest.approx(
                draws.std(axis=0), rel=0.15
            )
        assert max(shares["factors", "q"], shares["loadings", "q"]) < 92


@pytest.mark.slow
def test_factors_in_excluded_months_take_on_the_loadings_uncertainty():
    frame, _ = simulate(10, 80, missing=0)
    frame.iloc[40] = 8 * frame.iloc[frame.abs().sum(axis=1).argmax()].fillna(0)
    fit = DFM(exclude=[str(frame.index[40])]).fit(frame)
    sd = as_shown(fit, sample(fit, 4000))["factors"][:, 40].std()
    assert fit.intervals("factors")["sd"][40] == pytest.approx(sd, rel=0.15)
    assert fit.intervals("factors", corrected=False)["sd"][40] < sd / 3


@pytest.mark.slow
def test_they_hold_their_share_under_fat_tails_too():
    random = np.random.default_rng(0)
    values = np.outer(random.standard_t(4, 150), np.full(20, 0.4)) + random.standard_t(4, (150, 20))
    fit = DFM(noise_tail_dof=4, shock_tail_dof=4).fit(pd.DataFrame(values))
    shares = coverage(fit, sample(fit, 2500))
    for kind in ("factors", "loadings"):
        assert shares[kind, "q"] < 90
        assert 92 < shares[kind, "corrected"] < 98


@pytest.mark.parametrize("errors", [[0.3], [1.7], [0.5, -2.0, 1.0]])
def test_the_curvature_is_the_student_ts(errors):
    errors, size, step = np.array(errors), len(errors), 1e-4
    density = multivariate_t(np.zeros(size), df=5).logpdf
    bends = [
        2 * density(errors) - density(errors + move) - density(errors - move)
        for move in step * np.eye(size)
    ]
    tails = Tails(5, size, np.array([True]), np.ones(1)).updated(errors @ errors)
    assert curvature(tails).precision[0] == pytest.approx(np.mean(bends) / step**2, rel=1e-5)


def test_the_shocks_tails_flatten_the_density_as_their_squares_change():
    """A normal's log density is linear in the squares, so all of the Student-t's bend is lost."""
    solution = DFM(2, shock_tail_dof=5, volatility=True).fit(simulate(factors=2)[0])._solution
    errors, step = solution.estimate.errors, 1e-3
    level = errors.shock_volatility.precision
    squares = (7 / errors.shock_tails.precision - 5) / level
    changes = squares * np.random.default_rng(0).normal(size=len(squares))

    def density(move):
        lengths = np.sqrt(level * (squares + move * changes))
        return multivariate_t(np.zeros(2), df=5).logpdf(np.outer(lengths, [1, 0])).sum()

    bend = (density(step) - 2 * density(0) + density(-step)) / step**2
    assert lost_to_shock_tails(solution, changes[None]) == pytest.approx([bend], rel=1e-4)


def test_a_fit_that_stopped_at_a_saddle_gets_wide_but_bounded_intervals():
    frame, _ = simulate(12, 60, 1)
    with warnings.catch_warnings(action="ignore"):
        fit = DFM(3, 1, identify=["m0", "m1", "m2"]).fit(frame, max_iterations=2)
    corrected, plain = (fit.intervals("loadings", corrected=way)["sd"] for way in (True, False))
    assert not fit.converged
    assert (corrected >= plain).all()
    assert 0.2 < corrected.max() < 3  # The series have an sd of one.


@pytest.mark.parametrize(
    ("model", "series"),
    [
        (DFM(), 1),
        (DFM(4), 2),
        (DFM(3, 2, **EVERY_OPTION), 5),
        (DFM(2, loading_shrinkage=1e12), 5),
        (DFM(2, loading_prior_cov=np.diag([1.0, 0.1])), 5),
        (DFM(3, identify=["m1"], rotation="varimax"), 5),
    ],
)
def test_models_that_the_data_cannot_carry_still_get_intervals(model, series):
    fit = model.fit(simulate(series, 30)[0])
    for kind in KINDS:
        corrected, plain = fit.intervals(kind), fit.intervals(kind, corrected=False)
        assert list(corrected["mean"]) == list(plain["mean"])
        assert (corrected["sd"] / plain["sd"]).between(1, 20).all()


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_fit_stored_without_the_correction_gives_qs_intervals(path):
    released = Fit.from_bytes(path.read_bytes())
    for fit in (released, Fit.from_bytes(released.to_bytes())):
        for kind in KINDS:
            pd.testing.assert_frame_equal(fit.intervals(kind), fit.intervals(kind, corrected=False))
