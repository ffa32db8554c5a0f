-- The statements of `retract` and `rename`, each known by the name above it. In those that rename,
-- `incoming` has one row: old, new, takeover and ingest_id.

-- name: renames
SELECT series, new_name, vintage FROM correction_log WHERE action = 'rename' ORDER BY correction_id;

-- name: next_correction_id
SELECT coalesce(max(correction_id), 0) + 1 FROM correction_log;

-- name: ingested_vintages
SELECT series, frequency, vintage, bool_or(is_retracted) AS is_retracted FROM (
    SELECT series, frequency, vintage, false AS is_retracted FROM observations
    UNION ALL SELECT series, frequency, vintage, false FROM snapshot_log
    UNION ALL SELECT series, frequency, vintage, is_retracted FROM set_aside_log
)
GROUP BY ALL;

-- name: current_runs
SELECT run_log.*, settings ->> '$.series[*].series' AS series
FROM run_log JOIN settings_log USING (settings_hash) WHERE is_current ORDER BY as_of, run_id;

-- name: run_settings
SELECT settings FROM runs WHERE run_id = $run_id;

-- name: run_series
SELECT settings ->> '$.series[*].series' FROM runs WHERE run_id = $run_id;

-- name: forget_retraction_findings
DELETE FROM finding_log
WHERE kind = 'retracted' AND vintage = $vintage AND series IN (SELECT unnest($series));

-- name: copy_observations
-- At the takeover, the old values that the new series lacks are withdrawn: its base may be another.
INSERT INTO observation_log BY NAME
SELECT new AS series, frequency, period, vintage, value, ingest_id AS added_by
FROM observations, incoming WHERE series = old AND vintage < takeover
UNION ALL
SELECT new, frequency, period, takeover, NULL, ingest_id
FROM observations AS earlier, incoming
WHERE series = old AND vintage < takeover AND takeover < DATE '9999-12-31' AND NOT EXISTS (
    FROM observations AS own
    WHERE own.series = new AND own.vintage = takeover
        AND own.frequency = earlier.frequency AND own.period = earlier.period
)
GROUP BY new, frequency, period, takeover, ingest_id
HAVING arg_max(value IS NOT NULL, vintage);

-- name: retire_observations
UPDATE observation_log SET replaced_by = ingest_id
FROM incoming WHERE series = old AND replaced_by IS NULL;

-- name: rename_snapshots
INSERT INTO snapshot_log
SELECT new, frequency, vintage FROM snapshot_log, incoming WHERE series = old AND vintage < takeover
UNION
SELECT new, frequency, vintage FROM observations, incoming WHERE series = new AND vintage = takeover
EXCEPT FROM snapshot_log;

-- name: forget_snapshots_of
DELETE FROM snapshot_log WHERE series IN (SELECT old FROM incoming);

-- name: rename_set_aside
UPDATE set_aside_log SET series = new FROM incoming WHERE series = old AND vintage < takeover;

-- name: rename_cuts
UPDATE cut_log SET series = new FROM incoming WHERE series = old AND vintage < takeover;

-- name: rename_findings
UPDATE finding_log SET series = new FROM incoming WHERE series = old AND vintage < takeover;

-- name: rename_thawing
UPDATE thaw_queue SET series = new FROM incoming WHERE series = old;

-- name: rename_listed
UPDATE project_series SET series = new, name = CASE name WHEN old THEN new ELSE name END
FROM incoming WHERE series = old AND new NOT IN (SELECT series FROM project_series);

-- name: rename_outcomes
UPDATE outcome_log SET series = new
FROM incoming WHERE series = old AND new NOT IN (SELECT series FROM outcome_log);

-- name: forget_outcome_progress
DELETE FROM outcome_progress WHERE series IN (SELECT unnest([old, new]) FROM incoming);

-- name: runs_to_relabel
SELECT run_id FROM (
    SELECT run_id, series FROM run_availability
    UNION SELECT run_id, target FROM run_news_levels
    UNION SELECT run_id, series FROM run_news
)
WHERE series = $old AND run_id NOT IN (
    SELECT run_id FROM run_availability WHERE series IN ($old, $new) GROUP BY ALL HAVING count(*) = 2
)
GROUP BY ALL;

-- name: columns_with_series
SELECT table_name, column_name FROM duckdb_columns()
WHERE starts_with(table_name, 'run_') AND column_name IN ('series', 'target', 'part');
