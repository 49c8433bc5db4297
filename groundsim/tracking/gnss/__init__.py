"""GPS on the ground: the constellation, what a navigator is given of it, and the signals that reach a receiver."""
