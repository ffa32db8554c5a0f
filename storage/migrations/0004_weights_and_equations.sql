CREATE TABLE run_outliers (
    run_id INTEGER NOT NULL,
    series VARCHAR NOT NULL,
    period DATE NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE run_volatility (
    run_id INTEGER NOT NULL,
    period DATE NOT NULL,
    noise_sd DOUBLE NOT NULL,
    shock_sd DOUBLE NOT NULL,
    shock_weight DOUBLE NOT NULL
);

CREATE TABLE run_equations (
    run_id INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    share DOUBLE NOT NULL,
    series VARCHAR NOT NULL,
    coefficient DOUBLE NOT NULL
);
