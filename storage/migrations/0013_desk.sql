ALTER TABLE run_log ADD COLUMN is_forgotten BOOLEAN DEFAULT false;

-- `report` and `workbook` are the run's briefing as it was when it was pinned.
CREATE TABLE pin_log (
    run_id INTEGER NOT NULL,
    pinned_at TIMESTAMP NOT NULL,
    note VARCHAR,
    report BLOB,
    workbook BLOB
);

-- Each target and period of a pinned run. `figure` is the desk's own, where it had one.
CREATE TABLE run_figures (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    period DATE NOT NULL,
    figure DOUBLE
);

-- Of overrides. Each is numbered as an ingest, so a run's `ingest_id` says which of them it saw.
-- `replaced` is the source's value on the day from which the override holds.
ALTER TABLE correction_log ADD COLUMN frequency VARCHAR;
ALTER TABLE correction_log ADD COLUMN period DATE;
ALTER TABLE correction_log ADD COLUMN value DOUBLE;
ALTER TABLE correction_log ADD COLUMN reason VARCHAR;
ALTER TABLE correction_log ADD COLUMN replaced DOUBLE;
ALTER TABLE correction_log ADD COLUMN ingest_id INTEGER;
