"""Batch least squares on a run's recorded measurements.

The three methods are those of Sun, Chen, Macabiau and Han, "Low-Earth Orbit Determination from Gravity Gradient
Measurements", section 4.
"""
