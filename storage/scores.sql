-- The views that score forecasts, laid after views.sql and crps.sql, and under the rules of the first.

CREATE OR REPLACE MACRO _scores(against_latest) AS TABLE
WITH outcomes AS (
    SELECT
        f.*, first_release, latest_release,
        CASE WHEN against_latest THEN latest_release ELSE first_release END AS y,
        CASE
            WHEN is_pseudo THEN CAST(
                period + to_months(CASE frequency WHEN 'M' THEN 1 WHEN 'Q' THEN 3 ELSE 12 END) AS DATE
            ) - 1 + release_lag_days
            ELSE released_on
        END AS release_date
    FROM _forecasts AS f
    JOIN outcome_log USING (series, frequency, period, unit)
    LEFT JOIN project_series USING (series)
)
SELECT
    * EXCLUDE (y, crps, pit, lower_68, upper_68, prob_below_zero),
    release_date - as_of AS days_to_release, forecast - y AS error,
    crps, pit, lower_68, upper_68, prob_below_zero
FROM _with_crps('outcomes');

CREATE OR REPLACE VIEW forecast_errors AS
SELECT * EXCLUDE (benchmark) FROM _scores(false) WHERE benchmark IS NULL;

CREATE OR REPLACE VIEW benchmark_errors AS SELECT * FROM _scores(false) WHERE benchmark IS NOT NULL;

-- For each period, the outcome of the one before it.
CREATE OR REPLACE MACRO _previous_outcomes(against_latest) AS TABLE
SELECT
    series, frequency, unit,
    CAST(period + to_months(CASE frequency WHEN 'M' THEN 1 WHEN 'Q' THEN 3 ELSE 12 END) AS DATE)
    AS period,
    CASE WHEN against_latest THEN latest_release ELSE first_release END AS previous_outcome
FROM outcome_log;
