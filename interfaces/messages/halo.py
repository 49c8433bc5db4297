"""The plan of the guidance law `halo`: a row for each decision."""

REFERENCE, BY_STATE, BY_BURN, PLAN_VALUES = 0, 6, 18, 24
"""The reference orbit at the decision; the partials of both misses by that state; and those by the burn."""
