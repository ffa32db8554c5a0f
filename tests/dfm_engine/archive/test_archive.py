import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM, Fit, _model
from dfm_engine._factor.noise import ArGrid
from dfm_engine._factor.spec import Tuning
from dfm_engine._factor.volatility import Chain, Move
from dfm_engine._forecasters import training
from tests.dfm_engine.forecasters.test_pool import PRESET, economy
from tests.dfm_engine.panels import EVERY_OPTION, simulate
from tests.released.test_fits import FITS, assert_as_released


@pytest.mark.parametrize("options", [{}, {**EVERY_OPTION, "noise_prior_dof": {"m1": 4}}])
def test_a_fit_survives_being_saved(options):
    frame, aggregation = simulate(factors=2, quarterly=1)
    fit = DFM(2, 1, aggregation=aggregation, **options).fit(frame)
    restored = Fit.from_bytes(fit.to_bytes())
    assert (restored.model, restored.elbo) == (fit.model, fit.elbo)
    pd.testing.assert_frame_equal(restored.predict(), fit.predict(), check_exact=True)
    for block in ("factors", "loadings", "transitions", "noise"):
        pd.testing.assert_frame_equal(restored.intervals(block), fit.intervals(block), rtol=1e-12)


def test_a_large_fit_compresses_only_what_shrinks_and_comes_back_whole():
    fit = DFM(1, noise_tail_dof=5).fit(simulate(400, 260, missing=0.0)[0])
    packed = fit.to_bytes()
    entries = zipfile.ZipFile(io.BytesIO(packed)).infolist()
    as_they_are = [entry.filename for entry in entries if entry.compress_type == zipfile.ZIP_STORED]
    assert as_they_are == ["noise_tails_weight.npy"]
    pd.testing.assert_frame_equal(Fit.from_bytes(packed).predict(), fit.predict(), check_exact=True)


def test_retuning_the_engine_changes_new_fits_and_no_stored_one(monkeypatch):
    frame, aggregation = simulate(6, 90, quarterly=1, noise_ar=0.5)
    frame.iloc[-1, 0] = 9
    model = DFM.recommended(aggregation=aggregation)
    fit = model.fit(frame)
    packed, before = fit.to_bytes(), fit.predict()
    retuned = Tuning(ArGrid(0.9, 51, 2.0), Chain(-2, 5, 15, (Move(1.0, 0.8, 0.6),)), 3.0)
    monkeypatch.setattr(_model, "TUNING", retuned)
    monkeypatch.setattr(training, "_VOLATILE_SHARE", 0.9)
    again = model.fit(frame)
    assert (again.predict()["upper_95"] - before["upper_95"]).abs().max() > 0.1
    for restored, expected in ((packed, before), (again.to_bytes(), again.predict())):
        pd.testing.assert_frame_equal(Fit.from_bytes(restored).predict(), expected, rtol=1e-12)
    for path in FITS:
        assert_as_released(path)


def test_no_number_in_the_forecasters_modules_reaches_a_stored_pool(monkeypatch):
    fit = PRESET.fit(economy(last_months=(0, -9, -5))[0])
    packed, before = fit.to_bytes(), fit.predict()
    retuned = 0
    for name, module in list(sys.modules.items()):
        if name.startswith(("dfm_engine._forecasters", "dfm_engine._panel.s")):
            for key, value in list(vars(module).items()):
                if key.isupper() and key != "DRAWS" and type(value) in (int, float):
                    monkeypatch.setattr(module, key, 7 * value)
                    retuned += 1
    assert retuned > 25
    pd.testing.assert_frame_equal(Fit.from_bytes(packed).predict(), before, rtol=1e-10)


def test_the_noise_prior_is_restored_as_it_was():
    frame, _ = simulate(5, 120)
    frame["rate"] = 0.25 * (np.arange(120) % 20 == 3)
    fit = DFM.recommended().fit(frame)
    prior, restored = (f._solution.problem.prior for f in (fit, Fit.from_bytes(fit.to_bytes())))
    assert list(restored.noise_dof) == list(prior.noise_dof) == [1, 1, 1, 1, 1, 115]
    assert list(restored.noise_sum_squares) == list(prior.noise_sum_squares)


def test_a_released_fits_noise_prior_is_worked_out_again():
    [path] = [path for path in FITS if path.parts[-2:] == ("3873822", "preset.fit")]
    solution = Fit.from_bytes(path.read_bytes())._solution
    dofs = dict(zip(solution.data.names, solution.problem.prior.noise_dof, strict=True))
    # The rate stands still in 124 of its 132 months.
    assert dofs.pop("rate") == 125
    assert set(dofs.values()) == {1}


@pytest.mark.parametrize("name", [np.int64, np.float32, lambda number: ("real", number)])
def test_numpy_numbers_and_tuples_may_name_series_and_be_settings(name):
    frame, _ = simulate(4, 60, quarterly=1)
    names = [name(number) for number in range(5)]
    model = DFM.recommended(
        aggregation={names[4]: "quarterly_growth"},
        targets=[names[4]],
        noise_prior_dof={names[0]: np.int64(3)},
        blocks={"all": np.int64(1)},
        series_blocks={series: ["all"] for series in names},
        shock_tail_dof=np.int64(0),
    )
    fit = model.fit(frame.set_axis(pd.Index(names, dtype=object, tupleize_cols=False), axis=1))
    restored = Fit.from_bytes(fit.to_bytes())
    assert restored.model == model
    pd.testing.assert_frame_equal(restored.predict(), fit.predict(), check_dtype=False)


def test_a_name_that_cannot_be_stored_is_refused_with_the_remedy():
    frame = simulate(3)[0].rename(columns={"m1": pd.Timestamp("2020")})
    with pytest.raises(TypeError, match=r"2020-01-01.*Name each series by text"):
        DFM().fit(frame).to_bytes()
