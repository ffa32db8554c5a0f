"""A confirmed change of units, from the files to the views and the report."""

import re

import pandas as pd
import pytest

from tests.projects import Folder, economy, vintage

# The first is in one unit. The second is held back, and the third, with 2019Q4, confirms it.
DAYS = ["2019-08-20", "2019-11-20", "2020-02-20"]
GDP = economy()["gdp"].dropna().to_timestamp().resample("QS").last()


@pytest.mark.slow
@pytest.mark.parametrize("seam", ["2019-07-01", "2019-01-01", "2016-01-01"])
def test_no_figure_compares_two_units(tmp_path, seam):
    project, seam = Folder(tmp_path, dates=DAYS[:1]), pd.Timestamp(seam)
    project.edit("nowcast.toml", "series =", "horizon = 12\nseries =")
    for day in DAYS[1:]:
        frame = vintage(day)
        frame.loc[seam.to_period("M") :, "gdp"] *= 1000
        project.add(day, frame)
    said = project.run(DAYS[-1]).out

    outlook = project.query("FROM outlook WHERE series = 'gdp' ORDER BY measure, period")
    levels = outlook.query("measure == 'level'").set_index("period")["forecast"]
    assert levels["2019-10-01"] == pytest.approx(1000 * GDP["2019-10-01"])
    assert levels.index[0] >= seam
    assert outlook.query("measure != 'level'")["forecast"].abs().max() < 15

    yoy = outlook.query("measure == 'yoy'").set_index("period")["forecast"]
    whole_year = seam + pd.DateOffset(years=1)
    assert yoy[seam:].index[0] == max(whole_year, pd.Timestamp("2019-01-01"))
    published = yoy[:"2019-10"]
    assert list(published) == pytest.approx(list(100 * GDP.pct_change(4)[published.index]))
    years = outlook.query("measure == 'annual'")["period"].dt.year
    assert (2020 in set(years)) == (seam <= pd.Timestamp("2019-01-01"))

    path = project.query("FROM monthly_path WHERE series = 'gdp' ORDER BY period")
    assert path["period"].iloc[0] == seam
    assert path["growth"].abs().max() < 3

    # The report rebuilds the run's data from the store.
    project.do("report")
    page = (project.root / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL)
    assert "2020Q1" in text
    assert not re.findall(r"\d[\d,]{3,}(?:\.\d+)?\s*%", text + said)
    assert not re.findall(r"\b(?:9\d|10\d),\d{3}(?:\.\d+)?\b(?!,)", text + said)
