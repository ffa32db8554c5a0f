-- `recipe_hash` says whether a run would be made in the same way today. Earlier runs were all made
-- by revision 1 of the method, and their hash matches no later one.
ALTER TABLE run_log ADD COLUMN method_revision INTEGER DEFAULT 1;
ALTER TABLE run_log ALTER COLUMN method_revision DROP DEFAULT;
ALTER TABLE run_log ADD COLUMN recipe_hash VARCHAR;
ALTER TABLE run_log ALTER COLUMN recipe_hash TYPE VARCHAR USING settings_hash;

CREATE TEMPORARY TABLE earlier_findings AS FROM finding_log;

-- `run_id` is NULL for a finding of an ingest. `cause` is the message without its remedy, for when
-- data that was held back is let through.
CREATE OR REPLACE TABLE finding_log (
    series VARCHAR,
    vintage DATE NOT NULL,
    severity VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    cause VARCHAR,
    run_id INTEGER
);

-- Up to version 5, each run that succeeded replaced its date's findings about the panel. So they are
-- those of the date's last run, and of the other models' runs on the same panel. A finding whose run
-- cannot be told is kept without one.
INSERT INTO finding_log
WITH panels AS (
    SELECT run_id, as_of, (is_pseudo, data_hash, settings -> 'series', settings -> 'start') AS panel
    FROM run_log JOIN settings_log USING (settings_hash) WHERE is_current
), on_last_panel AS (
    SELECT run_id, as_of FROM panels QUALIFY panel = arg_max(panel, run_id) OVER (PARTITION BY as_of)
), owners AS (
    SELECT finding.rowid AS finding_id, run_id
    FROM earlier_findings AS finding JOIN on_last_panel ON as_of = vintage
    WHERE kind IN ('stale', 'gaps', 'seasonal', 'seasonal_fallback', 'left_out')
    UNION ALL
    SELECT finding.rowid, run_id
    FROM earlier_findings AS finding JOIN run_log ON as_of = vintage
    WHERE kind = 'not_converged' AND NOT converged
        AND starts_with(message, 'Model "' || model || '" did not converge.')
)
SELECT
    finding.*,
    CASE WHEN severity = 'error' THEN split_part(message, ' Its last good vintage', 1) END,
    run_id
FROM earlier_findings AS finding LEFT JOIN owners ON finding_id = finding.rowid
ORDER BY finding.rowid, run_id;

DROP TABLE earlier_findings;

DROP MACRO IF EXISTS _crps_part;
DROP MACRO IF EXISTS _stretch;
DROP MACRO IF EXISTS _clamp;
