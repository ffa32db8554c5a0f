import pandas as pd
import pytest

from tests.projects import nowcast


@pytest.mark.parametrize("has_vintages_down", [True, False])
def test_a_matrix_with_its_vintages_down_the_side_gets_a_warning(tmp_path, has_vintages_down):
    quarters = pd.period_range("2019Q1", periods=6, freq="Q")
    columns = {
        f"{quarter.end_time + pd.Timedelta(days=45):%Y-%m-%d}": {
            str(earlier): 100.0 + n + at / 10 for n, earlier in enumerate(quarters[: at + 1])
        }
        for at, quarter in enumerate(quarters)
    }
    matrix = pd.DataFrame(columns)
    (matrix.T if has_vintages_down else matrix).to_csv(tmp_path / "gdp.csv")
    said = nowcast("read", tmp_path / "gdp.csv").err
    assert ("may have changed places" in said) == has_vintages_down
