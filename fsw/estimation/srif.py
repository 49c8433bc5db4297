"""The names that a measurement model imported from here in release 0.1. They are now in `fsw.math.srif`."""

from fsw.math.srif import MAX_ROWS, Rows, clear, project, row_product, sigmas_of

__all__ = ["MAX_ROWS", "Rows", "clear", "project", "row_product", "sigmas_of"]
