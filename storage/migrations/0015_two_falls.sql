-- NULL in earlier runs, and for every measure but growth.
ALTER TABLE run_outlook ADD COLUMN prob_two_falls DOUBLE;
