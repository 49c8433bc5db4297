"""Many inline runs of one scenario: Monte Carlo cases, sweeps and dispersions."""
