import pandas as pd
import pytest

from tests.dfm_engine.accounts import TOTAL, accounts
from tests.flows.report.pages import cells, opened, traces, unfold
from tests.projects import HEAD, Folder


@pytest.mark.parametrize("colours", [7, 4])
def test_the_bars_and_the_sheet_hold_published_and_forecast_contributions(
    browser, tmp_path, monkeypatch, colours
):
    from flows.report import charts

    monkeypatch.setattr(charts, "PALETTE", charts.PALETTE[:colours])
    indicators, levels, _ = accounts(length=120, drift=0.2)
    frame = pd.concat([indicators, levels.iloc[:-1]], axis=1).rename_axis("date")
    total = "".join(f"{key} = {names}\n" for key, names in TOTAL.items())
    project = Folder(tmp_path, f"[totals.gdp]\n{total}", [], HEAD)
    rows = [f"{name},,M,log_diff" for name in indicators]
    rows += [f"{name},<b>{name},Q,{'none' if name == 'stocks' else 'log_diff'}" for name in levels]
    project.write("series.csv", "\n".join(["series,name,frequency,transform", *rows]))
    project.add(day := str(frame.index[-1].end_time.date()), frame)
    project.run(day)
    published, forecast = (
        project.query(f"FROM {view}").pivot(
            index="period_label", columns="part", values="contribution"
        )
        for view in ("published_contributions", "contributions")
    )
    shown = pd.concat([published.tail(6), forecast.head(3)])

    page = unfold(opened(browser, project.root / "report.html", 360))
    bars = traces(page, "The parts' contributions")
    dots = bars.pop("Total")
    assert dots["x"] == list(shown.index)
    assert dots["y"][6] == pytest.approx(
        project.value("SELECT forecast FROM forecasts WHERE series = 'gdp' ORDER BY period")
    )
    assert bars["Residual"]["y"] == pytest.approx(list(shown["residual"]))
    assert bars["&lt;b&gt;stocks"]["y"] == pytest.approx(list(shown["stocks"]))
    assert ("Other parts" in bars) == (colours < 6)
    heights = pd.DataFrame({name: bar["y"] for name, bar in bars.items()})
    assert list(heights.sum(axis=1)) == pytest.approx(dots["y"], abs=1e-6)
    header = cells(page.locator(".parts"))[0]
    assert [cell.split()[1] for cell in header[1:]] == ["published"] * 6 + ["forecast"] * 3
    # The parts are quarterly, and so follow the monthly indicators into the heat map.
    assert page.locator(".heat").first.locator("td.name").first.inner_text()[0] != "<"

    project.do("export", "--output", tmp_path / "out.xlsx")
    sheet = pd.read_excel(tmp_path / "out.xlsx", "Contributions", engine="openpyxl")
    for kind, stored in (("published", published), ("forecast", forecast)):
        own = sheet[sheet["Kind"] == kind].pivot(
            index="Period", columns="Part", values="Contribution"
        )
        pd.testing.assert_frame_equal(own, stored, check_names=False, rtol=1e-14, atol=0)
