import pandas as pd

from benchmarks.proposals import judge


def test_real_output_gets_growth_rates_and_real_surveys_do_not(shared, monkeypatch):
    monkeypatch.setenv("NOWCAST_BENCH_DATA", str(shared / "data"))
    judged = pd.DataFrame([row for panel in ("france", "germany", "uk") for row in judge(panel)])
    shares = judged.groupby("class")["right"].mean()
    assert shares["activity"] >= 0.95 and shares["surveys"] >= 0.9 and shares["rates"] == 1
    assert list(judged.groupby("survey")["transform"].nunique()) == [1, 1]
