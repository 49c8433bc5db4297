"""A fixed-interval smoother, and the checks of a filter that need no truth.

The practice is that of Slojkowski, Lowe and Woodburn, "Orbit Determination for the Lunar Reconnaissance Orbiter Using
an Extended Kalman Filter", section 3.
"""
