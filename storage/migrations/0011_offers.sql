-- What one input said of one series under one vintage. `series` is the source's name for it.
CREATE TABLE offer_log (
    offer_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    vintage DATE NOT NULL,
    turn INTEGER NOT NULL,
    origin VARCHAR NOT NULL,
    is_snapshot BOOLEAN NOT NULL,
    is_packed BOOLEAN NOT NULL,
    is_trusted BOOLEAN NOT NULL DEFAULT false,
    is_replaced BOOLEAN NOT NULL DEFAULT false
);

-- A packed offer has rows only where it differs from all its series' rows before it.
CREATE TABLE offer_rows (
    offer_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    value DOUBLE
);

-- The rules under which each series was last folded, and the spans in which a fold cannot start.
CREATE TABLE fold_log (series VARCHAR NOT NULL, rules VARCHAR NOT NULL);
CREATE TABLE unsettled_log (series VARCHAR NOT NULL, since DATE NOT NULL, until DATE NOT NULL);

-- The rest makes offers of an earlier store, which fold to the observations that it has.

CREATE TABLE released_cuts AS FROM cut_log;

-- The digests of its files cover the listed frequencies.
CREATE TABLE released_listing AS
FROM (
    SELECT series, regexp_extract(definition, '"frequency":"(\w)"', 1) AS frequency
    FROM project_series
)
WHERE frequency <> '';

CREATE TEMPORARY TABLE in_use AS
SELECT series, frequency, period, vintage, value FROM observation_log WHERE replaced_by IS NULL;

CREATE TEMPORARY TABLE aside AS
SELECT rowid AS aside_id, *, is_retracted OR NOT was_used AS stands_alone FROM set_aside_log;

CREATE TEMPORARY TABLE aside_rows AS
SELECT * REPLACE (nullif(value, 'NaN'::DOUBLE) AS value)
FROM (SELECT * EXCLUDE (periods, amounts), unnest(periods) AS period, unnest(amounts) AS value FROM aside);

-- Each vintage in use is one trusted offer, and so is one that ended a hold without a change.
-- What was held back or retracted follows it, with its `aside_id`.
CREATE TEMPORARY TABLE made AS
WITH used AS (
    SELECT series, frequency, vintage, bool_or(is_snapshot) AS is_snapshot FROM (
        SELECT DISTINCT series, frequency, vintage, false AS is_snapshot FROM in_use
        UNION ALL SELECT series, frequency, vintage, true FROM snapshot_log
        UNION ALL SELECT series, frequency, vintage, false FROM aside WHERE NOT stands_alone
        UNION ALL SELECT series, frequency, bears_until, false FROM aside AS held
        WHERE NOT is_retracted AND bears_until IS NOT NULL AND NOT EXISTS (
            FROM aside WHERE aside.series = held.series AND aside.vintage = held.bears_until
        )
    )
    GROUP BY ALL
), origins AS (
    SELECT series, vintage, min(origin) AS origin
    FROM (SELECT unnest(series) AS series, vintage, origin FROM input_log) GROUP BY ALL
), offers AS (
    SELECT used.*, 0 AS turn, coalesce(origin, '') AS origin, true AS is_trusted, NULL AS aside_id
    FROM used LEFT JOIN origins USING (series, vintage)
    UNION ALL BY NAME
    SELECT
        series, frequency, vintage, aside.is_snapshot, CAST(used.series IS NOT NULL AS INTEGER) AS turn,
        origin, was_used AS is_trusted, aside_id
    FROM aside LEFT JOIN used USING (series, frequency, vintage) WHERE stands_alone
)
SELECT *, row_number() OVER (
    ORDER BY series, frequency, aside_id IS NOT NULL, vintage, aside_id
) AS offer_id
FROM offers;

INSERT INTO offer_log BY NAME SELECT * EXCLUDE (aside_id), is_snapshot AS is_packed FROM made;

-- Of the rows for one period of a vintage in use, that of the lowest `rank` counts:
-- 1. In the gap before a change of units, the value that was held back. The fold cuts it again.
-- 2. A feed's row as it came, where it followed a retracted vintage and did not just repeat it.
-- 3. The observation.
-- 4. Where it ended a feed's hold, the value in use of each period that was held back.
INSERT INTO offer_rows
WITH candidates AS (
    SELECT series, frequency, cut.vintage, period, arg_max(value, held.vintage) AS value, 1 AS rank
    FROM cut_log AS cut JOIN aside_rows AS held USING (series, frequency)
    WHERE held.vintage BETWEEN held_since AND cut.vintage AND period >= first AND period < seam
    GROUP BY ALL
    UNION ALL
    SELECT series, frequency, vintage, period, value, 2 FROM aside_rows AS own
    WHERE NOT stands_alone AND NOT EXISTS (
        FROM aside_rows WHERE is_retracted AND vintage < own.vintage AND series = own.series
            AND period = own.period AND value IS NOT DISTINCT FROM own.value
    )
    UNION ALL SELECT series, frequency, vintage, period, value, 3 FROM in_use
    UNION ALL
    SELECT held.series, held.frequency, bears_until, held.period, in_use.value, 4
    FROM (FROM aside_rows WHERE NOT (is_snapshot OR is_retracted) AND bears_until IS NOT NULL) AS held
    ASOF LEFT JOIN in_use ON in_use.series = held.series AND in_use.frequency = held.frequency
        AND in_use.period = held.period AND in_use.vintage <= held.bears_until
)
SELECT offer_id, series, frequency, period, value
FROM candidates JOIN made USING (series, frequency, vintage) WHERE aside_id IS NULL
QUALIFY row_number() OVER (PARTITION BY offer_id, period ORDER BY rank) = 1
ORDER BY offer_id, period;

-- A snapshot that was set aside is packed by withdrawing every other period of its series.
INSERT INTO offer_rows
WITH periods AS (
    SELECT series, frequency, period FROM offer_rows
    UNION SELECT series, frequency, period FROM aside_rows
), own AS (FROM aside_rows WHERE value IS NOT NULL OR NOT is_snapshot)
SELECT offer_id, made.series, made.frequency, period, value FROM made JOIN own USING (aside_id)
UNION ALL
SELECT offer_id, series, frequency, period, NULL
FROM (FROM made JOIN periods USING (series, frequency) WHERE is_snapshot AND aside_id IS NOT NULL)
ANTI JOIN own USING (aside_id, period)
ORDER BY offer_id, period;

-- No rules are like these, so the next ingest folds every series and finds its unsettled spans.
INSERT INTO fold_log SELECT DISTINCT series, '' FROM offer_log;

-- `is_derived` marks what the fold finds, and will find again.
ALTER TABLE finding_log ADD COLUMN is_derived BOOLEAN;
UPDATE finding_log AS finding SET is_derived = true
WHERE kind = 'retracted' OR (severity = 'error' OR held_until IS NOT NULL) AND EXISTS (
    FROM aside WHERE aside.series = finding.series AND aside.vintage = finding.vintage
);

-- The last offer that was stored when the decision was made.
ALTER TABLE correction_log ADD COLUMN last_offer_id INTEGER;

-- `settings` is NULL until the next ingest, or empty for a file that must be read again: one whose
-- held vintages were not kept, or that shares a vintage of a series with another. A file was told
-- its vintage unless that is about the day of an ingest.
CREATE TEMPORARY TABLE earlier_inputs AS FROM input_log;
CREATE OR REPLACE TABLE input_log (
    origin VARCHAR NOT NULL,
    digest VARCHAR NOT NULL,
    vintage DATE NOT NULL,
    is_snapshot BOOLEAN NOT NULL,
    series VARCHAR[] NOT NULL,
    settings VARCHAR,
    stamp VARCHAR,
    is_told BOOLEAN NOT NULL,
    is_gone BOOLEAN NOT NULL,
    guesses STRUCT(series VARCHAR, frequency VARCHAR)[]
);
INSERT INTO input_log BY NAME
WITH again AS (
    SELECT origin FROM (SELECT origin, vintage, unnest(series) AS series FROM earlier_inputs)
    QUALIFY count(*) OVER (PARTITION BY series, vintage) > 1 OR series IN (FROM thaw_queue)
)
SELECT
    *, CASE WHEN origin IN (FROM again) THEN '' END AS settings, false AS is_gone,
    NOT EXISTS (FROM ingest_log WHERE abs(CAST(ingested_at AS DATE) - vintage) <= 1) AS is_told
FROM earlier_inputs;

DROP TABLE in_use;
DROP TABLE aside;
DROP TABLE aside_rows;
DROP TABLE made;
DROP TABLE earlier_inputs;
DROP TABLE snapshot_log;
DROP TABLE set_aside_log;
DROP TABLE thaw_queue;
