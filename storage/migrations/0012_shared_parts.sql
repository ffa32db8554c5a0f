-- Where each part of a run lies: in the table run_<part>, under the run `held_by`. Runs with the
-- same `digest` of a part share its rows. Earlier runs have no digest, and each holds its own.
CREATE TABLE part_log (
    run_id INTEGER NOT NULL,
    part VARCHAR NOT NULL,
    held_by INTEGER NOT NULL,
    digest BIGINT
);

INSERT INTO part_log BY NAME
SELECT run_id, run_id AS held_by, unnest([
    'forecasts', 'benchmarks', 'members', 'contributions', 'outlook', 'monthly_paths', 'calendar',
    'availability', 'elbo', 'fits', 'factors', 'loadings', 'transitions', 'noise', 'outliers',
    'volatility', 'equations'
]) AS part
FROM run_log WHERE status = 'succeeded' ORDER BY run_id;
