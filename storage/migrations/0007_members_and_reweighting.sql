-- Weights and forecasts are in the target's published unit. Earlier runs have no rows.
CREATE TABLE run_members (
    run_id INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    member VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    forecast DOUBLE NOT NULL
);

-- A part of `impact`, on the same scale. Earlier news held the weights fixed, so it has none.
ALTER TABLE run_news ADD COLUMN reweighting DOUBLE DEFAULT 0;
ALTER TABLE run_news ALTER COLUMN reweighting DROP DEFAULT;
