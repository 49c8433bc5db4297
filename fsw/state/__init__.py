"""The state vector: its layout, and the blocks that say how its parts change with time."""
