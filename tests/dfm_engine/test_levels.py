import warnings

import numpy as np
import pytest

from dfm_engine import DFM, DataWarning
from tests.projects import economy

QUARTERLY = {"gdp": "quarterly_growth"}


def test_series_in_levels_are_named_in_one_warning():
    with pytest.warns(DataWarning, match='in levels: .*"gdp".*flows.nowcast') as caught:
        DFM(aggregation=QUARTERLY).fit(economy()[["gdp", "mood"]].assign(debt=np.arange(126.0)))
    [message] = [str(warning.message) for warning in caught]
    assert '"debt"' in message and '"mood"' not in message


def test_growth_and_persistent_rates_get_no_warning():
    levels = economy()
    frame = 100 * np.log(levels[["gdp", "output"]]).diff(3)
    with warnings.catch_warnings(action="error"):
        DFM(aggregation=QUARTERLY).fit(frame.assign(annual=levels["sales"].pct_change(12)))
