-- The rate that a target's summary and briefing lead with, where the series table names one.
ALTER TABLE project_series ADD COLUMN headline VARCHAR;
