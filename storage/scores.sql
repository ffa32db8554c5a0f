-- The views that score forecasts, laid after views.sql and under its rules.

-- Between the stored bounds a forecast's quantiles are taken as linear in the normal score
-- z, which is exact for a normal forecast. The bounds lie at these z, and at their negatives:
-- 0.674490, 1.150349, 1.644854 and 1.959964.

CREATE OR REPLACE MACRO _normal_density(z) AS exp(-0.5 * z * z) / 2.5066282746310002;

-- Abramowitz and Stegun, 26.2.17: DuckDB has no error function.
CREATE OR REPLACE MACRO _tail_ratio(t) AS
t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));

CREATE OR REPLACE MACRO _normal_cdf(z) AS
0.5 + sign(z) * (0.5 - _normal_density(z) * _tail_ratio(1e0 / (1e0 + 0.2316419 * abs(z))));

CREATE OR REPLACE MACRO _clamp(x, low, high) AS least(greatest(x, low), high) - low;

-- The outcome's z is the sum of the stretches of z that lie below it.
CREATE OR REPLACE MACRO _stretch(y, low, high, width) AS
width * _clamp(y, low, high) / (high - low);

-- CRPS is the integral of cdf^2 below the outcome and of (1 - cdf)^2 above it. With A(z) the
-- integral of the squared normal cdf up to z, `below` is A(z) and `above` is A(-z) at the outcome;
-- a stretch runs from a to b in the first, and from c to d in the second.
CREATE OR REPLACE MACRO _crps_part(below, above, slope, a, b, c, d) AS
slope * (_clamp(below, a, b) + _clamp(above, c, d));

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
), placed AS (
    SELECT
        *,
        -1.644854
        + 0.315110 * least(y - lower_90, 0) / (lower_90 - lower_95)
        + _stretch(y, lower_90, lower_75, 0.494505) + _stretch(y, lower_75, lower_50, 0.475859)
        + _stretch(y, lower_50, upper_50, 1.348980)
        + _stretch(y, upper_50, upper_75, 0.475859) + _stretch(y, upper_75, upper_90, 0.494505)
        + 0.315110 * greatest(y - upper_90, 0) / (upper_95 - upper_90) AS z
    FROM outcomes WHERE y IS NOT NULL
), normal AS (
    SELECT
        *, _normal_cdf(z) AS pit, _normal_density(z) AS density,
        _normal_cdf(1.4142135623730951 * z) AS doubled
    FROM placed
), areas AS (
    SELECT
        *,
        z * pit * pit + 2 * pit * density - doubled / sqrt(pi()) AS below,
        (1 - pit) * (2 * density - z * (1 - pit)) - (1 - doubled) / sqrt(pi()) AS above
    FROM normal
)
SELECT
    * EXCLUDE (y, z, density, doubled, below, above, pit),
    release_date - as_of AS days_to_release,
    forecast - y AS error,
    _crps_part(below, above, (lower_90 - lower_95) / 0.315110, 0e0, 0.0005569, 1.1218934, 1e300)
    + _crps_part(below, above, (lower_75 - lower_90) / 0.494505, 0.0005569, 0.0042159, 0.7060633, 1.1218934)
    + _crps_part(below, above, (lower_50 - lower_75) / 0.475859, 0.0042159, 0.0207786, 0.3878299, 0.7060633)
    + _crps_part(below, above, (upper_50 - lower_50) / 1.348980, 0.0207786, 0.3878299, 0.0207786, 0.3878299)
    + _crps_part(below, above, (upper_75 - upper_50) / 0.475859, 0.3878299, 0.7060633, 0.0042159, 0.0207786)
    + _crps_part(below, above, (upper_90 - upper_75) / 0.494505, 0.7060633, 1.1218934, 0.0005569, 0.0042159)
    + _crps_part(below, above, (upper_95 - upper_90) / 0.315110, 1.1218934, 1e300, 0e0, 0.0005569) AS crps,
    pit
FROM areas;

CREATE OR REPLACE VIEW forecast_errors AS
SELECT * EXCLUDE (benchmark) FROM _scores(false) WHERE benchmark IS NULL;

CREATE OR REPLACE VIEW benchmark_errors AS SELECT * FROM _scores(false) WHERE benchmark IS NOT NULL;
