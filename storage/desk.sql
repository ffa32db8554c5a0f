-- The statements of `pin`, `forget` and `override`, each known by the name above it.

-- name: pinned_run
SELECT _runs.*, settings, pinned_at, note
FROM pin_log JOIN _runs USING (run_id) JOIN settings_log USING (settings_hash)
WHERE as_of = coalesce($as_of, as_of) ORDER BY as_of DESC LIMIT 1;

-- name: pinned_files
SELECT report, workbook FROM pin_log WHERE run_id = $run_id;

-- name: pinned_figures
SELECT pinned.*, coalesce(name, series) AS name FROM pinned LEFT JOIN project_series USING (series)
WHERE run_id = $run_id AND figure IS NOT NULL ORDER BY target_rank, series, period;

-- name: target_forecasts
-- Of any run, current or not.
SELECT f.*, coalesce(name, series) AS name
FROM _all_forecasts AS f LEFT JOIN project_series USING (series)
WHERE run_id = $run_id AND benchmark IS NULL
    AND series IN (SELECT target FROM run_news_levels WHERE run_id = $run_id)
ORDER BY target_rank NULLS LAST, series, period;

-- name: unpin
DELETE FROM pin_log WHERE run_id IN (SELECT run_id FROM incoming);
DELETE FROM run_figures WHERE run_id IN (SELECT run_id FROM incoming);

-- name: keep_pinned_files
UPDATE pin_log SET report = $report, workbook = $workbook WHERE run_id = $run_id;

-- name: first_run_id
-- For a run that was made again: the first of its model and date.
SELECT first_run_id FROM _made_again WHERE run_id = $run_id;

-- name: count_made_again
SELECT count(*) FROM _made_again JOIN run_log USING (run_id)
WHERE is_current AND NOT is_pseudo AND model = coalesce($model, model) AND as_of < $before;

-- name: last_made
SELECT arg_max(as_of, run_id) FROM run_log WHERE is_current AND NOT is_pseudo;

-- name: run_dates
SELECT as_of, is_forgotten, count(*) AS runs FROM run_log GROUP BY ALL;

-- name: set_forgotten
UPDATE run_log SET is_forgotten = $is_forgotten WHERE as_of = $as_of;

-- name: choose_current
-- Each model's last run of a date that succeeded and is not forgotten.
UPDATE run_log SET is_current = run_id IN (
    SELECT max(run_id) FROM run_log
    WHERE as_of = $as_of AND status = 'succeeded' AND NOT is_forgotten GROUP BY model, is_pseudo
)
WHERE as_of = $as_of;

-- name: desk_scores
-- What was published, against outcomes. `error_other` is that of the pinned run's own forecast.
WITH published AS (
    SELECT
        *, coalesce(figure, pinned.forecast) AS said,
        CASE WHEN $against_latest THEN latest_release ELSE first_release END AS outcome
    FROM pinned JOIN outcome_log USING (series, frequency, period, unit)
    LEFT JOIN _previous_outcomes($against_latest) USING (series, frequency, period, unit)
)
SELECT
    series, period, as_of, released_on - as_of AS days_to_release, said AS forecast, outcome,
    said - outcome AS error, published.forecast - outcome AS error_other, previous_outcome
FROM published WHERE outcome IS NOT NULL AND as_of <= released_on
ORDER BY series, period, as_of;

-- name: overrides
SELECT action, series, frequency, period, value, reason, vintage AS since, replaced
FROM correction_log WHERE ingest_id <= $ingest_id ORDER BY correction_id;

-- name: pinned_dates
SELECT run_id, as_of FROM pin_log JOIN run_log USING (run_id) ORDER BY as_of;

-- name: news_levels
SELECT * EXCLUDE (run_id) FROM run_news_levels WHERE run_id = $run_id;
