-- The record of vintages. Each statement is known by the name above it. `incoming` holds the rows
-- given, and the lists $series and $since pair each series with a vintage.

-- name: inputs_by_series
SELECT series, list(struct_pack(
    origin, digest, vintage, is_snapshot, settings, stamp, is_told, is_gone, guesses
)) AS inputs
FROM input_log GROUP BY series;

-- name: inputs
SELECT origin, vintage FROM input_log WHERE NOT is_gone;

-- name: formerly_listed
FROM released_listing ORDER BY series;

-- name: stored_series
-- Each series' last change, and the frequency that it has most periods of.
-- Counting periods is slow, so it is done only for the few that have several frequencies.
WITH stored AS (SELECT series, frequency, max(vintage) AS vintage FROM observations GROUP BY ALL),
counted AS (
    SELECT series, frequency, count(DISTINCT period) AS periods FROM observations
    WHERE series IN (SELECT series FROM stored GROUP BY series HAVING count(*) > 1) GROUP BY ALL
)
SELECT series, arg_max(frequency, coalesce(periods, 0)) AS frequency, max(vintage) AS vintage
FROM stored LEFT JOIN counted USING (series, frequency) GROUP BY ALL;

-- name: last_offer_id
SELECT coalesce(max(offer_id), 0) FROM offer_log;

-- name: offers
SELECT offer_log.* EXCLUDE (is_replaced)
FROM offer_log JOIN (SELECT unnest($series) AS series, unnest($since) AS since) USING (series)
WHERE vintage >= since AND NOT is_replaced;

-- name: offered_cells
-- Every row from the first of those offers on, after the tape before it as if that were offer 0.
WITH firsts AS (
    SELECT series, min(offer_id) FILTER (vintage >= since AND NOT is_replaced) AS first
    FROM offer_log JOIN (SELECT unnest($series) AS series, unnest($since) AS since) USING (series)
    GROUP BY ALL
), chosen AS (FROM offer_rows JOIN firsts USING (series))
SELECT series, frequency, 0 AS offer_id, period, value
FROM chosen WHERE coalesce(chosen.offer_id < first, true)
QUALIFY row_number() OVER (
    PARTITION BY series, frequency, period ORDER BY chosen.offer_id DESC, value NULLS LAST
) = 1
UNION ALL
SELECT series, frequency, offer_id, period, value FROM chosen WHERE offer_id >= first;

-- name: history
-- Every change from a vintage on, after the state on its eve as if that were one vintage.
WITH chosen AS (
    FROM observations JOIN (SELECT unnest($series) AS series, unnest($since) AS since) USING (series)
)
SELECT series, frequency, period, since - 1 AS vintage, value, true AS is_earlier
FROM chosen WHERE chosen.vintage < since
QUALIFY value IS NOT NULL AND row_number() OVER (
    PARTITION BY series, frequency, period ORDER BY chosen.vintage DESC
) = 1
UNION ALL
SELECT series, frequency, period, vintage, value, false FROM chosen WHERE vintage >= since;

-- name: decisions
SELECT action, series, vintage, last_offer_id FROM correction_log
WHERE action IN ('accept', 'retract', 'restore') ORDER BY correction_id;

-- name: inherited_cuts
FROM released_cuts;

-- name: folded
FROM fold_log;

-- name: unsettled_spans
FROM unsettled_log;

-- name: derived_findings
SELECT message
FROM finding_log JOIN (SELECT unnest($series) AS series, unnest($since) AS since) USING (series)
WHERE is_derived AND vintage >= since;

-- name: held_spans
SELECT series, vintage AS since, coalesce(held_until, DATE '9999-12-31') AS until
FROM finding_log WHERE is_derived AND severity = 'error' ORDER BY vintage DESC;

-- name: seams
SELECT series, frequency, vintage, first, seam FROM cut_log
WHERE seam IS NOT NULL AND series IN (SELECT unnest($series)) ORDER BY seam;

-- name: replace_offers
UPDATE offer_log SET is_replaced = true WHERE offer_id IN (SELECT offer_id FROM incoming);

-- name: move_offers
UPDATE offer_log SET origin = incoming.origin FROM incoming
WHERE offer_log.offer_id = incoming.offer_id;

-- name: forget_released_holds
-- Those of a store that did not keep what it held back, once that is offered again.
DELETE FROM finding_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.vintage = incoming.vintage
    AND severity = 'error' AND NOT coalesce(is_derived, false);

-- name: replace_observations
UPDATE observation_log AS stored SET replaced_by = $ingest_id
FROM incoming
WHERE stored.replaced_by IS NULL AND stored.series = incoming.series
    AND stored.frequency = incoming.frequency AND stored.period = incoming.period
    AND stored.vintage = incoming.vintage;

-- name: forget_derived
DELETE FROM fold_log WHERE series IN (SELECT series FROM incoming);
DELETE FROM finding_log AS stored USING incoming
WHERE is_derived AND stored.series = incoming.series AND stored.vintage >= incoming.since;
DELETE FROM cut_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.vintage >= incoming.since;
DELETE FROM unsettled_log AS stored USING incoming
WHERE stored.series = incoming.series AND stored.since >= incoming.since;

-- name: forget_findings
DELETE FROM finding_log AS stored USING incoming
WHERE stored.vintage = incoming.vintage AND stored.message = incoming.message;

-- name: forget_inputs
DELETE FROM input_log WHERE origin IN (SELECT origin FROM incoming);
