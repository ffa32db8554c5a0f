"""A fit of made-up data, so that time spent waiting also compiles or loads the kernels."""

import warnings

import numpy as np
import pandas as pd

from dfm_engine import DFM

_MONTHS, _SERIES = 60, 5


def rehearse() -> None:
    random = np.random.default_rng(0)
    values = random.normal(size=(_MONTHS, 1)) + random.normal(size=(_MONTHS, _SERIES))
    frame = pd.DataFrame(values, pd.period_range("2000-01", periods=_MONTHS, freq="M"))
    with warnings.catch_warnings(action="ignore"):
        DFM.recommended(targets=[0]).fit(frame, max_iterations=5).predict()
