"""Forces on a spacecraft, and the integration of its orbit."""
