-- In the target's published unit. A published period's sum to its value as the run knew it.
CREATE TABLE run_contributions (
    run_id INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    period DATE NOT NULL,
    part VARCHAR NOT NULL,
    contribution DOUBLE NOT NULL,
    is_published BOOLEAN NOT NULL
);
