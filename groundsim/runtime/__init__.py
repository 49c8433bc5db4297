"""Runs a scenario's nodes: processes, pacing, supervision, resuming and replay."""
