"""The table of requirements."""

from groundsim.scenario.table import Table


class Requirements(Table):
    """What a run must achieve to pass."""
