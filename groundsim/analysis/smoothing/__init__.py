"""See `groundsim.estimation.smoothing`."""
