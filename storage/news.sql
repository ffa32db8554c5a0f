-- The view `news`, laid after views.sql and under its rules. unstored.py also lays it over other runs.

-- One ratio maps every part to the published unit. Re-estimation is what then remains of the
-- change, so the parts always sum to it.
CREATE OR REPLACE VIEW news AS
WITH changes AS (
    SELECT
        s.*, now.target, now.target_period, now.forecast - before.forecast AS change,
        CASE
            WHEN abs(now.level - before.level) > 1e-7 * (1 + abs(now.level))
            THEN (now.forecast - before.forecast) / (now.level - before.level)
            ELSE now.slope
        END AS ratio
    FROM _successions AS s
    JOIN run_news_levels AS now USING (run_id)
    JOIN run_news_levels AS before
        ON before.run_id = previous_run_id
        AND before.target = now.target AND before.target_period = now.target_period
        AND before.unit = now.unit
)
SELECT
    run_id, previous_run_id, model, as_of, previous_as_of, is_pseudo, is_headline,
    target, target_period, component, series, period, expected, actual,
    ratio * weight AS weight, ratio * impact AS impact, ratio * reweighting AS reweighting,
    share_in
FROM changes JOIN run_news USING (run_id, target, target_period)
UNION ALL
SELECT
    run_id, previous_run_id, model, as_of, previous_as_of, is_pseudo, is_headline,
    target, target_period, 'reestimation', NULL, NULL, NULL, NULL,
    NULL, change - ratio * coalesce(explained, 0), 0, NULL
FROM changes LEFT JOIN (
    SELECT run_id, target, target_period, sum(impact) AS explained FROM run_news GROUP BY ALL
) USING (run_id, target, target_period);
