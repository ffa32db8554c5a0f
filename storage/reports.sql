-- What the summary, the report and the scores read. Each statement is known by the name above it.

-- name: headlines
SELECT f.*, listed.name, listed.headline
FROM forecasts AS f
JOIN project_series AS listed USING (series)
JOIN project_models USING (model)
WHERE run_id IN (SELECT run_id FROM run_log WHERE as_of = $as_of AND is_pseudo = $is_pseudo)
    AND target_rank IS NOT NULL
ORDER BY model_rank, target_rank, period;

-- name: all_forecasts
-- This and the next three are the tables that `flows.nowcast` returns.
FROM forecasts ORDER BY series, period;

-- name: all_outlook
FROM outlook ORDER BY series, measure, period;

-- name: all_series
FROM series;

-- name: all_issues
FROM data_issues ORDER BY severity, series, message;

-- name: scores
SELECT
    series, period, as_of, is_pseudo, is_headline, frequency, unit, model, benchmark,
    days_to_release, forecast, error, crps, COLUMNS('^(lower|upper)_'), previous_outcome
FROM _scores($against_latest)
LEFT JOIN _previous_outcomes($against_latest) USING (series, frequency, period, unit)
WHERE series IN (SELECT unnest($series)) AND days_to_release >= 0
ORDER BY series, period, as_of, run_id;

-- name: outdated_runs
-- Current runs by an older method, and those with other settings than their model's last stored run.
SELECT model, method_revision < $method_revision AS by_older_method, count(*) AS runs
FROM (
    SELECT *, arg_max(recipe_hash, run_id) OVER (PARTITION BY model) AS newest
    FROM run_log WHERE is_current
)
WHERE (recipe_hash <> newest OR by_older_method) AND is_pseudo = $is_pseudo
GROUP BY ALL ORDER BY ALL;

-- name: runs_before_corrections
-- Current real runs after which something was ingested or taken back for their date or before.
WITH corrected AS (
    SELECT greatest(added_by, replaced_by) AS ingest_id, min(vintage) AS since
    FROM observation_log GROUP BY ALL
    UNION ALL SELECT ingest_id, coalesce(vintage, DATE '0001-01-01') FROM correction_log
)
SELECT model, as_of, data_hash, settings FROM run_log AS run JOIN settings_log USING (settings_hash)
WHERE is_current AND NOT is_pseudo AND EXISTS (
    FROM corrected WHERE corrected.ingest_id > run.ingest_id AND since <= run.as_of
)
ORDER BY settings, as_of;

-- name: standing_findings
-- Those of a date, and each series' newest data if it is still held back then. Of the runs' findings
-- it takes one model's, or with NULL those of all the project's models. A hold that was confirmed
-- later is told as it stood on the date. One from a store without offers may not say when it ended.
WITH accepted AS (
    SELECT series, max(vintage) AS newest
    FROM (
        SELECT series, vintage FROM observations
        UNION ALL SELECT series, vintage FROM offer_log WHERE is_trusted
    )
    WHERE vintage <= $as_of GROUP BY ALL
), chosen_runs AS (
    SELECT run_id FROM run_log
    WHERE is_current AND as_of = $as_of AND is_pseudo = $is_pseudo
        AND coalesce(model = $model, model IN (SELECT model FROM project_models))
)
SELECT DISTINCT
    series, vintage, CASE WHEN is_held THEN 'error' ELSE severity END AS severity, kind,
    CASE
        WHEN is_held AND severity <> 'error' THEN cause || ' Its last good vintage is kept.'
        ELSE message
    END AS message
FROM (
    SELECT
        *,
        coalesce(held_until > $as_of, severity = 'error') AND vintage <= $as_of
        AND (coalesce(is_derived, false) OR vintage >= newest) AS is_held
    FROM finding_log LEFT JOIN accepted USING (series)
)
WHERE (series IS NULL OR series IN (SELECT series FROM project_series))
    AND (run_id IS NULL OR run_id IN (SELECT run_id FROM chosen_runs))
    AND (vintage = $as_of OR is_held OR (held_until = $as_of AND severity = 'warning'))
ORDER BY
    coalesce(is_held, false) DESC, list_position(['error', 'warning', 'info'], severity),
    series, vintage DESC, message;

-- name: last_changes
SELECT series, max(vintage) AS vintage FROM observations WHERE vintage <= $as_of GROUP BY ALL;

-- name: newest_attempts
-- Each model's last try at its newest real date, and the newest date that it has a run for.
SELECT *, max(as_of) FILTER (is_current) OVER (PARTITION BY model) AS last_success
FROM run_log WHERE NOT is_pseudo AND NOT is_forgotten
QUALIFY row_number() OVER (PARTITION BY model ORDER BY as_of DESC, run_id DESC) = 1;

-- name: movers
SELECT news.*, name FROM news LEFT JOIN project_series USING (series)
WHERE as_of = $as_of AND NOT is_pseudo;

-- name: project_name
SELECT name FROM project_info;

-- name: stored_models
SELECT DISTINCT model FROM run_log WHERE is_current;

-- name: nearest_run
SELECT _runs.*, settings
FROM _runs JOIN settings_log USING (settings_hash) LEFT JOIN project_models USING (model)
WHERE is_current AND model = coalesce($model, model)
ORDER BY abs(as_of - CAST($as_of AS DATE)), model_rank NULLS LAST, is_pseudo, as_of DESC
LIMIT 1;

-- name: series_forecasts
SELECT f.*, coalesce(name, series) AS name, headline
FROM forecasts AS f LEFT JOIN project_series USING (series)
WHERE run_id = $run_id AND series = $series ORDER BY period;

-- name: members
SELECT member, period, weight, forecast FROM members WHERE run_id = $run_id AND target = $series;

-- name: coming_releases
SELECT
    series, period, expected_on, expected, sd, target, target_period, impact_per_sd,
    coalesce(name, series) AS name, period_label, target_period_label, unit, dated_by, is_late
FROM _calendar LEFT JOIN project_series USING (series)
WHERE run_id = $run_id
ORDER BY expected_on, series, target, target_period;

-- name: outlook
SELECT * FROM outlook WHERE run_id = $run_id AND series = $series ORDER BY period, measure;

-- name: monthly_path
SELECT period, level, growth FROM monthly_path
WHERE run_id = $run_id AND series = $series ORDER BY period;

-- name: calendar
SELECT c.*, coalesce(name, series) AS name, a.frequency
FROM calendar AS c JOIN availability AS a USING (run_id, series)
LEFT JOIN project_series USING (series)
WHERE run_id = $run_id AND target = $series
ORDER BY expected_on, period, series, target_period;

-- name: contributions
SELECT period, period_label, part, coalesce(name, part) AS name, contribution, is_published
FROM _contributions LEFT JOIN project_series ON series = part
WHERE run_id = $run_id AND target = $series
ORDER BY period, part = 'residual', name;

-- name: forecast_paths
SELECT
    is_pseudo, period, period_label, as_of, forecast, lower_90, upper_90,
    run_id IN (SELECT run_id FROM _made_again) AS is_made_again
FROM forecasts
WHERE model = $model AND series = $series AND period IN (SELECT unnest($periods))
    AND as_of BETWEEN CAST($as_of AS DATE) - 400 AND $as_of
ORDER BY period, is_pseudo, as_of;

-- name: news_paths
WITH units AS (SELECT series, frequency, unit FROM _run_availability WHERE run_id = $run_id)
SELECT news.*, coalesce(name, series) AS name, series_group, frequency, unit
FROM news LEFT JOIN project_series USING (series) LEFT JOIN units USING (series)
WHERE model = $model AND target = $series AND target_period IN (SELECT unnest($periods))
    AND as_of BETWEEN CAST($as_of AS DATE) - 400 AND $as_of
ORDER BY target_period, is_pseudo, as_of, abs(impact) DESC, series;

-- name: count_outcomes
SELECT count(*) FROM outcome_log WHERE series = $series;

-- name: track_record
SELECT
    series, period, period_label, as_of, is_pseudo, model, benchmark, days_to_release, forecast,
    first_release, error, crps, COLUMNS('^(lower|upper)_'), previous_outcome
FROM _scores(false) LEFT JOIN _previous_outcomes(false) USING (series, frequency, period, unit)
WHERE model = $model AND series = $series AND days_to_release >= 0 AND release_date <= $as_of
ORDER BY period, as_of;

-- name: availability
SELECT a.*, coalesce(name, series) AS name, coalesce(series_group, 'Other') AS series_group
FROM availability AS a LEFT JOIN project_series USING (series)
WHERE run_id = $run_id ORDER BY last_period DESC, name;

-- name: factors
SELECT * FROM factors WHERE run_id = $run_id ORDER BY period, factor;

-- name: loadings
SELECT l.*, coalesce(name, series) AS name FROM loadings AS l LEFT JOIN project_series USING (series)
WHERE run_id = $run_id AND lag = 0;

-- name: elbo_trace
SELECT * FROM elbo_trace WHERE run_id = $run_id ORDER BY iteration;

-- name: count_outlook_rows
SELECT count(*) FROM _run_outlook WHERE run_id = $run_id;
