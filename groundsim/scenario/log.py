"""The log's table."""

from groundsim.scenario.table import Table


class LogTable(Table):
    """How much the run records."""
