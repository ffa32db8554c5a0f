"""Eurostat, Statistics Sweden, the ONS, FRED and the OECD on one local server, with made-up values.

What each of them offers is written here without reading the templates, so a wrong key is refused.
"""

import itertools
import json
import re
import zlib
from datetime import date, timedelta
from fnmatch import fnmatchcase
from urllib.parse import unquote

import numpy as np
import pandas as pd

HOSTS = ["ec.europa.eu", "statistikdatabasen.scb.se", "www.ons.gov.uk", "fred.stlouisfed.org"]
HOSTS += ["sdmx.oecd.org"]
MEMBERS = "AT BE BG CY CZ DE DK EE EL ES FI FR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"
GEO = f"geo={MEMBERS} EA20 EA21"
BUSINESS = "freq=M|indic_bt={}|nace_r2={}|s_adj=NSA CA SCA|unit=I21|" + GEO
SURVEYS = "BS-ESI-I BS-ICI-BAL BS-SCI-BAL BS-RCI-BAL BS-CCI-BAL BS-CSMCI-BAL"
# Each dataset's dimensions in their order, with their codes.
EUROSTAT = {
    "namq_10_gdp": (
        "freq=Q|unit=CLV15_MEUR CLV20_MEUR|s_adj=NSA SCA|"
        f"na_item=B1GQ P31_S14_S15 P3_S13 P51G P6 P7|{GEO}"
    ),
    "namq_10_a10_e": f"freq=Q|unit=THS_PER|nace_r2=TOTAL|s_adj=SA SCA|na_item=EMP_DC|{GEO}",
    "sts_inpr_m": BUSINESS.format("PRD", "B-D C"),
    "sts_copr_m": BUSINESS.format("PRD", "F"),
    "sts_sepr_m": BUSINESS.format("PRD", "H-N_X_K"),
    "sts_trtu_m": BUSINESS.format("VOL_SLS", "G47"),
    "une_rt_m": f"freq=M|s_adj=SA|age=TOTAL|unit=PC_ACT|sex=T|{GEO}",
    "ei_bssi_m_r2": f"freq=M|indic={SURVEYS}|s_adj=SA|{GEO}",
    "prc_hicp_minr": f"freq=M|unit=I25|coicop18=TOTAL|{GEO}",
    "irt_lt_mcby_m": f"freq=M|int_rt=MCBY|geo={MEMBERS} EA",
    "ei_eteu27_2020_m": (
        f"freq=M|stk_flow=EXP IMP|unit=IVOL-SA|partner=WORLD|indic=ET-T|geo={MEMBERS}"
    ),
}
# Keys that were not seen to have values.
EMPTY = r"CLV15_MEUR.*\.(DE|FR|IT)$|CLV20_MEUR.*EA2.$|SCA.EMP_DC.FR"
# Each flow's dimensions, and its series. The country is X, and * is M or Q.
OECD_KEY = "REF_AREA,FREQ,MEASURE,UNIT_MEASURE,ACTIVITY,ADJUSTMENT,TRANSFORMATION"
OECD_STES = f"{OECD_KEY},TIME_HORIZ,METHODOLOGY"
OECD_PRICES = (
    "REF_AREA,FREQ,METHODOLOGY,MEASURE,UNIT_MEASURE,EXPENDITURE,ADJUSTMENT,TRANSFORMATION",
    "X.*.N.CPI.IX._T.N._Z",
)
OECD = {
    "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA,1.1": (
        "FREQ,ADJUSTMENT,REF_AREA,SECTOR,COUNTERPART_SECTOR,TRANSACTION,INSTR_ASSET,ACTIVITY,"
        "EXPENDITURE,UNIT_MEASURE,PRICE_BASE,TRANSFORMATION,TABLE_IDENTIFIER",
        "Q.Y.X.S1.S1.B1GQ._Z._Z._Z.XDC.[LQ].N.T0102",
    ),
    "OECD.SDD.STES,DSD_KEI@DF_KEI,4.0": (
        OECD_KEY,
        "X.Q.B1GQ_Q.GR._T.Y.G1 X.M.EX.USD._T.Y._Z X.M.IM.USD._T.Y._Z X.*.UNEMP.PT_LF._T.Y._Z "
        "X.*.BCICP.PB.C.Y._Z X.*.CCICP.PB._Z.Y._Z X.M.CC.XDC_USD._Z._Z._Z",
    ),
    "OECD.SDD.STES,DSD_STES@DF_INDSERV,4.3": (
        OECD_STES,
        "X.*.PRVM.IX.BTE.Y._Z._Z.N X.*.PRVM.IX.[CF].Y._Z._Z.N X.*.TOVM.IX.G47.Y._Z._Z.N",
    ),
    "OECD.SDD.STES,DSD_STES@DF_FINMARK,4.0": (
        OECD_STES,
        "X.M.IR3TIB.PA._Z._Z._Z._Z.N X.M.IRLT.PA._Z._Z._Z._Z.N X.M.SHARE.IX._Z._Z._Z._Z.N",
    ),
    "OECD.SDD.TPS,DSD_PRICES@DF_PRICES_ALL,1.0": OECD_PRICES,
    "OECD.SDD.TPS,DSD_PRICES_COICOP2018@DF_PRICES_C2018_ALL,1.0": OECD_PRICES,
}
OECD_LACKS = (
    r"JPN.M.BCICP|(MEX|IND|IDN|ZAF|ARG).S1.*XDC.L|DF_PRICES_ALL,1.0/(JPN|MEX|CAN|CHL|NOR|CHE)"
    r"|C2018_ALL,1.0/(AUS|BRA|CHN|COL|IND|IDN|ISR|KOR)"
)
ONS = {
    "/economy/grossdomesticproductgdp": (
        "abmi/pn2 abmi/qna ecy2/mgdp ecy4/mgdp ecy6/mgdp ecy9/mgdp ecyc/mgdp bqkq/mret bqko/mret"
    ),
    "/economy/inflationandpriceindices": "d7bt/mm23",
    "/businessindustryandtrade/retailindustry": "j5ek/drsi",
    "/employmentandlabourmarket/peoplenotinwork/unemployment": "mgsx/lms",
    "/employmentandlabourmarket/peopleinwork/employmentandemployeetypes": "mgrz/lms ap2y/lms",
    "/employmentandlabourmarket/peopleinwork/earningsandworkinghours": "ybus/lms",
}
FRED = {
    "Q": "GDPC1 A261RX1Q020SBEA PCECC96 PNFIC1 PRFIC1 GCEC1 EXPGSC1 IMPGSC1 CBIC1",
    "M": "DSPIC96 INDPRO TCU DGORDER AMDMVS BUSINV PCEC96 RSAFS BOPTEXP BOPTIMP HOUST PERMIT HSN1F "
    "TTLCONS PAYEMS UNRATE JTSJOL CPIAUCSL PCEPILFE GACDISA066MSFRBNY GACDFSA066MSFRBPHI IR IQ "
    "CPILFESL PCEPI CPIUFDSL CUSR0000SETB01",
    "W": "GASREGW",
    "D": "DCOILBRENTEU",
}
# The parts' shares in GDP, which are negative for imports.
EU_SHARES = {"P31_S14_S15": 0.55, "P3_S13": 0.2, "P51G": 0.22, "P6": 0.45, "P7": -0.42}
US_SHARES = {"PCECC96": 0.68, "PNFIC1": 0.14, "PRFIC1": 0.04, "GCEC1": 0.17}
US_SHARES |= {"EXPGSC1": 0.12, "IMPGSC1": -0.15}
CPI_WEIGHTS = {"CPILFESL": 0.8, "CPIUFDSL": 0.14, "CUSR0000SETB01": 0.03, "the rest": 0.03}
FAULT = (
    '<?xml version="1.0"?><S:Fault xmlns:S="http://schemas.xmlsoap.org/soap/envelope/">'
    "<faultcode>150</faultcode><faultstring>INVALID_QUERY_DIMENSION_VALUE</faultstring></S:Fault>"
)
# Up to the last month that has ended in every time zone, so that nothing is overdue.
MONTHS = pd.period_range(end=pd.Period(date.today() - timedelta(1), "M") - 1, periods=110, freq="M")
CYCLE = np.convolve(np.random.default_rng(0).normal(size=120), 0.7 ** np.arange(11), "valid")


def made_up(code, frequency="M"):
    """Surveys are balances, prices have a season, and the rest are levels. All share a cycle."""
    if code == "CBIC1":
        parts = (np.sign(share) * made_up(part, "Q") for part, share in US_SHARES.items())
        return (made_up("GDPC1", "Q") - sum(parts)).round(2)
    if code == "CPIAUCSL":
        return sum(weight * made_up(part) for part, weight in CPI_WEIGHTS.items()).round(2)
    if "B1GQ_Q.GR" in code:
        return (100 * made_up("B1GQ", "Q").pct_change()).iloc[1:].round(2)
    if frequency in "DW":
        every = {"D": "B", "W": "W-MON"}[frequency]
        days = pd.date_range(MONTHS[0].start_time, date.today() - timedelta(2), freq=every)
        path = made_up("CUSR0000SETB01")
        noise = 0.05 * np.random.default_rng(0).normal(size=len(days))
        values = np.interp(
            days.to_julian_date(), path.to_timestamp().index.to_julian_date() + 15, path
        )
        return pd.Series(values + noise, days.to_period("D")).round(2)
    shares = EU_SHARES | US_SHARES
    size = next((100 * abs(shares[part]) for part in code.split(".") if part in shares), 100)
    moves = CYCLE + 0.6 * np.random.default_rng(zlib.crc32(code.encode())).normal(size=len(CYCLE))
    season = bool(re.search(r"I25|D7BT|\.CPI\.", code)) * np.sin(
        MONTHS.month.to_numpy() * np.pi / 6
    )
    levels = pd.Series(size * np.exp(((0.1 + 0.3 * moves).cumsum() + 2 * season) / 100), MONTHS)
    if re.search(r"BS-|^GACD|\.PB\.", code):
        levels = pd.Series(5 * moves, MONTHS).round(1)
    periods = levels.groupby(MONTHS.asfreq(frequency))
    return periods.mean()[periods.size() == periods.size().max()].round(2)


class Offices:
    """`lacks` are parts of keys that have no values, and `ends` gives such parts a last month.

    `recorded` has replies to give in place of the made-up ones, by a part of the address.
    """

    def __init__(self):
        self.asked, self.served, self.lacks, self.ends, self.down = [], [], [], {}, []
        self.recorded, self.heard = {}, []

    def answer(self, path, query, body):
        self.asked.append(address := f"{path} {query}")
        _, host, path = path.split("/", 2)
        if any(part in address for part in self.down):
            return 503, "Service Unavailable"
        for part, reply in self.recorded.items():
            if part in address:
                return reply
        offices = [self.eurostat, self.sweden, self.ons, self.fred, self.oecd]
        office = dict(zip(HOSTS, offices, strict=True))
        return office[host](path, query, body) or (404, "Not found")

    def values(self, key, frequency="M"):
        values = made_up(key, frequency)
        for part, last in self.ends.items():
            values = values.loc[:last] if part in key else values
        if any(part in key for part in self.lacks) or re.search(EMPTY, key):
            return values.iloc[:0]
        self.served.append(key)
        return values

    def eurostat(self, path, query, _):
        flow, _, key = path.removeprefix("eurostat/api/dissemination/sdmx/2.1/data/").partition("/")
        if flow not in EUROSTAT or query.get("format") != "SDMX-CSV":
            return None
        dimensions = dict(part.split("=") for part in EUROSTAT[flow].split("|"))
        asked = [position.split("+") for position in key.split(".")]
        if len(asked) != len(dimensions) or any(
            set(codes) - set(known.split())
            for codes, known in zip(asked, dimensions.values(), strict=True)
        ):
            return 400, FAULT
        columns = ",".join(dimensions)
        lines = [f"DATAFLOW,LAST UPDATE,{columns},TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS"]
        for codes in itertools.product(*asked):
            values = self.values(f"{flow}/{'.'.join(codes)}", codes[0])
            start = f"ESTAT:{flow.upper()}(1.0),{date.today():%d/%m/%y} 11:00:00,{','.join(codes)}"
            for period, value in values.items():
                flag = "p" * (period == values.index[-1])
                lines.append(f"{start},{str(period).replace('Q', '-Q')},{value},{flag},")
        return 200, "\r\n".join(lines) + "\r\n"

    def oecd(self, path, query, _):
        flow, _, key = unquote(path).removeprefix("public/rest/data/").partition("/")
        if flow not in OECD:
            return None
        columns, offered = OECD[flow]
        lines = []
        for codes in itertools.product(*(position.split("+") for position in key.split("."))):
            named, one = dict(zip(columns.split(","), codes, strict=True)), ".".join(codes)
            patterns = offered.replace("X.", f"{named['REF_AREA']}.", 1).replace(
                " X.", f" {named['REF_AREA']}."
            )
            is_offered = any(fnmatchcase(one, pattern) for pattern in patterns.split())
            if is_offered and not re.search(OECD_LACKS, f"{flow}/{one}"):
                # Its periods come in no order.
                values = self.values(f"{flow}/{one}", named["FREQ"]).sample(frac=1, random_state=0)
                start = "{}:{}({}),".format(*flow.split(",")) + ",".join(codes)
                lines += [f"{start},{str(p).replace('Q', '-Q')},{v},A,0" for p, v in values.items()]
        header = f"DATAFLOW,{columns},TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT"
        return (200, "\r\n".join([header, *lines]) + "\r\n") if lines else (404, "NoResultsFound")

    def sweden(self, path, query, body):
        months = list(MONTHS[1:].strftime("%YM%m"))
        codes = {
            "BNPMarknadspris": ["BNPM"],
            "ContentsCode": ["0000027O", "000000X2"],
            "Tid": months,
        }
        values = []
        if path == "api/v2/config":
            return 200, json.dumps(
                {"maxDataCells": 150000, "maxCallsPerTimeWindow": 30, "timeWindow": 10}
            )
        if path == "api/v2/tables/TAB443/data" and query.get("outputFormat") == "json-stat2":
            chosen = {item["variableCode"]: item["valueCodes"] for item in body["selection"]}
            if chosen != codes | {"ContentsCode": ["000000X2"]}:
                return 400, json.dumps({"title": "Non-existent value", "status": 400})
            codes, values = chosen, list((100 * self.values("BNPM").pct_change()).round(1).iloc[1:])
        elif path != "api/v2/tables/TAB443/metadata":
            return None
        dimension = {
            name: {"category": {"index": {code: at for at, code in enumerate(listed)}}}
            for name, listed in codes.items()
        }
        table = {"version": "2.0", "class": "dataset", "id": list(codes), "role": {"time": ["Tid"]}}
        table |= {"size": [len(listed) for listed in codes.values()], "dimension": dimension}
        return 200, json.dumps(table | {"value": values})

    def ons(self, path, query, _):
        theme, _, series = query.get("uri", "").partition("/timeseries/")
        if (path, query.get("format")) != ("generator", "csv"):
            return None
        if series not in ONS.get(theme, "").split():
            return None
        code, dataset = series.upper().split("/")
        rows = [("Title", f"Made up, as {code}"), ("CDID", code), ("Source dataset ID", dataset)]
        rows += [("PreUnit", ""), ("Unit", "Index"), ("Release date", f"{date.today():%d-%m-%Y}")]
        rows += [("Next release", "13 August 2099"), ("Important notes", "")]
        spellings = {"Y": "%Y", "Q": "%Y Q%q"} | ({} if code == "ABMI" else {"M": "%Y %b"})
        for frequency, spelling in spellings.items():
            values = self.values(code, frequency).iloc[: -1 if dataset == "QNA" else None]
            rows += [(period.strftime(spelling).upper(), value) for period, value in values.items()]
        return 200, "".join(f'"{label}","{value}"\n' for label, value in rows)

    def fred(self, path, query, _):
        code = query.get("id")
        for frequency, codes in FRED.items():
            if path == "graph/fredgraph.csv" and code in codes.split():
                values = self.values(code, frequency).to_timestamp().loc[query.get("cosd") :]
                return 200, values.rename(code).rename_axis("observation_date").to_csv()
        return None
