from datetime import date
from types import SimpleNamespace

from flows.report.releases import coming_releases

QUARTER = date(2020, 1, 1)


def test_the_main_releases_are_those_of_the_largest_impact_of_either_sign():
    impacts = {"a": 0.1, "b": -0.9, "c": 0.5, "d": -0.05, "e": 0.3, "f": 0.4, "g": -0.2}
    release = {"period": QUARTER, "target_period": QUARTER, "frequency": "M", "unit": "level"}
    release |= {"expected_on": date(2020, 2, 15), "is_late": False, "expected": 1.0, "sd": 1.0}
    release |= {"target": "gdp", "dated_by": "vintages"}
    calendar = [release | {"series": k, "name": k, "impact_per_sd": v} for k, v in impacts.items()]
    ahead = [{"period": QUARTER, "period_label": "2020Q1", "sd": 1.0, "forecast": 1.0}]
    ahead[0] |= {"lower_90": -0.6, "upper_90": 2.6, "unit": "level"}
    target = SimpleNamespace(series="gdp", current=ahead, ahead=ahead, calendar=calendar)
    assert [row.name for row in coming_releases(target)["main"]] == list("bcefg")
