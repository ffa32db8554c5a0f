-- The statements of writes.py, each known by the name above it. `incoming` holds the rows given.

-- name: add_findings
INSERT INTO finding_log BY NAME
SELECT DISTINCT * FROM incoming ANTI JOIN finding_log AS stored
    ON incoming.vintage = stored.vintage AND incoming.message = stored.message
    AND incoming.run_id IS NOT DISTINCT FROM stored.run_id;

-- name: forget_news
DELETE FROM run_news WHERE run_id IN (SELECT run_id FROM incoming);
DELETE FROM run_news_links WHERE run_id IN (SELECT run_id FROM incoming);

-- name: count_news_levels
SELECT count(*) FROM run_news_levels WHERE run_id = $run_id;

-- name: holders
SELECT DISTINCT digest, held_by FROM part_log WHERE digest IN (SELECT unnest($digests::BIGINT[]));

-- name: runs_to_prune
SELECT run_id, as_of FROM run_log
WHERE as_of < $before AND run_id IN (SELECT run_id FROM part_log WHERE part = 'fits')
    AND run_id NOT IN (SELECT run_id FROM pin_log)
ORDER BY as_of;

-- name: unlink_parts
DELETE FROM part_log
WHERE run_id IN (SELECT run_id FROM incoming) AND part IN (SELECT unnest($parts));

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
