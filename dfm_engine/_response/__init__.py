"""Linear response: the variance that q misses by taking factors and parameters as independent.

Giordano, Broderick and Jordan (2015). Tilt the posterior by exp(t x). The mean of x then moves at
the rate Var[x], and q's mean does so far more nearly than q's own variance says. In coordinates in
which q(theta) has unit covariance, that rate is I + J + J^2 + ... = (I - J)^-1, where J is the
derivative of one sweep: from q(theta) to q(F), and back.
"""
