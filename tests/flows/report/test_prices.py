"""Consumer prices as a target: what leads, the wording, and contributions by weights."""

import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from flows.summaries.rates import rates_of
from tests.projects import Folder

DAY = "2020-02-20"
WEIGHTS = {"core": 0.8, "food": 0.13, "energy": 0.07}
HEAD = 'targets = ["total"]\nseries = "series.csv"\n[[sources]]\npath = "data/*"\n'
BY_NUMBERS = "weights = { core = 0.8, food = 0.13, energy = 0.07 }"
BY_SERIES = 'weights = { core = "w_core", food = "w_food", energy = "w_energy" }'


def prices(season=0.0):
    random, months = np.random.default_rng(0), pd.period_range("2012-01", "2020-01", freq="M")
    growth = pd.DataFrame(random.normal(0.15, [0.1, 0.4, 3], (len(months), 3)), months, [*WEIGHTS])
    growth["core"] += season * np.sin(months.month * np.pi / 3)
    growth["total"] = growth @ pd.Series(WEIGHTS)
    return (100 * (1 + growth / 100).cumprod()).rename_axis("date")


def project_of(root, frame, row="Consumer prices,log_diff,,", totals="", model=""):
    totals = f"[totals.total]\n{totals}\n" if totals else ""
    project = Folder(root, f"[models.small]\n{model}\n{totals}", dates=[], head=HEAD)
    rows = [f"{name},,log_diff,," for name in frame if name != "total"]
    header = "series,name,transform,seasonal,headline"
    project.write("series.csv", "\n".join([header, f"total,{row}", *rows]))
    project.add(DAY, frame)
    return project


def outlook(project, measure):
    sql = "FROM outlook WHERE measure = ? AND period = DATE '2020-02-01'"
    return project.query(sql, measure).iloc[0]


def briefing(project):
    page = (project.root / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.S).split())


def test_adjusted_prices_lead_with_the_unadjusted_rates_everywhere(tmp_path):
    project = project_of(tmp_path, prices(season=1), "Consumer prices,log_diff,adjust,")
    said = project.run(DAY).out.replace(str(tmp_path), "")
    year, month = (outlook(project, measure) for measure in ("yoy", "unadjusted_growth"))
    assert month["forecast"] - outlook(project, "growth")["forecast"] > 0.5
    figure, bounds = f"{year['forecast']:.2f}", f"{year['lower_90']:.2f} to {year['upper_90']:.2f}"
    assert "percent change on a year before:" in said
    assert re.search(rf"2020-02 nowcast: +{figure} +{bounds} +{month['forecast']:.2f}\n", said)
    page = briefing(project)
    assert f"for 2020-02 is {figure}% change on a year before" in page
    assert f"the 90% interval {bounds}" in page
    assert f"{month['forecast']:.2f}% 2020-02 on the month" in page
    assert not re.search("GDP|recession|a fall", said + page)

    project.do("export", "--output", tmp_path / "out.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "out.xlsx")
    about, rows = (book.get_sheet_by_name(name).to_python() for name in ("About", "Outlook"))
    assert f"is {figure} (percent change on a year before)" in dict(about)["Consumer prices"]
    assert "fall" not in " ".join(rows[0])
    assert [*dict.fromkeys(row[2] for row in rows[1:])][:2] == ["yoy", "unadjusted_growth"]

    project.edit("series.csv", "adjust,", "adjust,growth")
    said = project.run(DAY).out
    assert re.search(rf"2020-02 nowcast: +{month['forecast']:.2f} .* {figure}\n", said)
    assert "a fall" not in said + briefing(project)
    assert project.value("SELECT count(*) FROM runs") == 1


def test_prices_as_a_second_target_are_listed_with_the_unit_of_their_figure(tmp_path):
    project = project_of(tmp_path, prices())
    project.edit("nowcast.toml", '["total"]', '["core", "total"]')
    project.run(DAY)
    chosen = "series = 'total' AND measure = 'yoy' AND horizon = 0"
    figure = project.value("SELECT forecast FROM outlook WHERE " + chosen)
    assert f"prices, 2020-02 percent change on a year before {figure:.2f}" in briefing(project)


@pytest.mark.parametrize(
    ("name", "frequency", "headline", "measures", "leads", "has_falls"),
    [
        ("CPIAUCSL", "M", None, "growth yoy", "yoy", False),
        ("CPIAUCSL", "M", "growth", "growth yoy", None, False),
        ("HICP", "M", None, "growth", None, False),
        ("Preise", "M", "yoy", "growth yoy", "yoy", False),
        ("GDP at market prices", "Q", None, "growth yoy", None, True),
        ("Shipping, deflated by the CPI", "M", None, "growth yoy", None, True),
        ("GDP", "Q", "growth", "growth unadjusted_growth yoy", None, True),
        ("GDP", "Q", "yoy", "growth unadjusted_growth yoy", "yoy", False),
    ],
)
def test_what_leads(name, frequency, headline, measures, leads, has_falls):
    row = {"period": 1, "unit": "percent growth on the previous period"}
    first = row | {"series": "x", "name": name, "frequency": frequency, "headline": headline}
    rates = rates_of(first, [row | {"measure": measure} for measure in measures.split()])
    assert (rates.measure, rates.shows_falls) == (leads, has_falls)


def contributions(project, view="published_contributions"):
    table = project.query(f"FROM {view}")
    return table.pivot(index="period", columns="part", values="contribution")


def test_a_part_contributes_its_weight_times_its_rate_whatever_its_base(tmp_path):
    frame = prices()
    frame["energy"] *= 7
    project = project_of(tmp_path, frame, totals=BY_NUMBERS, model='preset = "recommended"')
    project.run(DAY)
    expected = (100 * frame.pct_change()[[*WEIGHTS]] * WEIGHTS).assign(residual=0).tail(8)
    assert contributions(project)[expected.columns].to_numpy() == pytest.approx(expected, abs=1e-9)
    ahead = project.forecasts().pivot(index="period", columns="series", values="forecast")
    found = contributions(project, "contributions")
    assert list(found.sum(axis=1)) == pytest.approx(list(ahead["total"]))
    assert found[[*WEIGHTS]].to_numpy() == pytest.approx(ahead[[*WEIGHTS]] * WEIGHTS, abs=0.005)
    assert "Where the change comes from" in briefing(project)


def test_weights_of_the_levels_are_recognised(tmp_path):
    frame = prices()
    frame["total"] = frame[[*WEIGHTS]] @ pd.Series(WEIGHTS)
    project = project_of(tmp_path, frame, totals=BY_NUMBERS)
    project.run(DAY)
    assert contributions(project)["residual"].abs().max() < 1e-9


def test_series_of_weights_hold_from_their_period_on_and_are_not_modelled(tmp_path):
    frame, years = prices(), pd.RangeIndex(2012, 2021, name="year")
    weights = pd.DataFrame({"w_core": 800 - 9 * np.arange(9), "w_food": 130}, years)
    weights["w_energy"] = 1000 - weights.sum(axis=1)
    project = project_of(tmp_path, frame, totals=BY_SERIES)
    project.write("data/weights_2020-02-19.csv", weights.to_csv())
    project.edit("series.csv", "\ncore,", "\nw_core,,,,\nw_food,,,,\nw_energy,,,,\ncore,")
    project.run(DAY)
    expected = 100 * frame["energy"].pct_change().tail(2) * [0.133, 0.142]
    assert list(contributions(project)["energy"].tail(2)) == pytest.approx(list(expected))
    assert set(project.query("FROM availability")["series"]) == set(frame)
    said = project.do("scenario", "--assume", "energy@2020-02=9", "--format", "csv")
    assert said.table()["change"][0] > 0.3


@pytest.mark.parametrize(
    ("totals", "said"),
    [
        ('add = ["core", "food", "energy"]', "indices, which do not add up. In place of add, give"),
        ('add = ["energy"]', "indices, which do not add up"),
        ("weights = { core = 80, food = 13 }", "sum to 93. Give shares of 1"),
        ("weights = { core = 0.8, food = -0.1 }", 'weight of "food" must be a number above 0'),
        ('weights = { core = 0.8, food = "energy" }', "every part's weight as a number"),
        ('weights = { core = "w_core" }', '"w_core" is not a listed series'),
        ('weights = { core = "total" }', "cannot be forecast too"),
        ('weights = { core = 0.8 }\nadd = ["food"]', "weights take the place of add"),
    ],
)
def test_indices_without_fitting_weights_are_refused(tmp_path, totals, said):
    assert said in project_of(tmp_path, prices(), totals=totals).run(DAY, expect=2).err
