-- No keys or indexes: they slow bulk loads, and the one writer keeps rows unique.

CREATE TABLE ingest_log (ingest_id INTEGER NOT NULL, ingested_at TIMESTAMP NOT NULL);

-- A row is never deleted. One that a later ingest corrects keeps that ingest's number, so the
-- data that any run saw can be rebuilt.
CREATE TABLE observation_log (
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    vintage DATE NOT NULL,
    value DOUBLE,
    added_by INTEGER NOT NULL,
    replaced_by INTEGER
);

-- The dates on which a series was seen whole, so that an older vintage can be slotted in later.
CREATE TABLE snapshot_log (
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    vintage DATE NOT NULL
);

CREATE TABLE input_log (
    origin VARCHAR NOT NULL,
    digest VARCHAR NOT NULL,
    vintage DATE NOT NULL,
    is_snapshot BOOLEAN NOT NULL,
    series VARCHAR[] NOT NULL
);

CREATE TABLE finding_log (
    series VARCHAR,
    vintage DATE NOT NULL,
    severity VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);

CREATE TABLE project_info (name VARCHAR NOT NULL);

CREATE TABLE project_models (model VARCHAR NOT NULL, model_rank INTEGER NOT NULL);

CREATE TABLE project_series (
    series VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    series_group VARCHAR NOT NULL,
    target_rank INTEGER,
    release_lag_days INTEGER,
    definition VARCHAR NOT NULL
);

CREATE TABLE settings_log (settings_hash VARCHAR NOT NULL, settings VARCHAR NOT NULL);

CREATE TABLE run_log (
    run_id INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    is_pseudo BOOLEAN NOT NULL,
    status VARCHAR NOT NULL,
    is_current BOOLEAN NOT NULL,
    error VARCHAR,
    started_at TIMESTAMP NOT NULL,
    seconds DOUBLE NOT NULL,
    elbo DOUBLE,
    iterations INTEGER,
    converged BOOLEAN,
    n_series INTEGER,
    n_periods INTEGER,
    n_observations INTEGER,
    settings_hash VARCHAR NOT NULL,
    data_hash VARCHAR NOT NULL,
    data_date DATE NOT NULL,
    ingest_id INTEGER NOT NULL,
    code_version VARCHAR NOT NULL,
    flow_run_id VARCHAR
);

CREATE TABLE run_fits (run_id INTEGER NOT NULL, fit BLOB NOT NULL);

CREATE TABLE run_elbo (run_id INTEGER NOT NULL, iteration INTEGER NOT NULL, elbo DOUBLE NOT NULL);

CREATE TABLE run_availability (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    frequency VARCHAR,
    unit VARCHAR,
    first_period DATE,
    last_period DATE,
    n_observations INTEGER NOT NULL,
    centre DOUBLE,
    scale DOUBLE,
    seasonal_method VARCHAR NOT NULL
);

CREATE TABLE run_forecasts (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    horizon INTEGER NOT NULL,
    unit VARCHAR NOT NULL,
    forecast DOUBLE NOT NULL,
    sd DOUBLE NOT NULL,
    lower_50 DOUBLE NOT NULL,
    upper_50 DOUBLE NOT NULL,
    lower_75 DOUBLE NOT NULL,
    upper_75 DOUBLE NOT NULL,
    lower_90 DOUBLE NOT NULL,
    upper_90 DOUBLE NOT NULL,
    lower_95 DOUBLE NOT NULL,
    upper_95 DOUBLE NOT NULL
);

CREATE TABLE run_factors (
    run_id INTEGER NOT NULL,
    period DATE NOT NULL,
    factor VARCHAR NOT NULL,
    mean DOUBLE NOT NULL,
    sd DOUBLE NOT NULL
);

CREATE TABLE run_loadings (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    factor VARCHAR NOT NULL,
    lag INTEGER NOT NULL,
    mean DOUBLE NOT NULL,
    sd DOUBLE NOT NULL
);

CREATE TABLE run_transitions (
    run_id INTEGER NOT NULL,
    factor VARCHAR NOT NULL,
    on_factor VARCHAR NOT NULL,
    lag INTEGER NOT NULL,
    mean DOUBLE NOT NULL,
    sd DOUBLE NOT NULL
);

CREATE TABLE run_noise (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    mean DOUBLE NOT NULL,
    sd DOUBLE,
    lower_95 DOUBLE NOT NULL,
    upper_95 DOUBLE NOT NULL,
    t_quantile DOUBLE NOT NULL, -- sds from a loading's mean to its 95% bounds
    ar DOUBLE NOT NULL,
    variance_explained DOUBLE NOT NULL
);
