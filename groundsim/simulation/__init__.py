"""The simulated world, frame by frame, and what the ground uplinks to each navigator."""
