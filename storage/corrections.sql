-- The statements of `retract` and `rename`, each known by the name above it. In those that rename,
-- `incoming` has one row: old, new and takeover.

-- name: renames
-- Two series that were joined before the store kept offers have only the one history now.
SELECT series, new_name, vintage, vintage IS NOT NULL AND last_offer_id IS NOT NULL AS can_be_parted
FROM correction_log WHERE action = 'rename' ORDER BY correction_id;

-- name: next_correction_id
SELECT coalesce(max(correction_id), 0) + 1 FROM correction_log;

-- name: ingested_vintages
SELECT DISTINCT series, vintage FROM offer_log WHERE NOT is_replaced ORDER BY ALL;

-- name: current_runs
SELECT run_log.*, settings ->> '$.series[*].series' AS series
FROM run_log JOIN settings_log USING (settings_hash) WHERE is_current ORDER BY as_of, run_id;

-- name: run_series
SELECT settings ->> '$.series[*].series' FROM runs WHERE run_id = $run_id;

-- name: rename_findings
UPDATE finding_log SET series = new
FROM incoming WHERE series = old AND vintage < takeover AND is_derived IS NULL;

-- name: forget_renaming_findings
DELETE FROM finding_log USING incoming
WHERE kind = 'renamed' AND series = old AND starts_with(message, '"' || new || '" is now ');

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
    SELECT run_id, series FROM _run_availability
    UNION SELECT run_id, target FROM run_news_levels
    UNION SELECT run_id, unnest([series, target]) FROM run_news
)
WHERE series = $old AND run_id NOT IN (
    SELECT run_id FROM _run_availability WHERE series IN ($old, $new) GROUP BY ALL HAVING count(*) = 2
)
GROUP BY ALL;

-- name: runs_made_with
-- Those whose own settings have one name and not the other.
SELECT run_id FROM (SELECT run_id, settings ->> '$.series[*].series' AS series FROM runs)
WHERE list_contains(series, $own) AND NOT list_contains(series, $joined);

-- name: columns_with_series
SELECT table_name, column_name FROM duckdb_columns()
WHERE starts_with(table_name, 'run_') AND column_name IN ('series', 'target', 'part');
