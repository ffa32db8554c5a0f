import json

import numpy as np
import pandas as pd
import pytest

from dfm_engine import DFM


@pytest.mark.filterwarnings("ignore::dfm_engine.DataWarning")
@pytest.mark.parametrize("case", ["one_factor", "lagged", "mixed_frequency", "mixed_lagged"])
def test_matches_an_independent_dense_implementation(shared, case):
    frame = pd.read_csv(shared / "reference" / f"{case}.csv", index_col="period")
    answer = json.loads((shared / "reference" / f"{case}.json").read_text())
    aggregation = dict.fromkeys(answer["quarterly"], "quarterly_growth")
    model = DFM(**answer["model"], aggregation=aggregation)
    fit = model.fit(frame, tolerance=1e-12, standardize=False)
    assert fit.elbo == pytest.approx(answer["elbo"], abs=1e-4)
    assert fit.posterior.noise_scale == pytest.approx(answer["noise_scale"], abs=1e-3)
    expected = np.array(answer["common_component_last_6_months"])
    assert fit.common_component.tail(6).to_numpy() == pytest.approx(expected, abs=1e-3)
