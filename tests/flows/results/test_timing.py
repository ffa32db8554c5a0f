from datetime import date

from flows.results.timing import without_late_impacts

JANUARY, FEBRUARY = date(2020, 1, 1), date(2020, 2, 1)


def test_a_release_moves_only_the_periods_that_are_not_due_before_it():
    """January's prices are due on 12 February, so February's are due on 12 March."""
    days = {
        "cpi": (2, 12),
        "same day": (2, 12),
        "between": (2, 13),
        "last": (3, 12),
        "late": (3, 13),
    }
    rows = [
        {"series": name, "period": JANUARY, "expected_on": date(2020, *day), "impact_per_sd": 0.5}
        | {"target": "cpi", "target_period": period}
        for name, day in days.items()
        for period in (JANUARY, FEBRUARY)
    ]
    kept = [
        (r["series"], r["target_period"], r["impact_per_sd"]) for r in without_late_impacts(rows)
    ]
    assert kept == [
        *((name, period, 0.5) for name in ("cpi", "same day") for period in (JANUARY, FEBRUARY)),
        ("between", FEBRUARY, 0.5),
        ("last", FEBRUARY, 0.5),
        ("late", None, None),
    ]
