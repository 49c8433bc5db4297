"""The orbits of the real spacecraft."""
