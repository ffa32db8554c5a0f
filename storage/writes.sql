-- The statements of writes.py, each known by the name above it. `incoming` holds the rows given.

-- name: replace_observations
UPDATE observation_log AS stored SET replaced_by = $ingest_id
FROM incoming
WHERE stored.replaced_by IS NULL AND stored.series = incoming.series
    AND stored.frequency = incoming.frequency AND stored.period = incoming.period
    AND stored.vintage = incoming.vintage;

-- name: forget_inputs
DELETE FROM input_log WHERE origin IN (SELECT unnest($origins));

-- name: add_findings
INSERT INTO finding_log BY NAME
SELECT DISTINCT * FROM incoming ANTI JOIN finding_log AS stored
    ON incoming.vintage = stored.vintage AND incoming.message = stored.message
    AND incoming.run_id IS NOT DISTINCT FROM stored.run_id;

-- name: settle_findings
UPDATE finding_log AS finding
SET severity = 'info', message = $how || ': ' || coalesce(cause, message), held_until = NULL
FROM (SELECT DISTINCT series, vintage FROM incoming) AS stored
WHERE (severity = 'error' OR held_until IS NOT NULL)
    AND finding.series = stored.series AND finding.vintage = stored.vintage;

-- name: forget_holds
DELETE FROM finding_log AS finding USING incoming
WHERE (severity = 'error' OR held_until IS NOT NULL)
    AND finding.series = incoming.series AND finding.vintage = incoming.vintage;

-- name: forget_snapshots
DELETE FROM snapshot_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.frequency = incoming.frequency
    AND stored.vintage = incoming.vintage;

-- name: forget_doubts
DELETE FROM set_aside_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.frequency = incoming.frequency;
DELETE FROM cut_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.frequency = incoming.frequency;

-- name: forget_news
DELETE FROM run_news WHERE run_id IN (SELECT run_id FROM incoming);
DELETE FROM run_news_levels WHERE run_id IN (SELECT run_id FROM incoming);
DELETE FROM run_news_links WHERE run_id IN (SELECT run_id FROM incoming);

-- name: retire_runs
UPDATE run_log AS stored SET is_current = false
FROM incoming
WHERE stored.is_current AND incoming.is_current AND stored.model = incoming.model
    AND stored.as_of = incoming.as_of AND stored.is_pseudo = incoming.is_pseudo;

-- name: add_settings
INSERT INTO settings_log SELECT $settings_hash, $settings
WHERE $settings_hash NOT IN (SELECT settings_hash FROM settings_log);

-- name: forget_outcomes
DELETE FROM outcome_log WHERE series IN (SELECT series FROM incoming);
DELETE FROM outcome_progress WHERE series IN (SELECT series FROM incoming);
