"""The habits of offices' downloads, each in a made-up file."""

import calendar

import pytest

from tests.flows.sources.files.test_layouts import batch_of, lines

HABITS = {
    "periods merged over names": (
        ",2021Q1,,2021Q2,|,Farms,Mills,Farms,Mills|North,1,2,3,4",
        {"Farms.North": {"2021-01": 1, "2021-04": 3}, "Mills.North": {"2021-01": 2, "2021-04": 4}},
    ),
    "a date written once for several places": (
        "date,country,x|2021Q1,DE,1|,FR,2|2021Q2,DE,3|,FR,4",
        {"DE.x": {"2021-01": 1, "2021-04": 3}, "FR.x": {"2021-01": 2, "2021-04": 4}},
    ),
    "a name and a period in one header": (
        "use,Volume 2021K1,Volume 2021K2,Volume 2021K3|GDP,1,2,3",
        {"GDP": {"2021-01": 1, "2021-04": 2, "2021-07": 3}},
    ),
    "the day of the download above the first period": (
        "Updated,29/09/2023 23:00|TIME,2021-Q1,2021-Q2|Spain,1,2",
        {"Spain": {"2021-01": 1, "2021-04": 2}},
    ),
    "codes and scales beside the value": (
        "REF_DATE,Item,UOM,UOM_ID,POWER,VALUE,SYMBOL|2021-01,a,$,81,6,1,|2021-01,b,$,81,3,2,"
        "|2021-02,a,$,81,6,3,|2021-02,b,$,81,3,4,",
        {"a": {"2021-01": 1, "2021-02": 3}, "b": {"2021-01": 2, "2021-02": 4}},
    ),
    "a base year under a period's name": (
        "LOCATION,TIME,Power Code,Reference Period,Value|AUS,2021-Q1,0,2015,1|AUS,2021-Q2,0,2015,2"
        "|AUT,2021-Q1,0,2015,3|AUT,2021-Q2,0,2015,4",
        {"AUS": {"2021-01": 1, "2021-04": 2}, "AUT": {"2021-01": 3, "2021-04": 4}},
    ),
    "row numbers with gaps": (
        "ID,Kind,Perioden,x|3,a,2021KW01,1|4,a,2021KW02,2|9,b,2021KW01,3|10,b,2021KW02,4",
        {"a.x": {"2021-01": 1, "2021-04": 2}, "b.x": {"2021-01": 3, "2021-04": 4}},
    ),
    "the date again as a fraction": (
        "Date,P,Fraction|2021.01,1,2021.04|2021.02,2,2021.13|2021.03,3,2021.21|2021.04,4,2021.29",
        {"P": {"2021-01": 1, "2021-02": 2, "2021-03": 3, "2021-04": 4}},
    ),
    "numbered footnotes under months": (
        "Month,x|May 2021,1|June 2021,2|July 2021,3|Notes|1,Adjusted|2,Revised",
        {"x": {"2021-05": 1, "2021-06": 2, "2021-07": 3}},
    ),
    "marks and codes on periods": (
        "t,x|2021/05 /r1,1|2021/06 /p1,2|MO072021,3",
        {"x": {"2021-05": 1, "2021-06": 2, "2021-07": 3}},
    ),
    "a day of release with its period": (
        'Release Date,Actual|"Jan 27, 2022 (Q4)",1|"Apr 28, 2022 (Q1)",2',
        {"Actual": {"2021-10": 1, "2022-01": 2}},
    ),
    "a total among quarters": (
        "Yil,Ceyrek,x|2021,III,1|,IV,2|,Toplam,3|2022,I,4",
        {"x": {"2021-07": 1, "2021-10": 2, "2022-01": 4}},
    ),
    "weights under the names": (
        ",,Total|,weights,1000|2021,Jan,1|,Feb,2",
        {"Total": {"2021-01": 1, "2021-02": 2}},
    ),
    "headings among a calendar's months": (
        ",2021,2022|Monthly|Jan,1|Feb,2|Dec,3|Yearly|Dec,4,5",
        {
            "Monthly": {"2021-01": 1, "2021-02": 2, "2021-12": 3},
            "Yearly": {"2021-01": 4, "2022-01": 5},  # One value a year is annual.
        },
    ),
    "a code that only some rows have": (
        "Class,Kind,2021Q1,2021Q2|,Raw|,All,1|44,Cars,2|,Adjusted|,All,3|44,Cars,4,5",
        {
            "Raw.All": {"2021-01": 1},
            "Raw.44.Cars": {"2021-01": 2},
            "Adjusted.All": {"2021-01": 3},
            "Adjusted.44.Cars": {"2021-01": 4, "2021-04": 5},
        },
    ),
    "a column of notes beside the names": (
        "Subject,Subject Notes,2021Q1,2021Q2|GDP,At length,1,2",
        {"GDP": {"2021-01": 1, "2021-04": 2}},
    ),
    "a code over the first group only": (
        ",GDP,,Trade,|,B1,,,|date,level,rate,level,rate|2021Q1,1,2,3,4",
        {
            name: {"2021-01": value}
            for value, name in enumerate(["GDP.level", "GDP.rate", "Trade.level", "Trade.rate"], 1)
        },
    ),
    "years of an era": (
        "t,x|平成31年4月,1|令和元年5月,2|令和元年6月 p),3",
        {"x": {"2019-04": 1, "2019-05": 2, "2019-06": 3}},
    ),
    "short quarters and a currency's sign": (
        "t,x|T421,$1.5|T122,-$2.5",
        {"x": {"2021-10": 1.5, "2022-01": -2.5}},
    ),
    "a row with a spoilt date is no header": (
        "place,t,x|a,2021Q1,1.5|a,2021Q2,2.5|b,soon,3.5|b,2021Q2,4.5",
        {"a.x": {"2021-01": 1.5, "2021-04": 2.5}, "b.x": {"2021-04": 4.5}},
    ),
    "years and months saved as floats": (
        "year,month,x|2021.0,11.0,1.5|2021.0,12.0,2.5|2022.0,1.0,3.5",
        {"x": {"2021-11": 1.5, "2021-12": 2.5, "2022-01": 3.5}},
    ),
    "days and quarters that are spelt in two ways": (
        "t,x,y|2021-01-31,1,|2/28/2021,2,|2021-03-31,3,|2020Q3,,4|2020-IV,,5",
        {"x": {"2021-01": 1, "2021-02": 2, "2021-03": 3}, "y": {"2020-07": 4, "2020-10": 5}},
    ),
    "months that run on from a short 99": (
        "t,x|Nov-99,1|Dec,2|Jan-00,3|Feb,4",
        {"x": {"1999-11": 1, "1999-12": 2, "2000-01": 3, "2000-02": 4}},
    ),
    "numbered quarters among months": (
        "series,freq,date,value|a,M,2021-4,1|b,Q,2020-2,2|b,Q,2020-3,3|b,Q,2020-4,4|b,Q,2021-1,5",
        {"a": {"2021-04": 1}, "b": {"2020-04": 2, "2020-07": 3, "2020-10": 4, "2021-01": 5}},
    ),
    "a day beside a quarter, which is no month": (
        "year,quarter,day,x|2021,Q2,15,1.5|2021,Q3,16,2.5",
        {"x": {"2021-04": 1.5, "2021-07": 2.5}, "day": {"2021-04": 15, "2021-07": 16}},
    ),
    "months far from their years": (
        "time,a,b,c,name,x|"
        + "|".join(f"2021,a,b,c,{calendar.month_name[m]},{m}.5" for m in range(1, 13)),
        {"x": {f"2021-{m:02}": m + 0.5 for m in range(1, 13)}},
    ),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_of_downloads_is_read_rightly(habit):
    content, expected = HABITS[habit]
    found = {}
    for row in batch_of(lines(content)).rows.dropna().itertuples():
        found.setdefault(row.series, {})[f"{row.period:%Y-%m}"] = row.value
    assert found == expected
