"""Orbit determination on the ground, from a run's log: the batch estimator and the smoother."""
