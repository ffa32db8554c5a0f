-- What the steps read. Each statement is known by the name above it.

-- name: last_ingest
SELECT coalesce(max(ingest_id), 0) AS ingest_id FROM ingest_log;

-- name: changes
-- In no order. `key` is 256 times the series' place in $series, from 0, plus the code of the
-- frequency's letter, as numbers are far quicker to fetch and to sort than names.
SELECT 256 * (place - 1) + ascii(frequency) AS key, period, vintage, value
FROM observation_log
JOIN (SELECT unnest($series) AS series, generate_subscripts($series, 1) AS place) USING (series)
WHERE vintage <= $last AND added_by <= $ingest_id
    AND (replaced_by IS NULL OR replaced_by > $ingest_id);

-- name: vintages
SELECT DISTINCT vintage FROM observations WHERE series IN (SELECT unnest($series)) ORDER BY 1;

-- name: failures
SELECT * FROM failure_log;

-- name: runs_around
-- A model's current runs in a span, and the one before it.
SELECT * FROM run_log
WHERE is_current AND model = $model AND is_pseudo = $is_pseudo AND as_of <= $last
QUALIFY as_of >= $first OR as_of = max(as_of) FILTER (as_of < $first) OVER ();

-- name: count_older_runs
SELECT count(*) FROM run_log
WHERE is_current AND is_pseudo = $is_pseudo AND method_revision < $method_revision
    AND model IN (SELECT unnest($models)) AND as_of IN (SELECT unnest($dates));

-- name: run
SELECT * FROM run_log JOIN settings_log USING (settings_hash) WHERE run_id = $run_id;

-- name: news_due
SELECT run_id, previous_run_id
FROM _successions AS actual LEFT JOIN run_news_links AS linked USING (run_id)
WHERE linked.run_id IS NULL
    OR linked.previous_as_of IS DISTINCT FROM actual.previous_as_of
    OR linked.previous_data_hash IS DISTINCT FROM actual.previous_data_hash;

-- name: current_runs_on
SELECT * FROM _runs WHERE is_current AND as_of IN (SELECT unnest($dates)) ORDER BY run_id;

-- name: listed_series
SELECT * FROM project_series;

-- name: listed_models
SELECT model FROM project_models ORDER BY model_rank;

-- name: next_run_id
SELECT coalesce(max(run_id), 0) + 1 AS run_id FROM run_log;

-- name: fit
SELECT fit FROM _run_fits WHERE run_id = $run_id;

-- name: outcomes_due
-- Series whose outcomes are out of date, and from which vintage; NULL asks for all of them anew.
-- A series has none until it has had a period after the last that its earliest run saw.
WITH forecast AS (
    SELECT series, min(last_period) AS after_period FROM _run_availability GROUP BY ALL
), state AS (
    SELECT
        series, listed.definition, forecast.after_period, done.ingest_id,
        coalesce(
            listed.definition = done.definition AND forecast.after_period >= done.after_period, false
        ) AS continues
    FROM project_series AS listed
    JOIN forecast USING (series)
    LEFT JOIN outcome_progress AS done USING (series)
    WHERE forecast.after_period IS NOT NULL
), changed AS (
    SELECT series, min(vintage) FILTER (greatest(added_by, replaced_by) > ingest_id) AS since
    FROM observation_log JOIN state USING (series) GROUP BY ALL
    HAVING bool_or(period > after_period)
)
SELECT series, definition, after_period, CASE WHEN continues THEN since END AS since
FROM state JOIN changed USING (series)
WHERE since IS NOT NULL OR NOT continues;

-- name: outcomes
SELECT * FROM outcome_log WHERE series IN (SELECT unnest($series));

-- name: never_offered
-- The series that an optional source lacks, and that have never had a value.
SELECT DISTINCT series FROM finding_log ANTI JOIN observations USING (series)
WHERE kind = 'not_offered' AND series IS NOT NULL;
