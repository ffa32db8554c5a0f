"""One economy, written down as levels and as rates on a year before."""

import pytest

from tests.projects import Folder, vintage

DAYS = ["2019-12-20", "2020-02-20"]


def written(root, how):
    """GDP, output and sales crash in the first quarter of 2019, so 2020 has a base effect."""
    project = Folder(root, '[models.best]\npreset = "recommended"\n', dates=[])
    rows = {"levels": "log_diff,level", "yoy": "yoy,level", "rates": "none,yoy"}[how]
    project.write(
        "series.csv",
        "series,frequency,transform,measure\njobs,M,diff,\nmood,M,none,\n"
        f"gdp,Q,{rows}\noutput,M,{rows}\nsales,M,{rows}\n",
    )
    for day in DAYS:
        frame, growing = vintage(day), ["gdp", "output", "sales"]
        frame.loc["2019-01":"2019-03", growing] *= 0.8
        if how == "rates":
            frame[growing] = 100 * (frame[growing] / frame[growing].shift(12) - 1)
        project.add(day, frame)
        project.run(day)
    return project


def test_the_nowcast_its_news_and_a_scenario_are_the_same(tmp_path):
    projects = {how: written(tmp_path / how, how) for how in ("levels", "yoy", "rates")}
    cell = "series = 'gdp' AND period = '2020-01-01'"
    of_outlook = f"SELECT forecast FROM outlook WHERE {cell} AND measure = 'yoy' ORDER BY as_of"
    levels, yoy, rates = (one.query(of_outlook)["forecast"] for one in projects.values())
    assert levels.min() > 20
    assert rates.to_numpy() == pytest.approx(yoy, abs=1e-3)
    sds = projects["levels"].query(of_outlook.replace("forecast", "sd"))["sd"]
    assert (abs(rates - levels) < sds / 2).all()

    of_news = "FROM news WHERE target = 'gdp' AND target_period = '2020-01-01' ORDER BY ALL"
    yoy_news, news = (projects[how].query(of_news) for how in ("yoy", "rates"))
    assert news["impact"].sum() == pytest.approx(rates[1] - rates[0])
    for name in ("expected", "actual", "impact"):
        assert news[name].to_numpy() == pytest.approx(yoy_news[name], abs=0.01, nan_ok=True)

    asked = [
        projects[how].do("scenario", "--assume", "output@2020-02=24", "--format", "csv")
        for how in ("yoy", "rates")
    ]
    first, second = (one.table()["scenario"].to_numpy() for one in asked)
    assert first == pytest.approx(second, abs=0.01)
    assert "sd from its mean" not in asked[1].err
