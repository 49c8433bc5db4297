"""What processes agree on: messages, their encoding, the buses, the clock and the life cycle of a node."""
