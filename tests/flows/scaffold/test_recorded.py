"""The templates' sources on replies that were recorded from the real services."""

import pandas as pd
import pytest

from tests.flows.scaffold.test_templates import start
from tests.flows.sources.local_services import stored


@pytest.fixture
def replies(shared):
    return shared / "data/replies"


def values_in(path, **chosen):
    """By pandas alone, in the order of the periods."""
    table = pd.read_csv(path)
    for column, code in chosen.items():
        table = table[table[column] == code]
    return list(table.sort_values("TIME_PERIOD")["OBS_VALUE"])


def values_of(project, series):
    return [value for _, _, value in stored(project, series)]


def test_eurostats_replies_and_refusals(tmp_path, offices, replies):
    gdp, jobs, surveys = (
        replies / f"eurostat_{name}.csv"
        for name in ("namq_10_gdp_B1GQ_EA21", "une_rt_m", "ei_bssi_m_r2")
    )
    offices.recorded = {
        "B1GQ.EA21": (200, gdp.read_bytes()),
        "une_rt_m": (200, jobs.read_bytes()),
        "ei_bssi_m_r2": (200, surveys.read_bytes()),
        "irt_lt_mcby_m": (400, (replies / "eurostat_error_400_invalid_geo.xml").read_bytes()),
        "sts_sepr_m": (404, (replies / "eurostat_error_404_unknown_dataset.xml").read_bytes()),
    }
    project = start(tmp_path, "euro-area")
    said = project.do("check").err
    for name in ("bond_yield", "services"):
        assert f'"{name}" (key' in said
    project.do("ingest")
    assert values_of(project, "gdp") == values_in(gdp)
    assert values_of(project, "unemployment") == values_in(jobs, geo="EA21") != []
    for name, code in (("sentiment", "BS-ESI-I"), ("consumer_confidence", "BS-CSMCI-BAL")):
        assert values_of(project, name) == values_in(surveys, geo="EA21", indic=code) != []


def test_the_oecds_reply_in_no_order(tmp_path, offices, replies):
    reply = replies / "oecd_DF_KEI_GBR_IRLT.csv"
    offices.recorded = {"BCICP": (200, reply.read_bytes())}
    project = start(tmp_path, "uk")
    project.edit("nowcast.toml", '{ "GBR.M.BCICP.PB.C.Y._Z"', '{ "GBR.M.IRLT.PA._Z._Z._Z"')
    project.do("ingest")
    assert values_of(project, "business_confidence") == values_in(reply)


def test_freds_prices_with_their_missing_month_are_nowcast(tmp_path, offices, replies):
    reply = replies / "fred_CPIAUCSL.csv"
    offices.recorded = {"CPIAUCSL": (200, reply.read_bytes())}
    project = start(tmp_path, "us-inflation")
    # The made-up parts are not those of the real index.
    text = (tmp_path / "nowcast.toml").read_text(encoding="utf-8")
    project.write("nowcast.toml", text.partition("[totals")[0])
    project.do("run")
    levels = pd.read_csv(reply, index_col=0)["CPIAUCSL"].dropna()
    assert "2025-10-01" not in levels
    found = {period: value for _, period, value in stored(project, "CPIAUCSL") if value}
    assert found == levels.to_dict()
    rate = project.value(
        "SELECT forecast FROM outlook WHERE series = 'CPIAUCSL' AND measure = 'yoy' "
        "AND period = DATE '2026-06-01'"
    )
    assert rate == pytest.approx(100 * (levels["2026-05-01"] / levels["2025-05-01"] - 1), abs=1)
