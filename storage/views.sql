-- The analysts' interface, laid over the tables again whenever this file changes. Columns may be
-- added but never removed. Names that start with an underscore are private.

CREATE OR REPLACE VIEW observations AS
SELECT series, frequency, period, vintage, value FROM observation_log WHERE replaced_by IS NULL;

CREATE OR REPLACE MACRO observations_as_of(as_of_date) AS TABLE
SELECT * FROM (
    SELECT * FROM observations WHERE vintage <= CAST(as_of_date AS DATE)
    QUALIFY row_number() OVER (PARTITION BY series, frequency, period ORDER BY vintage DESC) = 1
) WHERE value IS NOT NULL;

CREATE OR REPLACE VIEW series AS
SELECT series, name, series_group, target_rank IS NOT NULL AS is_target FROM project_series;

CREATE OR REPLACE VIEW data_issues AS
SELECT series, vintage, severity, message, kind FROM finding_log;

CREATE OR REPLACE VIEW _runs AS
SELECT run_log.*, coalesce(model_rank = 0, false) AS is_headline
FROM run_log LEFT JOIN project_models USING (model);

CREATE OR REPLACE VIEW runs AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline, status, is_current, error, started_at, seconds,
    elbo, iterations, converged, n_series, n_periods, n_observations, settings, data_hash,
    code_version, flow_run_id
FROM _runs JOIN settings_log USING (settings_hash);

CREATE OR REPLACE VIEW elbo_trace AS SELECT run_id, iteration, elbo FROM run_elbo;

CREATE OR REPLACE MACRO _period_label(period, frequency) AS
CASE frequency
    WHEN 'A' THEN strftime(period, '%Y')
    WHEN 'Q' THEN strftime(period, '%Y') || 'Q' || CAST(quarter(period) AS VARCHAR)
    ELSE strftime(period, '%Y-%m')
END;

-- The models' forecasts and the benchmarks' that were made beside them.
CREATE OR REPLACE VIEW _forecasts AS
SELECT
    benchmark, run_id, model, as_of, is_pseudo, is_headline, series, period,
    _period_label(period, frequency) AS period_label,
    CASE sign(horizon) WHEN -1 THEN 'backcast' WHEN 0 THEN 'nowcast' ELSE 'forecast' END AS kind,
    horizon, unit, forecast, sd,
    lower_50, upper_50, lower_75, upper_75, lower_90, upper_90, lower_95, upper_95, frequency
FROM (
    SELECT NULL::VARCHAR AS benchmark, * FROM run_forecasts UNION ALL SELECT * FROM run_benchmarks
) JOIN _runs USING (run_id)
WHERE is_current;

CREATE OR REPLACE VIEW forecasts AS
SELECT * EXCLUDE (benchmark) FROM _forecasts WHERE benchmark IS NULL;

CREATE OR REPLACE VIEW latest_forecasts AS
SELECT * FROM forecasts
WHERE run_id IN (
    SELECT arg_max(run_id, as_of) FROM run_log WHERE is_current AND NOT is_pseudo GROUP BY model
);

CREATE OR REPLACE VIEW factors AS
SELECT
    run_id, period, factor, mean, sd,
    mean - 1.959963984540054 * sd AS lower_95, mean + 1.959963984540054 * sd AS upper_95
FROM run_factors;

CREATE OR REPLACE VIEW transitions AS
SELECT
    run_id, factor, on_factor, lag, mean, sd,
    mean - 1.959963984540054 * sd AS lower_95, mean + 1.959963984540054 * sd AS upper_95
FROM run_transitions;

CREATE OR REPLACE VIEW loadings AS
SELECT
    run_id, series, factor, lag, l.mean, l.sd,
    l.mean - t_quantile * l.sd AS lower_95, l.mean + t_quantile * l.sd AS upper_95
FROM run_loadings AS l JOIN run_noise USING (run_id, series);

CREATE OR REPLACE VIEW noise AS
SELECT run_id, series, mean, sd, lower_95, upper_95, ar, variance_explained FROM run_noise;

CREATE OR REPLACE VIEW availability AS
SELECT
    run_id, series, frequency, unit, first_period, last_period, n_observations, centre, scale,
    seasonal_method
FROM run_availability;

CREATE OR REPLACE VIEW outliers AS SELECT * FROM run_outliers;

CREATE OR REPLACE VIEW volatility AS SELECT * FROM run_volatility;

CREATE OR REPLACE VIEW target_equations AS SELECT * FROM run_equations;

CREATE OR REPLACE VIEW _successions AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline,
    lag(run_id) OVER dates AS previous_run_id,
    lag(as_of) OVER dates AS previous_as_of,
    lag(data_hash) OVER dates AS previous_data_hash
FROM _runs WHERE is_current
WINDOW dates AS (PARTITION BY model, is_pseudo ORDER BY as_of);

-- One ratio maps every part to the published unit. Re-estimation is what then remains of the
-- change, so the parts always sum to it.
CREATE OR REPLACE VIEW news AS
WITH changes AS (
    SELECT
        s.*, now.target, now.target_period, now.forecast - before.forecast AS change,
        CASE
            WHEN abs(now.level - before.level) > 1e-7 * (1 + abs(now.level))
            THEN (now.forecast - before.forecast) / (now.level - before.level)
            ELSE now.slope
        END AS ratio
    FROM _successions AS s
    JOIN run_news_levels AS now USING (run_id)
    JOIN run_news_levels AS before
        ON before.run_id = previous_run_id
        AND before.target = now.target AND before.target_period = now.target_period
        AND before.unit = now.unit
)
SELECT
    run_id, previous_run_id, model, as_of, previous_as_of, is_pseudo, is_headline,
    target, target_period, component, series, period, expected, actual,
    ratio * weight AS weight, ratio * impact AS impact
FROM changes JOIN run_news USING (run_id, target, target_period)
UNION ALL
SELECT
    run_id, previous_run_id, model, as_of, previous_as_of, is_pseudo, is_headline,
    target, target_period, 'reestimation', NULL, NULL, NULL, NULL,
    NULL, change - ratio * coalesce(explained, 0)
FROM changes LEFT JOIN (
    SELECT run_id, target, target_period, sum(impact) AS explained FROM run_news GROUP BY ALL
) USING (run_id, target, target_period);

CREATE OR REPLACE VIEW validation AS SELECT * FROM validation_log;

CREATE OR REPLACE VIEW selection AS SELECT * FROM selection_log;

-- Scores. Between the stored bounds a forecast's quantiles are taken as linear in the normal score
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
