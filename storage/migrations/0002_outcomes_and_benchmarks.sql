CREATE TABLE run_benchmarks AS SELECT NULL::VARCHAR AS benchmark, * FROM run_forecasts LIMIT 0;

-- Published figures for the periods that were forecast.
CREATE TABLE outcome_log (
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    unit VARCHAR NOT NULL,
    released_on DATE NOT NULL,
    first_release DOUBLE NOT NULL,
    latest_release DOUBLE
);

-- What each series' outcomes were worked out from.
CREATE TABLE outcome_progress (
    series VARCHAR NOT NULL,
    definition VARCHAR NOT NULL,
    after_period DATE NOT NULL,
    ingest_id INTEGER NOT NULL
);
