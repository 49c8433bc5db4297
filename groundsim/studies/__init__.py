"""Work over whole scenarios: covariance, observability, pass planning and Monte Carlo campaigns."""
