"""The setting `without`, and the command that proposes it."""

import pandas as pd
import pytest

from tests.projects import DATES, SERIES, Folder, economy

FORECASTS = "SELECT as_of, period, forecast FROM forecasts WHERE series = 'gdp' AND model = 'less'"


def test_a_model_without_some_series_is_the_model_of_a_table_that_lacks_them(tmp_path):
    both = Folder(tmp_path / "a", '[models.all]\n[models.less]\nwithout = ["Output", "mood"]\n')
    alone = Folder(tmp_path / "b", "[models.less]\n")
    rows = [row for row in SERIES.splitlines(True) if not row.startswith(("output", "mood"))]
    alone.write("series.csv", "".join(rows))
    for project in (both, alone):
        project.do("backfill", "--dates", ",".join(DATES[:2]))
    pd.testing.assert_frame_equal(*(p.query(f"{FORECASTS} ORDER BY ALL") for p in (both, alone)))
    news = both.query("SELECT DISTINCT model FROM news WHERE series = 'mood'")
    assert news["model"].tolist() == ["all"]
    assert "0 runs stored" in both.do("backfill", "--dates", ",".join(DATES[:2])).out


@pytest.mark.parametrize(
    ("without", "said"),
    [
        ('["Survey"]', 'no listed series or group. Did you mean "Surveys"?'),
        ('["gdp"]', "which a target or a total needs"),
        ('"mood"', "Give a list"),
    ],
)
def test_a_wrong_without_is_refused(tmp_path, without, said):
    project = Folder(tmp_path, f"[models.less]\nwithout = {without}\n", dates=DATES[:1])
    assert said in project.do("check", expect=2).err


@pytest.fixture
def misled(tmp_path):
    """Three series share a cycle that GDP knows nothing of, and draw the one factor to it."""
    project, frame = Folder(tmp_path, dates=[]), economy("2021-12")
    other = economy("2021-12", seed=5)
    project.add(
        "2022-03-01",
        frame.assign(**{f"far{n}": other["mood"] + n * other["output"].diff() for n in range(5)}),
    )
    rows = "".join(f"far{n},,Abroad,M,none,,0\n" for n in range(5))
    project.write("series.csv", SERIES + rows)
    return project


def test_the_table_has_each_group_and_its_series(tmp_path):
    project = Folder(tmp_path, dates=DATES[:1])
    table = project.do("indicators", "--format", "csv").table().dropna(subset="series")
    lags = dict(zip(table["series"], table["days_after_period"], strict=True))
    assert lags == {"output": 15, "sales": 45, "jobs": 5, "mood": 0}
    assert (table["moves"] > 0).all()
    assert "Widen the span" in project.do("indicators", "--score", "--from", "2019", expect=2).err


@pytest.mark.slow
def test_scoring_finds_the_group_that_misleads_and_its_model_can_be_pasted(misled):
    said = misled.do("indicators", "--score").out
    model = said[said.index("[models.chosen]") :]
    assert '"far0"' in model and '"output"' not in model
    assert "smaller. " in said
    misled.edit("nowcast.toml", "[models.small]\n", model)
    assert "model chosen" in misled.do("run", "--as-of", "2022-03-01").out


def test_it_sees_overrides_as_a_run_does(tmp_path):
    mistyped, mended = (Folder(tmp_path / name, dates=[]) for name in "ab")
    frame = economy("2019-09")
    mended.add(DATES[0], frame)
    right = frame.loc["2015-05", "mood"]
    frame.loc["2015-05", "mood"] += 15
    mistyped.add(DATES[0], frame)
    mistyped.do("ingest")
    mistyped.do("override", f"mood@2015-05={right}", "--reason", "Typing error")
    tables = (project.do("indicators", "--format", "csv").table() for project in (mistyped, mended))
    pd.testing.assert_frame_equal(*tables)
