"""What the briefing says is what the views hold."""

import re
import struct
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from flows.summaries.wording import chance
from tests.flows.report.pages import cells, opened, traces, unfold
from tests.projects import DATES, HEAD, Folder, economy, vintage

TODAY = DATES[3]
OF_TODAY = f"as_of = '{TODAY}' AND NOT is_pseudo"
PSEUDO_DATES = "2019-04-25,2019-07-25,2019-10-25,2019-11-25,2019-12-25"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """2019Q4 is awaited. The indicator `idle` moves against the others."""
    project = Folder(tmp_path_factory.mktemp("running"), dates=[])
    project.edit("series.csv", "mood,Mood", "idle,Idle,Labour,M,none,,0\nmood,Mood")
    for day in DATES[:4]:
        frame = vintage(day)
        frame["idle"] = 100 - frame["mood"] + np.sin(np.arange(len(frame)))
        frame.loc["2019-09", ["mood", "idle"]] = 66, 66
        project.add(day, frame)
    project.do("backfill", "--to", DATES[2])
    project.said = project.run(TODAY).out
    return project


@pytest.fixture(scope="module")
def page(browser, running):
    return opened(browser, running.root / "report.html")


def test_the_first_screen_is_the_briefing_and_it_prints_as_two_pages(page):
    for part in (".lead", ".chart", ".outlook", ".news", ".calendar"):
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= 800, part
    assert page.locator("details[open]").count() == 0
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    widths = page.locator(".chart").first.evaluate("c => [c.clientWidth, c.layout.width]")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert widths[0] == widths[1] < 400


def test_it_leads_with_the_next_figure_to_be_published(running, page):
    row = running.query(f"FROM forecasts WHERE {OF_TODAY} AND series = 'gdp' ORDER BY period").iloc[
        0
    ]
    due = running.value(f"SELECT expected_on FROM calendar WHERE {OF_TODAY} AND series = 'gdp'")
    lead = " ".join(page.locator(".lead").text_content().split())
    assert f"backcast of Real GDP for 2019Q4 is {row.forecast:.1f}" in lead
    assert f"68% interval is {row.lower_68:.1f} to {row.upper_68:.1f}" in lead
    assert f"expected around {due.day} {due:%B %Y}, a guess" in lead
    assert "chance of a technical recession" in lead
    bands = [name for name in traces(page, "History, and the forecast") if "%" in name]
    assert bands == ["90% interval", "68% interval"]


def test_the_outlook_is_the_views_in_the_report_and_the_terminal(running, page):
    own = f"{OF_TODAY} AND series = 'gdp'"
    forecasts = running.query(f"FROM forecasts WHERE {own}").set_index("period_label")
    outlook = running.query(f"FROM outlook WHERE {own}").set_index(["measure", "period_label"])
    table = {row[0].split()[0]: row[1:] for row in cells(page.locator(".outlook"))[1:]}
    assert list(table) == ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3", "2019", "2020"]
    for label in ("2020Q1", "2020Q2", "2020"):
        row = forecasts.loc[label] if "Q" in label else outlook.loc["annual", label]
        yoy = f"{outlook['forecast']['yoy', label]:z.1f}" if "Q" in label else ""
        value, bounds = f"{row.forecast:z.1f}", f"{row.lower_90:z.1f} to {row.upper_90:z.1f}"
        fall = f"{row.prob_below_zero:.0%}" if row.prob_below_zero >= 0.01 else "<1%"
        assert table[label][:4] == [value, bounds, yoy, fall]
        two = outlook["prob_two_falls"]["growth", label] if "Q" in label else None
        assert table[label][4] == chance(two)
        assert re.search(rf"{label} [^:]+: +{value} +{bounds} +{fall}\n", running.said)
    assert "2019Q4 backcast:" in running.said
    assert "2020Q3" not in running.said
    assert "Ingested" not in running.run(TODAY).err


def test_the_movers_sum_to_the_change_and_outlast_a_day_without_data(browser, running, page):
    path = running.query(
        "SELECT forecast FROM forecasts WHERE series = 'gdp' AND period_label = '2019Q4' "
        "ORDER BY as_of"
    )["forecast"]
    *parts, total = (float(row[-1]) for row in cells(page.locator(".news").first)[1:])
    assert total == round(path.iloc[-1] - path.iloc[-2], 2) != 0
    assert sum(parts) == pytest.approx(total, abs=0.005 * (len(parts) + 1))
    running.run("2020-01-21")
    later = opened(browser, running.root / "report.html")
    assert cells(later.locator(".news").first) == cells(page.locator(".news").first)
    assert "since 20 December 2019" in later.locator(".lead").inner_text()


def test_the_coming_releases_move_only_what_is_not_out_by_then(running, page):
    stored = running.query(f"FROM calendar JOIN series USING (series) WHERE {OF_TODAY}")
    stored = stored.set_index(["name", "target_period_label"]).sort_index()
    header, *rows = cells(page.locator(".calendar").first)
    assert header[-2:] == ["On 2019Q4", "On 2020Q1"]
    days = []
    for day, name, _, backcast, nowcast in rows:
        own = stored.loc[name.splitlines()[0]]
        days.append(due := own["expected_on"].iloc[0])
        assert day.splitlines()[0] == f"{due.day} {due:%b}"
        assert ("a guess" in day) == (own["dated_by"].iloc[0] == "lag")
        assert float(nowcast) == round(own["impact_per_sd"]["2020Q1"], 2)
        assert bool(backcast) == (due <= stored["expected_on"]["Real GDP", "2019Q4"])
    assert days == sorted(days)
    assert {bool(row[3]) for row in rows} == {True, False}


def test_the_command_and_the_workbook_give_no_impact_on_what_is_out_by_then(running, tmp_path):
    stored = running.query(f"FROM calendar WHERE {OF_TODAY} AND target_period_label = '2019Q4'")
    due = stored.set_index("series")["expected_on"]
    in_time = set(due.index[due <= due["gdp"]])
    assert in_time < set(due.index)
    listed = running.do("calendar", "--as-of", TODAY, "--format", "csv").table()
    assert set(listed.query("target_period_label == '2019Q4'")["series"]) == in_time
    assert set(listed["series"]) == set(due.index)
    running.do("export", "--as-of", TODAY, "--output", tmp_path / "out.xlsx")
    sheet = pd.read_excel(tmp_path / "out.xlsx", "Calendar", engine="openpyxl")
    assert set(sheet[sheet["Target period"] == "2019Q4"]["Series"]) == in_time


def test_each_dates_bars_sum_to_the_step_of_the_path_above_them(page):
    drawn = traces(page, "The forecast on each as-of date")
    path = drawn.pop("Real time")
    bars = pd.DataFrame({name: pd.Series(bar["y"], bar["x"]) for name, bar in drawn.items()})
    assert {"Labour", "Surveys", "Re-estimation"} < set(bars)
    assert list(bars.index) == path["x"][1:]
    assert list(bars.sum(axis=1)) == pytest.approx(np.diff(path["y"]), abs=1e-6)


def test_every_chart_is_saved_with_its_title_legend_and_date(browser, running, tmp_path):
    running.do("report", "--as-of", TODAY, "--output", tmp_path / "report.html")
    page = unfold(opened(browser, tmp_path / "report.html"))

    def saved(figure, kind):
        with page.expect_download() as download:
            figure.get_by_role("button", name=kind).click()
        assert download.value.suggested_filename.endswith(f"-20-january-2020.{kind.lower()}")
        return download.value.path().read_bytes()

    for figure in page.locator("figure").all():
        text = " ".join(ElementTree.fromstring(saved(figure, "SVG")).itertext())
        keys = figure.locator(".legendtext").all_inner_texts()
        for words in (figure.get_attribute("data-title"), "As of 20 January 2020", *keys):
            assert words in text
    picture = saved(page.locator("figure").first, "PNG")
    assert (picture[1:4], struct.unpack(">II", picture[16:24])) == (b"PNG", (1920, 1080))


def test_the_heat_map_has_each_months_value_and_turns_a_contrary_series_round(page):
    table = page.locator(".heat").first
    header, *rows = cells(table)
    by_name = {row[0].split()[0]: row for row in rows}
    growth = 100 * vintage(TODAY)["sales"].pct_change()
    assert header[-2:] == ["Nov", "Dec"]
    assert by_name["Sales"][-2:] == [f"{growth['2019-11']:z.1f}", ""]
    september = header.index("Sep")
    for name, shade in (("Mood", "shade3"), ("* Idle", "shade-3")):
        cell = table.locator("tr", has_text=name).locator("td").nth(september)
        assert (float(cell.inner_text()), cell.get_attribute("class").split()[-1]) == (66, shade)


def test_a_new_user_sees_the_pseudo_path_and_record_labelled_as_such(browser, tmp_path):
    project = Folder(tmp_path, dates=[TODAY])
    project.do("backfill", "--pseudo", "--dates", PSEUDO_DATES)
    only_pseudo = opened(browser, project.root / "report.html")
    assert "pseudo real time" in only_pseudo.locator("header").inner_text()
    project.run(TODAY)
    page = opened(browser, project.root / "report.html")
    assert "pseudo" not in page.locator("header, .lead").all_inner_texts()[0]
    assert "since" not in page.locator(".lead").inner_text()
    headings = page.locator("h2").all_inner_texts()
    for heading in ("What moved 2019Q4 pseudo real time", "How 2019Q4 got here pseudo real time"):
        assert heading in headings
    assert "Pseudo track record" in headings
    path = traces(page, "The forecast on each as-of date")
    assert path["Real time"]["x"] == [TODAY]
    assert path["Pseudo real time"]["x"] == PSEUDO_DATES.split(",")
    stored = project.query(
        "FROM forecast_errors WHERE series = 'gdp' AND days_to_release < 10 ORDER BY period"
    )
    record = traces(page, "The last nowcast of each period")["Last pseudo nowcast"]
    assert record["x"] == ["2019Q1", "2019Q2", "2019Q3"]
    assert record["y"] == pytest.approx(list(stored["forecast"]))


def test_a_target_that_stopped_long_ago_leads_with_its_nowcast(project):
    assert "2020Q1" not in project.run("2023-05-15").out
    html = (project.root / "report.html").read_text(encoding="utf-8")
    assert "nowcast of Real GDP for 2023Q2" in html
    assert "Next to be published" not in html


def test_monthly_and_annual_targets_get_briefings_of_their_own(browser, tmp_path):
    head = HEAD.replace('["gdp"]', '["mood", "yearly", "gdp"]')
    project, frame = Folder(tmp_path, dates=[], head=head), vintage(TODAY)
    years = economy()["output"].rolling(12).mean()
    frame["yearly"] = years.where((years.index.month == 12) & (years.index.year < 2019))
    project.edit("series.csv", "mood,Mood", "yearly,Yearly,Output,A,log_diff,,90\nmood,Mood")
    project.add(TODAY, frame)
    said = project.run(TODAY).out
    assert "2019 backcast:" in said
    assert "2020 whole year, change:" in said
    page = unfold(opened(browser, project.root / "report.html", 360))
    leads = page.locator(".sentence").all_inner_texts()
    for lead, words in zip(
        leads, ("Mood for 2020-01", "Yearly for 2019", "GDP for 2019Q4"), strict=True
    ):
        assert words in lead
    # A level is never below zero, but may well fall.
    fall = project.value(
        "SELECT prob_below_zero FROM outlook "
        "WHERE series = 'mood' AND measure = 'growth' AND period_label = '2020-01'"
    )
    assert f"chance of a fall is {fall:.0%}" in page.locator(".lead").first.inner_text()
    project.do("export", "--output", tmp_path / "all.xlsx")
