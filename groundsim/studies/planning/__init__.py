"""Tracking pass planning: which passes reduce the orbit's uncertainty most.

The measure is the information gain of McElreath and Majji, "Cis-lunar Orbit Determination Sensitivity Analysis with
Reference to Observational Geometry". Here it also allows for process noise and for the navigator's other measurements.
"""
