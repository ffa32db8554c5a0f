-- The score of a whole forecast distribution. It needs no table, so it serves unstored forecasts too.

-- A forecast is stored as eight bounds. Between them its quantile x is taken as linear in the normal
-- score z, so its cdf is F(x) = Phi(z(x)). That is exact for a normal forecast.
--
--   bound   lower_95   lower_90   lower_75   lower_50   upper_50  upper_75  upper_90  upper_95
--   z       -1.959964  -1.644854  -1.150349  -0.674490  0.674490  1.150349  1.644854  1.959964
--
-- The bounds make seven pieces, each with its own slope dx/dz. The two outer ones go on without
-- end. For an outcome y:
--
--   PIT  = F(y)
--   CRPS = integral of F(x)^2 over x < y  +  integral of (1 - F(x))^2 over x > y

CREATE OR REPLACE MACRO _normal_density(z) AS exp(-0.5 * z * z) / 2.5066282746310002;

-- Abramowitz and Stegun, 26.2.17: DuckDB has no error function.
CREATE OR REPLACE MACRO _tail_ratio(t) AS
t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));

CREATE OR REPLACE MACRO _normal_cdf(z) AS
0.5 + sign(z) * (0.5 - _normal_density(z) * _tail_ratio(1e0 / (1e0 + 0.2316419 * abs(z))));

-- How much of the range from low to high lies below x.
CREATE OR REPLACE MACRO _length_below(x, low, high) AS least(greatest(x, low), high) - low;

-- The integral of F(x)^2 over x < y. Let A(z) be the integral of Phi^2 up to z:
--
--   A(z) = z Phi(z)^2 + 2 Phi(z) phi(z) - Phi(sqrt(2) z) / sqrt(pi)
--
-- `area` is A at the outcome's z. A piece adds its slope times the rise of A over as much of it as
-- lies below the outcome. The slopes go from the lowest piece to the highest, and the numbers are A
-- at each piece's two ends.
CREATE OR REPLACE MACRO _squared_cdf_integral(
    area, slope_1, slope_2, slope_3, slope_4, slope_5, slope_6, slope_7
) AS
slope_1 * _length_below(area, 0e0, 0.0005569)  -- up to lower_90
+ slope_2 * _length_below(area, 0.0005569, 0.0042159)  -- to lower_75
+ slope_3 * _length_below(area, 0.0042159, 0.0207786)  -- to lower_50
+ slope_4 * _length_below(area, 0.0207786, 0.3878299)  -- to upper_50
+ slope_5 * _length_below(area, 0.3878299, 0.7060633)  -- to upper_75
+ slope_6 * _length_below(area, 0.7060633, 1.1218934)  -- to upper_90
+ slope_7 * _length_below(area, 1.1218934, 1e300);  -- and beyond

-- The rows of a table with the bounds and an outcome y, and after their columns crps and pit.
CREATE OR REPLACE MACRO _with_crps(forecasts_and_outcomes) AS TABLE
WITH slopes AS (
    SELECT
        *,
        (lower_90 - lower_95) / (1.959964 - 1.644854) AS slope_1,
        (lower_75 - lower_90) / (1.644854 - 1.150349) AS slope_2,
        (lower_50 - lower_75) / (1.150349 - 0.674490) AS slope_3,
        (upper_50 - lower_50) / (0.674490 + 0.674490) AS slope_4,
        (upper_75 - upper_50) / (1.150349 - 0.674490) AS slope_5,
        (upper_90 - upper_75) / (1.644854 - 1.150349) AS slope_6,
        (upper_95 - upper_90) / (1.959964 - 1.644854) AS slope_7
    FROM query_table(forecasts_and_outcomes) WHERE y IS NOT NULL
), normal_scores AS (
    -- The outcome's z: that of lower_90, plus dx / slope over each piece on the way to y.
    SELECT
        *,
        -1.644854
        + least(y - lower_90, 0) / slope_1
        + _length_below(y, lower_90, lower_75) / slope_2
        + _length_below(y, lower_75, lower_50) / slope_3
        + _length_below(y, lower_50, upper_50) / slope_4
        + _length_below(y, upper_50, upper_75) / slope_5
        + _length_below(y, upper_75, upper_90) / slope_6
        + greatest(y - upper_90, 0) / slope_7 AS z
    FROM slopes
), normal_values AS (
    SELECT
        *, _normal_cdf(z) AS cdf, _normal_density(z) AS density,
        _normal_cdf(1.4142135623730951 * z) AS cdf_at_root_2_z
    FROM normal_scores
), areas AS (
    -- A(z) and A(-z).
    SELECT
        *,
        z * cdf * cdf + 2 * cdf * density - cdf_at_root_2_z / sqrt(pi()) AS area_below,
        (1 - cdf) * (2 * density - z * (1 - cdf)) - (1 - cdf_at_root_2_z) / sqrt(pi()) AS area_above
    FROM normal_values
)
SELECT
    * EXCLUDE (
        slope_1, slope_2, slope_3, slope_4, slope_5, slope_6, slope_7,
        z, cdf, density, cdf_at_root_2_z, area_below, area_above
    ),
    -- As 1 - Phi(z) = Phi(-z), the second integral is the first one in a mirror.
    _squared_cdf_integral(area_below, slope_1, slope_2, slope_3, slope_4, slope_5, slope_6, slope_7)
    + _squared_cdf_integral(area_above, slope_7, slope_6, slope_5, slope_4, slope_3, slope_2, slope_1)
    AS crps,
    cdf AS pit
FROM areas;
