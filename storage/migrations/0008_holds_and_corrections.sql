-- What a source said of a series on a date, where the observations do not show it: it was held back
-- or retracted, or it follows a retracted vintage in a feed. NaN in `amounts` withdraws a value.
CREATE TABLE set_aside_log (
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    vintage DATE NOT NULL,
    origin VARCHAR NOT NULL,
    is_snapshot BOOLEAN NOT NULL,
    periods DATE[] NOT NULL,
    amounts DOUBLE[] NOT NULL,
    is_retracted BOOLEAN NOT NULL,
    was_used BOOLEAN NOT NULL,
    bears_until DATE
);

-- Values that are left out from a vintage on: those before a change of units, or else future ones.
CREATE TABLE cut_log (
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    held_since DATE NOT NULL,
    vintage DATE NOT NULL,
    first DATE,
    seam DATE,
    step DOUBLE
);

CREATE TABLE correction_log (
    correction_id INTEGER NOT NULL,
    made_at TIMESTAMP NOT NULL,
    action VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    vintage DATE,
    new_name VARCHAR
);

-- The inputs that could not be read at the last try.
CREATE TABLE failure_log (origin VARCHAR NOT NULL, since DATE NOT NULL, message VARCHAR NOT NULL);

ALTER TABLE finding_log ADD COLUMN held_until DATE;

-- The series that are held back now. Nothing was kept of those vintages, so the next ingest reads
-- their files again.
CREATE TABLE thaw_queue AS
SELECT DISTINCT series
FROM finding_log JOIN (
    SELECT series, max(vintage) AS newest FROM (
        SELECT series, vintage FROM observation_log WHERE replaced_by IS NULL
        UNION ALL SELECT series, vintage FROM snapshot_log
    ) GROUP BY ALL
) USING (series)
WHERE severity = 'error' AND vintage >= newest;
