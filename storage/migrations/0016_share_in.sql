-- For new days of a month that is still running: the share of its dates that were in.
ALTER TABLE run_news ADD COLUMN share_in DOUBLE;
