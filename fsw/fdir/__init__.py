"""Fault detection, isolation and recovery: the navigator's mode and its events."""
