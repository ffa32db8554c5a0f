from datetime import date

import numpy as np
import pytest

from flows.ingest.fold import fold
from flows.ingest.offers import Cells, Offer
from flows.ingest.rules import Decisions, Rules

MARCH, APRIL, MAY = (date(2020, month, 15) for month in (3, 4, 5))


def changes(vintage, values, **more):
    cells = Cells(np.array(list(values), "M8[M]").astype("M8[D]"), np.array([*values.values()]))
    return Offer("jobs", "M", vintage, "feed.csv", False, cells, **more)


@pytest.mark.parametrize(("was_in_use", "used"), [(True, [101.0, 102.0]), (False, [102.0])])
def test_a_repeat_of_a_retracted_value_counts_only_if_an_older_store_used_it(was_in_use, used):
    offers = [
        changes(MARCH, {"2020-02": 100.0}),
        changes(APRIL, {"2020-03": 101.0}),
        changes(MAY, {"2020-03": 101.0, "2020-04": 102.0}, is_trusted=was_in_use),
    ]
    folded = fold(("jobs", "M"), offers, Rules(), Decisions(retracted={APRIL}))
    assert folded.changes[MAY].values.tolist() == used
