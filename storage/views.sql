-- The analysts' interface, laid over the tables again whenever this file changes. Columns may be
-- added but never removed. Names that start with an underscore are private. parts.py lays the views
-- _run_<part>, and schema.py the macro observations_as_of.

CREATE OR REPLACE VIEW observations AS
SELECT series, frequency, period, vintage, value FROM observation_log WHERE replaced_by IS NULL;

CREATE OR REPLACE VIEW observation_history AS
SELECT
    series, frequency, period, value, vintage AS valid_from,
    lead(vintage, 1, DATE '9999-12-31') OVER (PARTITION BY series, frequency, period ORDER BY vintage)
    AS valid_to
FROM observations QUALIFY value IS NOT NULL;

CREATE OR REPLACE VIEW series AS
SELECT series, name, series_group, target_rank IS NOT NULL AS is_target FROM project_series;

-- A run's findings stand for as long as it is current. What several runs found is listed once.
CREATE OR REPLACE VIEW data_issues AS
SELECT
    series, vintage, severity, message, kind,
    list(run_id ORDER BY run_id) FILTER (run_id IS NOT NULL) AS run_ids,
    bool_and(coalesce(is_pseudo, false)) AS is_pseudo, held_until
FROM finding_log LEFT JOIN run_log USING (run_id)
WHERE run_id IS NULL OR is_current
GROUP BY ALL;

CREATE OR REPLACE VIEW corrections AS
SELECT correction_id, made_at, action, series, vintage, new_name, period, value, reason
FROM correction_log;

CREATE OR REPLACE VIEW _runs AS
SELECT run_log.*, coalesce(model_rank = 0, false) AS is_headline
FROM run_log LEFT JOIN project_models USING (model);

-- The runs that took over from another of their model and date. A forgotten run does not count.
CREATE OR REPLACE VIEW _made_again AS
SELECT run_id, lag(run_id) OVER earlier AS replaces_run_id, min(run_id) OVER earlier AS first_run_id
FROM run_log WHERE status = 'succeeded' AND NOT is_forgotten
WINDOW earlier AS (PARTITION BY model, as_of, is_pseudo ORDER BY run_id)
QUALIFY replaces_run_id IS NOT NULL;

CREATE OR REPLACE VIEW runs AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline, status, is_current, error, started_at, seconds,
    elbo, iterations, converged, n_series, n_periods, n_observations, settings, data_hash,
    code_version, flow_run_id, method_revision, replaces_run_id, is_forgotten
FROM _runs JOIN settings_log USING (settings_hash) LEFT JOIN _made_again USING (run_id);

CREATE OR REPLACE VIEW elbo_trace AS SELECT run_id, iteration, elbo FROM _run_elbo;

CREATE OR REPLACE MACRO _period_label(period, frequency) AS
CASE frequency
    WHEN 'A' THEN strftime(period, '%Y')
    WHEN 'Q' THEN strftime(period, '%Y') || 'Q' || CAST(quarter(period) AS VARCHAR)
    ELSE strftime(period, '%Y-%m')
END;

CREATE OR REPLACE MACRO _kind(horizon) AS
CASE sign(horizon) WHEN -1 THEN 'backcast' WHEN 0 THEN 'nowcast' ELSE 'forecast' END;

-- The models' forecasts and the benchmarks' that were made beside them.
CREATE OR REPLACE VIEW _all_forecasts AS
SELECT
    is_current, benchmark, run_id, model, as_of, is_pseudo, is_headline, series, period,
    _period_label(period, frequency) AS period_label,
    _kind(horizon) AS kind, horizon, unit, forecast, sd,
    lower_50, upper_50, lower_75, upper_75, lower_90, upper_90, lower_95, upper_95, frequency,
    lower_68, upper_68, prob_below_zero
FROM (
    SELECT NULL::VARCHAR AS benchmark, * FROM _run_forecasts UNION ALL SELECT * FROM _run_benchmarks
) JOIN _runs USING (run_id);

CREATE OR REPLACE VIEW _forecasts AS
SELECT * EXCLUDE (is_current) FROM _all_forecasts WHERE is_current;

CREATE OR REPLACE VIEW forecasts AS
SELECT * EXCLUDE (benchmark) FROM _forecasts WHERE benchmark IS NULL;

CREATE OR REPLACE VIEW latest_forecasts AS
SELECT * FROM forecasts
WHERE run_id IN (
    SELECT arg_max(run_id, as_of) FROM run_log WHERE is_current AND NOT is_pseudo GROUP BY model
);

CREATE OR REPLACE VIEW replaced_forecasts AS
SELECT * EXCLUDE (is_current, benchmark) FROM _all_forecasts
WHERE benchmark IS NULL AND run_id IN (SELECT replaces_run_id FROM _made_again);

CREATE OR REPLACE VIEW pinned AS
SELECT f.* EXCLUDE (is_current, benchmark), figure, note, pinned_at
FROM _all_forecasts AS f JOIN run_figures USING (run_id, series, period) JOIN pin_log USING (run_id)
WHERE benchmark IS NULL;

CREATE OR REPLACE VIEW outlook AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline, series, measure, period,
    _period_label(period, frequency) AS period_label,
    CASE WHEN is_published THEN 'published' ELSE _kind(horizon) END AS kind,
    horizon, unit, forecast, sd,
    lower_50, upper_50, lower_75, upper_75, lower_90, upper_90, lower_95, upper_95, frequency,
    lower_68, upper_68, prob_below_zero, prob_two_falls
FROM _run_outlook JOIN _runs USING (run_id)
WHERE is_current;

CREATE OR REPLACE VIEW monthly_path AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline, series,
    CAST(first_period + to_months(CAST(place - 1 AS INTEGER)) AS DATE) AS period, level,
    CASE WHEN in_percent THEN 100 * (level / before - 1) ELSE level - before END AS growth
FROM (
    SELECT
        run_id, series, first_period, in_percent, unnest(range(1, len(levels) + 1)) AS place,
        unnest(levels) AS level, unnest(list_prepend(NULL, levels)) AS before
    FROM _run_monthly_paths
) JOIN _runs USING (run_id)
WHERE is_current AND level IS NOT NULL;

CREATE OR REPLACE VIEW _calendar AS
SELECT
    is_current, series, c.period, expected_on, expected, sd, target, target_period, impact_per_sd,
    run_id, model, as_of, is_pseudo, is_headline,
    _period_label(c.period, own.frequency) AS period_label, own.unit,
    _period_label(target_period, of_target.frequency) AS target_period_label, dated_by, is_late
FROM _run_calendar AS c
JOIN _runs USING (run_id)
JOIN _run_availability AS own USING (run_id, series)
JOIN (SELECT run_id, series AS target, frequency FROM _run_availability) AS of_target
    USING (run_id, target);

CREATE OR REPLACE VIEW calendar AS SELECT * EXCLUDE (is_current) FROM _calendar WHERE is_current;

CREATE OR REPLACE VIEW members AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline, target, period,
    _period_label(period, frequency) AS period_label, member, weight, forecast
FROM _run_members JOIN _runs USING (run_id)
WHERE is_current;

CREATE OR REPLACE VIEW _contributions AS
SELECT
    is_published, run_id, model, as_of, is_pseudo, is_headline, target, period, part, contribution,
    _period_label(period, frequency) AS period_label
FROM _run_contributions JOIN _runs USING (run_id)
WHERE is_current;

CREATE OR REPLACE VIEW contributions AS
SELECT * EXCLUDE (is_published) FROM _contributions WHERE NOT is_published;

CREATE OR REPLACE VIEW published_contributions AS
SELECT * EXCLUDE (is_published) FROM _contributions WHERE is_published;

CREATE OR REPLACE VIEW factors AS
SELECT
    run_id, period, factor, mean, sd,
    mean - 1.959963984540054 * sd AS lower_95, mean + 1.959963984540054 * sd AS upper_95
FROM _run_factors;

CREATE OR REPLACE VIEW transitions AS
SELECT
    run_id, factor, on_factor, lag, mean, sd,
    mean - 1.959963984540054 * sd AS lower_95, mean + 1.959963984540054 * sd AS upper_95
FROM _run_transitions;

CREATE OR REPLACE VIEW loadings AS
SELECT
    run_id, series, factor, lag, l.mean, l.sd,
    l.mean - t_quantile * l.sd AS lower_95, l.mean + t_quantile * l.sd AS upper_95
FROM _run_loadings AS l JOIN _run_noise USING (run_id, series);

CREATE OR REPLACE VIEW noise AS
SELECT run_id, series, mean, sd, lower_95, upper_95, ar, variance_explained FROM _run_noise;

CREATE OR REPLACE VIEW availability AS
SELECT
    run_id, series, frequency, unit, first_period, last_period, n_observations, centre, scale,
    seasonal_method
FROM _run_availability;

CREATE OR REPLACE VIEW outliers AS SELECT * FROM _run_outliers;

CREATE OR REPLACE VIEW volatility AS SELECT * FROM _run_volatility;

CREATE OR REPLACE VIEW target_equations AS SELECT * FROM _run_equations;

CREATE OR REPLACE VIEW _successions AS
SELECT
    run_id, model, as_of, is_pseudo, is_headline,
    lag(run_id) OVER dates AS previous_run_id,
    lag(as_of) OVER dates AS previous_as_of,
    lag(data_hash) OVER dates AS previous_data_hash
FROM _runs WHERE is_current
WINDOW dates AS (PARTITION BY model, is_pseudo ORDER BY as_of);

CREATE OR REPLACE VIEW validation AS SELECT * FROM validation_log;

CREATE OR REPLACE VIEW selection AS SELECT * FROM selection_log;
