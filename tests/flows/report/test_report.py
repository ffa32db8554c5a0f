import shutil

import pytest

from tests.flows.report.pages import opened, unfold
from tests.projects import DATES, Folder, nowcast

MARKUP = "<img src=x onerror=alert(1)><b>&amp;</script>'"


@pytest.mark.parametrize("width", [900, 360])
def test_the_report_draws_offline_and_shows_markup_as_text(browser, project, width):
    project.edit("series.csv", "Real GDP,Output", f"{MARKUP},<i>Group")
    project.edit("series.csv", "Jobs,Labour", "<b>Jobs</b>,<i>Group")
    project.do("backfill")
    page = unfold(opened(browser, project.root / "report.html", width))
    forecast = project.value(
        "SELECT forecast FROM latest_forecasts WHERE series = 'gdp' AND horizon = 0"
    )
    assert f"of {MARKUP} for 2020Q1 is {forecast:.1f}" in page.locator(".lead").first.inner_text()
    text = page.locator("main").text_content()
    for heading in (
        "News since 20 January 2020",
        "outlook",
        "track record",
        "Data issues",
        "Convergence",
    ):
        assert heading in text
    assert "<i>Group" in page.locator(".legendtext").all_text_contents()
    assert "<b>Jobs</b>" in page.locator(".ytick text").all_text_contents()
    assert page.locator("img").count() == 0


def test_one_run_makes_a_report_and_a_validation_page_that_draw(browser, project):
    assert str(project.root / "report.html") in project.run().out
    assert "first forecast of 2020Q1" in opened(browser, project.root / "report.html").content()
    project.do("validate", "--draws", 200)
    assert (
        "Gibbs"
        in opened(browser, project.root / "validation.html")
        .locator(".legendtext")
        .all_text_contents()
    )


def test_a_pools_members_are_shown_for_the_nowcast_and_the_backcast(browser, tmp_path):
    project = Folder(
        tmp_path, '[models.best]\npreset = "recommended"\n[models.paper]\n', DATES[3:4]
    )
    project.run(DATES[3])
    page = unfold(opened(browser, project.root / "report.html", 360))
    assert page.locator(".members th").all_inner_texts()[1::2] == ["2019Q4", "2020Q1"]
    stored = project.query("FROM members WHERE is_headline").set_index(["member", "period_label"])
    rows = page.locator(".members tbody tr").all()
    assert len(rows) == len(set(stored.index.get_level_values("member"))) >= 5
    for row in rows:
        first, *cells = row.locator("td").all_inner_texts()
        name, meaning = first.splitlines()
        assert meaning
        for period, (forecast, weight) in (("2019Q4", cells[:2]), ("2020Q1", cells[2:])):
            assert float(forecast) == pytest.approx(stored["forecast"][name, period], abs=0.05)
            assert weight == f"{stored['weight'][name, period]:.0%}"
    project.do("report", "--model", "paper")
    assert "in the pool" not in (project.root / "report.html").read_text()


def test_any_stored_date_is_reported_from_the_published_file_alone(tmp_path):
    project = Folder(tmp_path / "project")
    project.do("backfill")
    (alone := tmp_path / "alone").mkdir()
    shutil.copy(project.root / "nowcast.duckdb", alone)
    nowcast("report", "--project", alone, "--as-of", DATES[3])
    html = (alone / "report.html").read_text()
    assert "As of 20 January 2020" in html
    assert "backcast of Real GDP for 2019Q4" in html
    record = html.partition("track record</h2>")[2].partition("<h2>")[0]
    assert "2019Q3" in record
    assert "2019Q4" not in record  # It came out after the report's date.
    assert f"nearest is {DATES[3]}" in project.do("report", "--as-of", "2020-01-25", expect=2).err
    assert "No run of a model" in project.do("report", "--model", "other", expect=2).err
