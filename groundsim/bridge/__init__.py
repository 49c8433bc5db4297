"""Nodes that stand in a run for a device that speaks space packets."""
