"""A square-root information filter on the error of the current estimate.

`sqrt_information` is the upper-triangular R, with covariance inv(R) inv(R)'. Its rows are padded to whole groups of
lanes, and column n is the right-hand side. docs/equations.md has the equations. States that change with time come
first, so a time update touches only their d rows and costs O(d^2 n). A measurement update takes in m rows by
Householder reflections in O(m n^2). Neither forms a covariance.
"""

import math

import numpy as np

from fsw.kernel import inline_kernel, inner_kernel
from fsw.math.lanes import (
    LANES,
    MOST_LANES,
    aligned_zeros,
    from_lane,
    indices,
    load,
    padded,
    splat,
    store,
    total,
    unsigned,
)
from fsw.structs import Array1, Array2, Struct
from interfaces.arrays import Array

MAX_ROWS = 6
"""The most scalars in one measurement."""


class Transition(Struct):
    """The state transition over one step: new changing states = partials x (all old states) + noise x (unit noise)."""

    partials: Array2
    """The changing states' rows of the state transition matrix."""
    noise: Array2
    """A square root of the process noise covariance, with one column for each independent noise."""
    square: Array2
    """This and the rest are work space."""
    stack: Array2
    reflector: Array1


class Rows(Struct):
    """One linearised measurement. A model fills the first three fields, and `compute_nis` fills `sigma`."""

    partials: Array2
    """The Jacobian of the predicted measurement by the state."""
    residual: Array1
    """The measured value less the predicted one."""
    noise: Array2
    """The covariance of the measurement's error."""
    sigma: Array1
    """The predicted standard deviation of each residual."""
    covariance: Array2
    """This and the rest are work space."""
    projected: Array2
    reflector: Array1


def row_width(states: int) -> int:
    """Return the length of a row of `sqrt_information`."""
    return padded(states + 1, MOST_LANES)


def new_sqrt_information(sigma: Array) -> Array:
    """Return the square-root information of independent errors."""
    sqrt_information = aligned_zeros(len(sigma), row_width(len(sigma)))
    np.fill_diagonal(sqrt_information, 1.0 / sigma)
    return sqrt_information


def new_transition(states: int, changing: int, noises: int) -> Transition:
    width = row_width(states)
    return Transition(
        partials=aligned_zeros(changing, width),
        noise=np.zeros((changing, noises)),
        square=aligned_zeros(changing, padded(changing)),
        stack=aligned_zeros(changing + 1, padded(noises) + width),
        reflector=np.zeros(changing),
    )


def new_rows(states: int, count: int = MAX_ROWS) -> Rows:
    width = row_width(states)
    return Rows(
        partials=aligned_zeros(count, width),
        residual=np.zeros(count),
        noise=np.zeros((count, count)),
        sigma=np.zeros(count),
        covariance=np.zeros((count, count)),
        projected=aligned_zeros(count, width),
        reflector=np.zeros(count),
    )


@inline_kernel
def clear(matrix: Array) -> None:
    entries = matrix.flat  # one run of zeros costs less than one for each row
    for index in indices(matrix.size):
        entries[unsigned(index)] = 0.0


@inline_kernel
def _add_row(target: Array, row: int, factor: float, source: Array, other: int, start: int) -> None:
    """Add `factor` times a row of `source` to a row of `target`, from the group of lanes that holds `start`."""
    for at in indices(start - start % LANES, target.shape[1], LANES):
        store(target, row, at, load(target, row, at) + factor * load(source, other, at))


@inline_kernel
def _scale_row(matrix: Array, row: int, factor: float) -> None:
    for at in indices(0, matrix.shape[1], LANES):
        store(matrix, row, at, factor * load(matrix, row, at))


@inline_kernel
def _reflect(top: Array, pivot: int, block: Array, first: int, last: int, column: int, reflector: Array) -> None:
    """Eliminate `column` from rows `first` to `last` - 1 of `block`, against row `pivot` of `top`.

    What is eliminated is left as rounding errors, since a load of lanes would have to wait for a zero that was stored
    alone. Those errors reach `top` to the left of the column, and the caller removes them there.
    """
    below = 0.0
    for row in indices(first, last):
        reflector[unsigned(row)] = entry = block[unsigned(row), column]
        below += entry * entry
    if below == 0.0:
        return
    corner = top[pivot, column]
    length = -math.copysign(math.sqrt(corner * corner + below), corner)
    head = corner - length
    gain = 1.0 / (length * head)
    for at in indices(column - column % LANES, top.shape[1], LANES):
        overlap = other = splat(0.0)  # two sums, which wait neither for each other nor for the square root
        for row in indices(first, last - 1, 2):
            overlap += reflector[unsigned(row)] * load(block, row, at)
            other += reflector[unsigned(row + 1)] * load(block, row + 1, at)
        if (last - first) & 1:
            overlap += reflector[last - 1] * load(block, last - 1, at)
        overlap += other
        overlap += head * load(top, pivot, at)
        overlap *= gain
        store(top, pivot, at, load(top, pivot, at) + head * overlap)
        for row in indices(first, last):
            store(block, row, at, load(block, row, at) + reflector[unsigned(row)] * overlap)
    top[pivot, column] = length


@inner_kernel
def _invert_step(step: Transition) -> None:
    """Write the old changing states in terms of the noise and the new states, into the rows of `step.stack`."""
    square, stack, partials, noise = step.square, step.stack, step.partials, step.noise
    changing, noises = noise.shape
    offset = stack.shape[1] - partials.shape[1]
    clear(stack)
    for row in indices(changing):
        for at in indices(0, square.shape[1], LANES):
            store(square, row, at, load(partials, row, at))
        for at in indices(changing - changing % LANES, partials.shape[1], LANES):
            store(stack, row, offset + at, -1.0 * from_lane(load(partials, row, at), changing - at))
        for column in indices(noises):
            stack[row, column] = -noise[row, column]
        stack[row, offset + row] = 1.0
    # Gauss-Jordan. Spacecraft do not act on each other, so most entries are zero and are passed over.
    for column in indices(changing):
        best, largest = column, abs(square[column, column])
        for row in indices(column + 1, changing):
            size = abs(square[unsigned(row), column])
            if size > largest:
                best, largest = row, size
        if best != column:  # adding the best row serves as well as swapping with it
            sign = math.copysign(1.0, square[best, column] * square[column, column])
            _add_row(square, column, sign, square, best, 0)
            _add_row(stack, column, sign, stack, best, 0)
        inverse = 1.0 / square[column, column]
        _scale_row(square, column, inverse)
        _scale_row(stack, column, inverse)
        for row in indices(changing):
            factor = square[row, column]
            if factor != 0.0 and row != column:
                _add_row(square, row, -factor, square, column, column)
                _add_row(stack, row, -factor, stack, column, 0)


@inner_kernel
def time_update(sqrt_information: Array, step: Transition) -> None:
    """Propagate `sqrt_information` over one step."""
    _invert_step(step)
    stack, reflector = step.stack, step.reflector
    changing, noises = step.noise.shape
    offset = stack.shape[1] - sqrt_information.shape[1]
    for row in indices(changing):  # in place: a row of the product needs only the rows from itself down
        for at in indices(0, stack.shape[1], LANES):
            product = splat(0.0)
            for inner in indices(row, changing):
                product += sqrt_information[row, unsigned(inner)] * load(stack, inner, at)
            store(stack, row, at, product)
        for at in indices(changing - changing % LANES, sqrt_information.shape[1], LANES):
            constants = from_lane(load(sqrt_information, row, at), changing - at)
            store(stack, row, offset + at, constants + load(stack, row, offset + at))
    for column in indices(noises):  # each noise has a unit prior, held in the spare last row, and is then forgotten
        for at in indices(0, stack.shape[1], LANES):
            store(stack, changing, at, splat(0.0))
        stack[changing, column] = 1.0
        last = changing  # a noise does not reach the rows below the states that it drives
        while last and stack[last - 1, column] == 0.0:
            last -= 1
        _reflect(stack, changing, stack, 0, last, column, reflector)
    for row in indices(changing):
        _reflect(stack, row, stack, row + 1, changing, offset + row, reflector)
        for at in indices(0, sqrt_information.shape[1], LANES):
            store(sqrt_information, row, at, from_lane(load(stack, row, offset + at), row - at))


@inner_kernel
def project(sqrt_information: Array, rows: Array, count: int) -> None:
    """Replace the first `count` rows H by H inv(R). Their inner products are then the entries of H P H'."""
    _project_staircase(sqrt_information, rows, count, -count)


@inner_kernel
def _project_staircase(sqrt_information: Array, rows: Array, count: int, first: int) -> None:
    """Like `project`, where row k is known to have only zeros before column `first` + k."""
    states = sqrt_information.shape[0]
    for state in indices(0, states - 1, 2):  # two at once, since each pass over a row waits for the last one's stores
        inverse, next_inverse = 1.0 / sqrt_information[state, state], 1.0 / sqrt_information[state + 1, state + 1]
        between = sqrt_information[state, state + 1]
        for row in indices(min(count, state + 2 - first)):
            share = rows[row, state] * inverse
            next_share = (rows[row, state + 1] - share * between) * next_inverse
            if share != 0.0 or next_share != 0.0:
                for at in indices(state - state % LANES, sqrt_information.shape[1], LANES):
                    rest = load(rows, row, at) - share * load(sqrt_information, state, at)
                    store(rows, row, at, rest - next_share * load(sqrt_information, state + 1, at))
                rows[row, state], rows[row, state + 1] = share, next_share
    for row in indices(count if states % 2 else 0):
        rows[row, states - 1] /= sqrt_information[states - 1, states - 1]


@inline_kernel
def row_product(rows: Array, first: int, second: int) -> float:
    products = splat(0.0)
    for at in indices(0, rows.shape[1], LANES):
        products += load(rows, first, at) * load(rows, second, at)
    return float(total(products))


@inline_kernel
def cholesky(matrix: Array, count: int) -> None:
    """Overwrite the lower triangle with its Cholesky factor."""
    for row in indices(count):
        for column in indices(row + 1):
            rest = matrix[row, column]
            for inner in indices(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = math.sqrt(max(rest, 1e-300)) if row == column else rest / matrix[column, column]


@inner_kernel
def compute_nis(sqrt_information: Array, rows: Rows, count: int) -> float:
    """Fill `rows.sigma`, leave the whitened residuals in `rows.reflector`, and return the NIS. No filter changes."""
    for row in indices(count):
        for at in indices(0, sqrt_information.shape[1], LANES):
            store(rows.projected, row, at, load(rows.partials, row, at))
    project(sqrt_information, rows.projected, count)
    for row in indices(count):
        for column in indices(row + 1):
            rows.covariance[row, column] = rows.noise[row, column] + row_product(rows.projected, row, column)
        rows.sigma[row] = math.sqrt(rows.covariance[row, row])
    cholesky(rows.covariance, count)
    whitened, nis = rows.reflector, 0.0
    for row in indices(count):
        rest = rows.residual[row]
        for inner in indices(row):
            rest -= rows.covariance[row, inner] * whitened[inner]
        whitened[row] = rest / rows.covariance[row, row]
        nis += whitened[row] ** 2
    return nis


@inner_kernel
def measurement_update(sqrt_information: Array, state: Array, rows: Rows, count: int) -> None:
    """Fuse a measurement into `sqrt_information` and `state`.

    This uses up `rows.partials` and `rows.noise`, and leaves the correction in the first row of `rows.projected`.
    """
    states, block, reflector = sqrt_information.shape[0], rows.partials, rows.reflector
    cholesky(rows.noise, count)
    for row in indices(count):
        block[row, states] = rows.residual[row]
        for inner in indices(row):
            _add_row(block, row, -rows.noise[row, inner], block, inner, 0)
        _scale_row(block, row, 1.0 / rows.noise[row, row])
    for column in indices(states):
        _reflect(sqrt_information, column, block, 0, count, column, reflector)

    correction = rows.projected
    for at in indices(0, sqrt_information.shape[1], LANES):
        store(correction, 0, at, splat(0.0))
    for row in indices(states - 1, -1, -1):
        first, known = row - row % LANES, splat(0.0)
        for at in indices(sqrt_information.shape[1] - LANES, first, -LANES):
            known += load(sqrt_information, row, at) * load(correction, 0, at)
        rest = sqrt_information[row, states] - total(known)
        for column in indices(min(first + LANES, states) - 1, row, -1):  # stored too lately to be loaded as lanes
            rest -= sqrt_information[row, unsigned(column)] * correction[0, unsigned(column)]
        correction[0, row] = rest * (1.0 / sqrt_information[row, row])
        store(sqrt_information, row, first, from_lane(load(sqrt_information, row, first), row - first))
        sqrt_information[row, states] = 0.0
        state[row] += correction[0, row]


@inner_kernel
def multiply_rows(matrix: Array, count: int, vector: Array, product: Array) -> None:
    """Write the first `count` rows of `matrix` times `vector` into `product`."""
    for row in indices(count):
        product[row] = 0.0
        for column in indices(len(vector)):
            product[row] += matrix[row, column] * vector[column]


@inner_kernel
def reset_state(sqrt_information: Array, state: int, sigma: float) -> None:
    """Give one state a fresh, independent prior. What is known of the others stays exactly as it was."""
    # Givens rotations gather all that involves this state into its own row, which is then replaced.
    for row in indices(state - 1, -1, -1):
        length = math.hypot(sqrt_information[row, state], sqrt_information[state, state])
        cosine, sine = sqrt_information[state, state] / length, sqrt_information[row, state] / length
        for at in indices(row - row % LANES, sqrt_information.shape[1], LANES):
            kept, gathered = load(sqrt_information, row, at), load(sqrt_information, state, at)
            store(sqrt_information, row, at, cosine * kept - sine * gathered)
            store(sqrt_information, state, at, sine * kept + cosine * gathered)
        sqrt_information[row, state] = 0.0
    for column in indices(sqrt_information.shape[1]):
        sqrt_information[state, column] = 0.0
    sqrt_information[state, state] = 1.0 / sigma


@inner_kernel
def add_noise(sqrt_information: Array, state: int, sigma: float, spare: Array) -> None:
    """Add `sigma` squared to one state's variance. The first row of `spare` is work space."""
    # Givens rotations gather all that involves the noise into the row of its own prior, which is then forgotten.
    for at in indices(0, sqrt_information.shape[1], LANES):
        store(spare, 0, at, splat(0.0))
    own = 1.0 / sigma
    for row in indices(state, -1, -1):
        length = math.sqrt(own * own + sqrt_information[row, state] ** 2)
        cosine, sine, own = own / length, sqrt_information[row, state] / length, length
        for at in indices(row - row % LANES, sqrt_information.shape[1], LANES):
            kept, gathered = load(sqrt_information, row, at), load(spare, 0, at)
            store(sqrt_information, row, at, cosine * kept - sine * gathered)
            store(spare, 0, at, sine * kept + cosine * gathered)


@inner_kernel
def sigmas_of(sqrt_information: Array, first: int, rows: Array, sigmas: Array) -> None:
    """Find the standard deviations of one state for each of `rows`, from state `first` on."""
    clear(rows)
    for row in indices(len(rows)):
        rows[row, first + row] = 1.0
    _project_staircase(sqrt_information, rows, len(rows), first)
    for row in indices(len(rows)):
        sigmas[row] = math.sqrt(row_product(rows, row, row))


@inner_kernel
def orbit_covariances(sqrt_information: Array, rows: Array, covariances: Array, sigmas: Array) -> None:
    """Find the standard deviations of the first states, and the 6 x 6 covariances of the orbits that lead them."""
    sigmas_of(sqrt_information, 0, rows, sigmas)
    for craft in indices(len(covariances)):
        for row in range(6):
            for column in indices(row + 1):
                entry = row_product(rows, 6 * craft + row, 6 * craft + column)
                covariances[craft, row, column] = covariances[craft, column, row] = entry
