"""Unedited templates against local servers, and `check` on what they lack."""

import re
import subprocess
import sys
from collections import defaultdict
from importlib.resources import files
from types import SimpleNamespace

import pytest

from flows.project.project import load_project
from flows.scaffold.catalogue import find_template, templates
from flows.sources.hosts import RateLimit
from tests.flows.scaffold.offices import MEMBERS, MONTHS, made_up
from tests.flows.scaffold.test_init import opened
from tests.projects import nowcast

NAMES = [template.name for template in templates()]
WAIT_FOR_TURN = RateLimit.wait_for_turn
QNA = "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA,1.1"


def start(root, name):
    nowcast("init", root, "--template", name)
    return opened(root)


def briefing(root):
    page = (root / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.S).split())


def listing(name):
    lines = files("tzdata.zoneinfo").joinpath(name).read_text(encoding="utf-8").splitlines()
    return [line.split("\t") for line in lines if not line.startswith("#")]


@pytest.mark.parametrize(
    ("name", "count", "gdp"),
    [
        ("euro-area", 22, "namq_10_gdp/Q.CLV15_MEUR.SCA.B1GQ.EA21"),
        ("sweden", 25, "namq_10_gdp/Q.CLV20_MEUR.SCA.B1GQ.SE"),
        ("uk", 17, "ABMI"),
        ("us", 32, "GDPC1"),
        ("japan", 15, f"{QNA}/Q.Y.JPN.S1.S1.B1GQ._Z._Z._Z.XDC.L.N.T0102"),
        ("china", 15, "B1GQ_Q.GR"),
    ],
)
def test_a_template_goes_from_init_to_the_report(tmp_path, offices, name, count, gdp):
    project = start(tmp_path, name)
    assert not offices.asked
    said = project.do("run").out
    assert "Warning" not in said and "Error" not in said, said
    assert project.value("SELECT n_series FROM runs") == count
    target, newest = load_project(tmp_path).targets[0], made_up(gdp, "Q")
    stored = project.query(
        "SELECT value FROM observations_as_of(DATE '2999-01-01') "
        "WHERE series = ? AND frequency = 'Q' ORDER BY period",
        target,
    )
    assert list(stored["value"]) == list(newest)
    forecasts = project.forecasts()
    assert set(forecasts["frequency"]) == {"M", "Q"}
    parts = set(project.query("SELECT part FROM contributions")["part"]) - {"residual"}
    assert len(parts) == {"euro-area": 5, "sweden": 5, "us": 7}.get(name, 0)
    assert (forecasts.groupby("series")["frequency"].first() == "Q").sum() <= 2 + len(parts)
    assert re.search(f"{newest.index[-1] + 1} (now|back)cast", said)
    page = briefing(tmp_path)
    assert "Real GDP" in page
    has_prices = name in ("euro-area", "sweden", "uk")
    assert (
        ("change on a year before" in said) == ("% change on a year before" in page) == has_prices
    )


def test_us_inflation_goes_from_init_to_its_briefing(tmp_path, offices):
    project = start(tmp_path, "us-inflation")
    said = project.do("run").out
    assert "Warning" not in said and "Error" not in said, said
    assert project.value("SELECT n_series FROM runs") == 8
    assert said.count("percent change on a year before") == 4
    parts = set(project.query("SELECT part FROM contributions")["part"])
    assert parts == {"CPILFESL", "CPIUFDSL", "CUSR0000SETB01", "residual"}
    page = briefing(tmp_path)
    assert "% change on a year before" in page and "is in for Brent oil" in page
    assert not re.search("GDP|recession", page + said.replace(str(tmp_path), ""))


def test_annualize_is_for_gdp_and_not_for_the_prices_beside_it(tmp_path):
    nowcast("init", tmp_path, "--template", "italy", "--annualize")
    assert [item.series for item in load_project(tmp_path).series if item.annualize] == ["gdp"]


def test_the_ons_and_the_oecd_are_asked_at_their_pace(tmp_path, offices, monkeypatch):
    """On a clock that moves only while the program sleeps."""
    clock = SimpleNamespace(now=1e9)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    times = defaultdict(list)

    def wait(limit, service):
        WAIT_FOR_TURN(limit, service)
        times[limit].append(clock.now)

    monkeypatch.setattr("flows.sources.hosts.time", clock)
    monkeypatch.setattr("flows.sources.hosts._calls", defaultdict(list))
    monkeypatch.setattr(RateLimit, "wait_for_turn", wait)
    start(tmp_path, "uk").do("check")
    ons, oecd, _ = times.values()
    assert len(ons) == 14 and all(ons[at + 7] - ons[at] >= 10 for at in range(len(ons) - 7))
    assert oecd[1] - oecd[0] >= 5
    named = {path.split("/")[1] for path, sent in offices.heard if "nowcast" in sent["User-Agent"]}
    assert named == {"www.ons.gov.uk"}


def test_a_country_that_lacks_series_runs_without_them_and_says_so(tmp_path, offices):
    offices.lacks = ["sts_sepr_m", "BS-RCI-BAL"]
    project = start(tmp_path, "malta")
    said = project.do("run").out
    assert project.value("SELECT n_series FROM runs") == 22
    for name in ("services", "retail_confidence"):
        assert f'runs without "{name}"' in said
        assert name in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_every_template_is_complete_and_asks_for_what_exists(tmp_path, offices, name):
    start(tmp_path, name)
    project = load_project(tmp_path)
    assert len(project.series) >= (8 if name == "us-inflation" else 15) and project.schedule.cron
    for item in project.series:
        assert item.name and item.group and item.frequency and item.release_lag_days is not None
    named = [series for source in project.sources for series in source.names.values()]
    assert sorted(named) == sorted(project.listed)
    needed = set(project.targets) - {"prices"}
    for source in project.sources:
        assert source.optional == needed.isdisjoint(source.names.values())
    keys = []
    for source in (source for source in project.sources if source.kind == "sdmx"):
        office = getattr(offices, source.provider)
        assert office(f"{source.flow}/{source.key}", {"format": "SDMX-CSV"}, None)[0] == 200
        keys += [f"{source.flow}/{key}" for key in source.names]
    assert sorted(keys) == sorted(offices.served)


def test_each_country_has_its_own_code_and_time_zone(tmp_path):
    """By the time zone database's lists of countries."""
    names = dict(listing("iso3166.tab"))
    zones = {(row[0], row[2]) for row in listing("zone.tab")}
    for geo in MEMBERS.split():
        code = "GR" if geo == "EL" else geo
        project = load_project(start(tmp_path / geo, names[code]).root)
        assert {source.key[-3:] for source in project.sources if source.kind == "sdmx"} == {
            f".{geo}"
        }
        assert (code, project.schedule.timezone) in zones
        assert find_template(code) == find_template(geo) == find_template(names[code])


def test_each_economy_of_the_oecd_has_its_own_code_and_time_zone():
    names = dict(listing("iso3166.tab"))
    zones = {row[2]: row[0] for row in listing("zone.tab")}
    rows = [template.row for template in templates() if "oecd" in template.row["parts"].split()]
    assert len({row["geo"] for row in rows}) == len(rows) == 21
    for row in rows:
        code = zones[row["timezone"]]
        assert find_template(code).row == find_template(row["geo"]).row == row
        assert find_template(names[code].removesuffix(" (South)")).row == row


def test_the_surveys_of_construction_and_consumers_are_not_mixed_up(tmp_path):
    project = load_project(start(tmp_path, "france").root)
    names = {key: name for source in project.sources for key, name in source.names.items()}
    assert project.listed[names["M.BS-CCI-BAL.SA.FR"]].name == "Confidence in construction"
    assert project.listed[names["M.BS-CSMCI-BAL.SA.FR"]].name == "Consumer confidence"


def test_usual_spellings_are_accepted_and_none_names_two_templates():
    spellings = {
        "Euro Area": "euro-area",
        "eurozone": "euro-area",
        "The Netherlands": "netherlands",
        "czech_republic": "czechia",
        "U.K.": "uk",
        "United States": "us",
        "Espana": "spain",
    }
    assert {asked: find_template(asked).name for asked in spellings} == spellings
    for template in templates():
        assert {find_template(name).name for name in template.spellings} == {template.name}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["germny"], 'Did you mean "germany"?'),
        (["Untied Kingdom"], 'Did you mean "uk"?'),
        (["../index"], "There are: euro-area, austria"),
        ([""], "There are:"),
        (["czech", "republic"], "in quotes"),
        (["uk", "--target", "retail"], "--target"),
    ],
)
def test_a_wrong_request_writes_nothing(tmp_path, arguments, said):
    assert said in nowcast("init", tmp_path / "new", "--template", *arguments, expect=2).err
    assert not (tmp_path / "new").exists()


def test_a_template_overwrites_nothing(project):
    assert "exists already" in nowcast("init", project.root, "--template", "uk", expect=2).err
    assert load_project(project.root).sources[0].kind == "file"


def test_help_lists_the_templates_and_imports_nothing_slow():
    program = (
        "import sys; from flows.cli.app import app; app(['init', '--help'], standalone_mode=False);"
        "assert not {'numpy', 'pandas', 'httpx'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ",".join(NAMES) in "".join(done.stdout.split())  # A line may end in a name's hyphen.


def test_check_reports_each_series_that_is_missing_or_has_stopped(tmp_path, offices):
    offices.lacks, offices.ends = ["sts_sepr_m", "BS-RCI-BAL"], {"BS-ESI-I": MONTHS[-8]}
    project = start(tmp_path, "greece")
    project.edit("nowcast.toml", "M.SA.TOTAL.PC_ACT.T.EL", "M.TOTAL.SA.PC_ACT.T.EL")
    found = project.do("check")
    assert "3 missing and 1 stopped" in found.out
    blocks = found.err.split("Warning: ")[1:]
    expected = [
        ("source 5, eurostat sts_sepr_m/", '"services" (key M.PRD.H-N_X_K.SCA.I21.EL) is missing'),
        ("source 7, eurostat une_rt_m/", '"unemployment" (key M.TOTAL.SA.PC_ACT.T.EL) is missing'),
        ("source 8, eurostat ei_bssi_m_r2/", f"has stopped: its last value is for {MONTHS[-8]}"),
        ("source 8, eurostat ei_bssi_m_r2/", '"retail_confidence" (key M.BS-RCI-BAL.SA.EL)'),
    ]
    for block, (source, problem) in zip(blocks, expected, strict=True):
        assert block.startswith(source) and problem in block and "Remedy: " in block
    assert sorted(path.name for path in tmp_path.iterdir()) == ["nowcast.toml", "series.csv"]


def test_check_goes_on_past_a_missing_target_and_a_service_that_is_down(tmp_path, offices):
    offices.down, offices.ends = ["j5ek"], {"MGSX": str(MONTHS[-12])}
    project = start(tmp_path, "uk")
    project.edit("nowcast.toml", "abmi/pn2", "abmi/pn9")
    said = project.do("check", expect=2).err
    assert 'The target "gdp" (key ABMI) is missing' in said
    assert '"retail" (key J5EK) could not be checked' in said
    assert '"unemployment" (key MGSX) has stopped' in said
    assert "404" in said.partition("Error: ")[2]


def test_without_its_prices_a_template_needs_only_the_edit_that_it_asks_for(tmp_path, offices):
    offices.lacks = ["prc_hicp_minr"]
    project = start(tmp_path, "malta")
    assert "take it out of `targets`" in project.do("ingest", expect=2).err
    project.edit("nowcast.toml", '["gdp", "prices"]', '["gdp"]')
    assert 'runs without "prices"' in project.do("ingest").err


def test_check_tells_of_a_stored_series_that_the_service_has_dropped(tmp_path, offices):
    project = start(tmp_path, "spain")
    project.do("ingest")
    assert not project.do("check").err
    offices.lacks = ["sts_copr_m"]
    assert f"is missing now, and its last value is for {MONTHS[-1]}" in project.do("check").err


def test_check_follows_a_series_that_was_renamed(project):
    project.do("ingest")
    project.edit("series.csv", "mood,", "survey,")
    project.do("rename", "mood", "survey")
    project.add("2020-05-20")
    said = project.do("check").err
    assert "missing" not in said
    assert '"survey" has stopped: its last value is for 2020-04.' in said


def test_check_names_every_series_that_files_lack_or_have_left_behind(project):
    project.do("ingest")
    said = project.do("check").err
    assert 'Warning: data/2020-02-20.csv\n  The target "gdp" has stopped' in said
    assert '"sales" has stopped: its last value is for 2019-12.' in said
    project.edit("series.csv", "mood,", "moood,,,,,,\nother,,,,,,\nmood,")
    said = project.do("check", expect=2).err
    assert '"moood" is missing' in said and '"other" is missing' in said
