"""Fits that a release stored give today what they gave then."""

import io
from pathlib import Path

import pandas as pd
import pytest

from dfm_engine import Fit
from tests.released.fits.write import results

EVERY_FIT = sorted((Path(__file__).parent / "fits").glob("*/*.fit"))
# Those of the first format, which holds no corrected intervals.
FITS = [path for path in EVERY_FIT if path.parent.name == "3873822"]


def assert_as_released(path):
    panel = pd.read_csv(path.with_name("panel.csv"), index_col=0)
    found = results(Fit.from_bytes(path.read_bytes()), panel)
    stored = list(path.parent.glob(f"{path.stem}.*.csv"))
    assert len(stored) >= 7
    for file in stored:
        expected = pd.read_csv(file)
        table = pd.read_csv(io.StringIO(found[file.suffixes[0][1:]].to_csv(index=False)))
        pd.testing.assert_frame_equal(
            table[expected.columns],
            expected,
            check_dtype=False,
            rtol=1e-8,
            atol=1e-9,
            obj=file.name,
        )


@pytest.mark.parametrize("path", EVERY_FIT, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_fit_gives_what_it_gave(path):
    assert_as_released(path)
