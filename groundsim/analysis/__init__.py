"""What is worked out from a run's log."""
