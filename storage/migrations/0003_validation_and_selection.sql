CREATE TABLE validation_log (
    model VARCHAR NOT NULL,
    block VARCHAR NOT NULL,
    statistic VARCHAR NOT NULL,
    value DOUBLE,
    as_of DATE NOT NULL,
    draws BIGINT NOT NULL,
    variational_seconds DOUBLE NOT NULL,
    gibbs_seconds DOUBLE NOT NULL,
    identified_by VARCHAR NOT NULL,
    without_options VARCHAR NOT NULL
);

CREATE TABLE selection_log (
    rank INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    factors INTEGER NOT NULL,
    loading_lags INTEGER NOT NULL,
    factor_lags INTEGER NOT NULL,
    loading_shrinkage DOUBLE NOT NULL,
    transition_shrinkage DOUBLE NOT NULL,
    criterion VARCHAR NOT NULL,
    score DOUBLE,
    n_forecasts INTEGER NOT NULL,
    as_of DATE NOT NULL
);
