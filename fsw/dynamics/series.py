"""Slowly changing quantities, such as a planet's place, from Chebyshev series that span the whole run."""

import numpy as np

from fsw.kernel import inner_kernel
from fsw.state.layout import SetupError
from fsw.structs import Array3, Struct
from fsw.vectors import ZERO, Vector, add_scaled, subtract, vector_at
from interfaces.messages.uplink import TERMS, Series


class SeriesTable(Struct):
    segment_s: float
    coefficients: Array3
    """By segment, term and column."""

    def __init__(self, given: Series, columns: int) -> None:
        if not (given.segment_s > 0.0 and len(given.coefficients)) or len(given.coefficients) % (TERMS * columns):
            raise SetupError(f"a series needs a length above 0, and {TERMS} rows of {columns} for each segment")
        coefficients = np.array(given.coefficients).reshape(-1, TERMS, columns)
        super().__init__(segment_s=given.segment_s, coefficients=coefficients)


@inner_kernel
def series_vector(table: SeriesTable, time_s: float, column: int) -> Vector:
    """Sum three columns by Clenshaw's recurrence. Outside the table, its first or last values hold."""
    segments = min(max(0.0, time_s / table.segment_s), float(len(table.coefficients)))
    index = min(int(segments), len(table.coefficients) - 1)
    terms, x = table.coefficients[index], 2.0 * (segments - index) - 1.0
    later = latest = ZERO
    for term in range(TERMS - 1, 0, -1):
        later, latest = add_scaled(subtract(vector_at(terms[term], column), latest), 2.0 * x, later), later
    return add_scaled(subtract(vector_at(terms[0], column), latest), x, later)
