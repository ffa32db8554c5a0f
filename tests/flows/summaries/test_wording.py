import pytest

from flows.summaries.wording import point


@pytest.mark.parametrize(
    ("unit", "frequency", "shown"),
    [
        ("percent growth on a year before", "Q", "7.0"),
        ("percent growth at an annual rate", "Q", "7.0"),
        ("percent growth on the previous period", "Q", "7.01"),
        ("percent growth on a year before", "M", "7.01"),
    ],
)
def test_a_rates_decimals_do_not_follow_its_interval(unit, frequency, shown):
    for reach in (0.1, 0.7, 1.0, 12.0):
        row = {"forecast": 7.012, "lower_90": 7 - reach, "upper_90": 7 + reach}
        row |= {"unit": unit, "frequency": frequency}
        assert point(row, row) == shown
