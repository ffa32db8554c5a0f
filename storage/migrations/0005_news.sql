-- The earlier data that a run's news was worked out against; NULL for a model's first date.
CREATE TABLE run_news_links (
    run_id INTEGER NOT NULL,
    previous_as_of DATE,
    previous_data_hash VARCHAR
);

-- Targets' forecasts: published, and on the model's scale with the slope of the map from there.
-- `unit` names that map. Forecasts under two different ones do not compare.
CREATE TABLE run_news_levels (
    run_id INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    target_period DATE NOT NULL,
    unit VARCHAR NOT NULL,
    forecast DOUBLE NOT NULL,
    level DOUBLE NOT NULL,
    slope DOUBLE NOT NULL
);

-- Weights and impacts are on the target's model scale. The view maps them and adds re-estimation.
CREATE TABLE run_news (
    run_id INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    target_period DATE NOT NULL,
    component VARCHAR NOT NULL,
    series VARCHAR NOT NULL,
    period DATE,
    expected DOUBLE,
    actual DOUBLE,
    weight DOUBLE,
    impact DOUBLE NOT NULL
);
