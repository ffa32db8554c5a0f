-- Earlier runs have NULL in these columns, and no rows in the new tables.
ALTER TABLE run_forecasts ADD COLUMN lower_68 DOUBLE;
ALTER TABLE run_forecasts ADD COLUMN upper_68 DOUBLE;
ALTER TABLE run_forecasts ADD COLUMN prob_below_zero DOUBLE;
ALTER TABLE run_benchmarks ADD COLUMN lower_68 DOUBLE;
ALTER TABLE run_benchmarks ADD COLUMN upper_68 DOUBLE;
ALTER TABLE run_benchmarks ADD COLUMN prob_below_zero DOUBLE;

-- `frequency` is the period's, so A for a calendar year.
CREATE TABLE run_outlook (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    horizon INTEGER NOT NULL,
    is_published BOOLEAN NOT NULL,
    unit VARCHAR NOT NULL,
    forecast DOUBLE NOT NULL,
    sd DOUBLE NOT NULL,
    lower_50 DOUBLE NOT NULL,
    upper_50 DOUBLE NOT NULL,
    lower_75 DOUBLE NOT NULL,
    upper_75 DOUBLE NOT NULL,
    lower_90 DOUBLE NOT NULL,
    upper_90 DOUBLE NOT NULL,
    lower_95 DOUBLE NOT NULL,
    upper_95 DOUBLE NOT NULL,
    lower_68 DOUBLE NOT NULL,
    upper_68 DOUBLE NOT NULL,
    prob_below_zero DOUBLE NOT NULL
);

-- `levels` has every month from `first_period` on, with NULL in a gap. `in_percent` says how their
-- growth is told.
CREATE TABLE run_monthly_paths (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    first_period DATE NOT NULL,
    in_percent BOOLEAN NOT NULL,
    levels DOUBLE[] NOT NULL
);

-- A release is repeated for each target and period. Repeated values take next to no room.
CREATE TABLE run_calendar (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    period DATE NOT NULL,
    expected_on DATE NOT NULL,
    dated_by VARCHAR NOT NULL,
    is_late BOOLEAN NOT NULL,
    expected DOUBLE NOT NULL,
    sd DOUBLE NOT NULL,
    target VARCHAR NOT NULL,
    target_period DATE NOT NULL,
    impact_per_sd DOUBLE NOT NULL
);
