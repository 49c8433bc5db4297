"""What starts, paces, breaks and records a run."""
