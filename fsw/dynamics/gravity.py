"""Acceleration and gradient of a spherical-harmonic field, in the body's axes.

Pines' form writes the potential as a polynomial in the direction cosines (s, t, u) and in rho = radius / r, so nothing
is singular at the poles. Each lane takes one order m, and all the lanes walk up in degree together from their diagonal
terms. The sums over degree stay in registers; longitude enters once for each order, through (rho (s + i t))^m.

Derivatives by r weight each term by its degree. Adding up the running sums gives those weights with no multiply:
after K steps, the sum of the partial sums has counted the term of step k exactly K - k times.

`acceleration` starts the recursion's products some steps before they are needed, and takes four steps at a time. Then a
step waits for nothing and copies no register, which saves a fifth of the time and changes no bit of the result.
"""

from typing import TypeAlias

from fsw.dynamics.harmonics import (
    CENTRAL,
    COSINE,
    COSINE_BY_U,
    DEGREE,
    FACTOR,
    GM,
    LOOK_AHEAD,
    ORDERS,
    RADIUS,
    SINE,
    SINE_BY_U,
    Field,
)
from fsw.kernel import inline_kernel, kernel
from fsw.math.lanes import Lanes, indices, makers, shifted, total
from fsw.vectors import (
    Matrix,
    Vector,
    add_matrix,
    add_scaled,
    apply,
    diagonal,
    dot,
    norm,
    outer,
    rotate_tensor,
    scale,
    symmetric_outer,
)

load, splat, ramp = makers(ORDERS)
_LAST = ORDERS - 1
_UNROLLED = 4
_Recursion: TypeAlias = tuple[Lanes, Lanes, Lanes]
"""Pines' function times rho^k, the part of the next one that comes from the last, and the factor for the one after."""
_Sums: TypeAlias = tuple[Lanes, ...]


@inline_kernel
def _powers(base: complex) -> tuple[Lanes, Lanes, complex]:
    """Return the real and imaginary parts of the first powers of `base`, one to a lane, and the next power."""
    real, imaginary, power = splat(0.0), splat(0.0), 1.0 + 0.0j
    for _ in range(ORDERS):
        real, imaginary = shifted(real, splat(power.real), _LAST), shifted(imaginary, splat(power.imag), _LAST)
        power *= base
    return real, imaginary, power


@inline_kernel
def _coefficients(field: Field, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return load(field, row, COSINE), load(field, row, SINE), load(field, row, COSINE_BY_U), load(field, row, SINE_BY_U)


@inline_kernel
def _add_steps(
    field: Field, row: int, steps: int, two_rho_u: float, rho2: float, state: tuple[_Recursion, _Sums]
) -> tuple[_Recursion, _Sums]:
    """Add some steps from `row` on. The running sums lag by one step."""
    (p, older, factor), (c, s, dc, ds, c_sum, s_sum) = state
    for step in indices(steps):
        cosine, sine, cosine_by_u, sine_by_u = _coefficients(field, row + step)
        c_sum, s_sum = c_sum + c, s_sum + s
        c, s, dc, ds = c + cosine * p, s + sine * p, dc + cosine_by_u * p, ds + sine_by_u * p
        p, older, factor = two_rho_u * p - older, factor * p, rho2 * load(field, row + step + LOOK_AHEAD, FACTOR)
    return (p, older, factor), (c, s, dc, ds, c_sum, s_sum)


@kernel
def acceleration(field: Field, position_m: Vector) -> Vector:
    """Return the gradient of the potential."""
    r, degree = norm(position_m), int(field[0, DEGREE])
    direction, rho = scale(1.0 / r, position_m), field[0, RADIUS] / r
    two_rho_u, rho2 = 2.0 * rho * direction[2], rho * rho
    re, im, advance = _powers(complex(rho * direction[0], rho * direction[1]))
    zero = splat(0.0)
    re_before = im_before = by_s = by_t = by_u = by_r = zero
    row = 1
    for first_order in indices(0, degree + 1, ORDERS):
        recursion = splat(1.0), zero, rho2 * load(field, row + LOOK_AHEAD - 1, FACTOR) + zero
        state, end = (recursion, (zero, zero, zero, zero, zero, zero)), row + degree + 1 - first_order
        left = (end - row) & (_UNROLLED - 1)
        for step in indices(row, end - left, _UNROLLED):
            state = _add_steps(field, step, _UNROLLED, two_rho_u, rho2, state)
        c, s, dc, ds, c_sum, s_sum = _add_steps(field, end - left, left, two_rho_u, rho2, state)[1]
        row, c_sum, s_sum = end, c_sum + c, s_sum + s

        m = ramp() + first_order
        re1, im1 = shifted(re_before, re, 1), shifted(im_before, im, 1)
        top = ramp() + (field[0, DEGREE] + 2.0)  # degree + 1 = top - (K - k)
        by_s += m * (c * re1 + s * im1)
        by_t += m * (s * re1 - c * im1)
        by_u += dc * re1 + ds * im1
        by_r += (top * c - c_sum) * re + (top * s - s_sum) * im
        re_before, im_before = re, im
        re, im = advance.real * re - advance.imag * im, advance.real * im + advance.imag * re

    slope = scale(rho, (total(by_s), total(by_t), total(by_u)))
    inward = field[0, CENTRAL] + (total(by_r) + dot(direction, slope))
    return scale(field[0, GM] / (r * r), add_scaled(slope, -inward, direction))


@inline_kernel
def _add_gradient_steps(field: Field, row: int, steps: int, two_rho_u: float, rho2: float, state: _Sums) -> _Sums:
    """This has no registers left for starting products early."""
    p, p_old, c, s, dc, ds, c_sum, s_sum, dc_sum, ds_sum, c_sum2, s_sum2 = state
    for step in indices(steps):
        p, p_old = two_rho_u * p - rho2 * load(field, row + step, FACTOR) * p_old, p
        cosine, sine, cosine_by_u, sine_by_u = _coefficients(field, row + step)
        c, s, dc, ds = c + cosine * p, s + sine * p, dc + cosine_by_u * p, ds + sine_by_u * p
        c_sum, s_sum, dc_sum, ds_sum = c_sum + c, s_sum + s, dc_sum + dc, ds_sum + ds
        c_sum2, s_sum2 = c_sum2 + c_sum, s_sum2 + s_sum
    return p, p_old, c, s, dc, ds, c_sum, s_sum, dc_sum, ds_sum, c_sum2, s_sum2


@kernel
def acceleration_and_gradient(field: Field, position_m: Vector) -> tuple[Vector, Matrix]:
    """Return the first and second derivatives of the potential."""
    r, degree = norm(position_m), int(field[0, DEGREE])
    direction, rho = scale(1.0 / r, position_m), field[0, RADIUS] / r
    two_rho_u, rho2 = 2.0 * rho * direction[2], rho * rho
    re, im, advance = _powers(complex(rho * direction[0], rho * direction[1]))
    zero = splat(0.0)
    re_before = im_before = by_s = by_t = by_u = by_r = zero
    re1_before = im1_before = by_ss = by_st = by_su = by_tu = by_sr = by_tr = by_ur = by_rr = zero
    row = 1
    for first_order in indices(0, degree + 1, ORDERS):
        c, s, dc, ds = _coefficients(field, row)
        state: _Sums = splat(1.0), zero, c, s, dc, ds, c, s, dc, ds, c, s
        end, left = row + degree + 1 - first_order, (degree - first_order) & 1
        for step in indices(row + 1, end - left, 2):
            state = _add_gradient_steps(field, step, 2, two_rho_u, rho2, state)
        state = _add_gradient_steps(field, end - left, left, two_rho_u, rho2, state)
        _, _, c, s, dc, ds, c_sum, s_sum, dc_sum, ds_sum, c_sum2, s_sum2 = state
        row = end

        m = ramp() + first_order
        re1, im1 = shifted(re_before, re, 1), shifted(im_before, im, 1)
        re2, im2 = (m - 1.0) * shifted(re1_before, re1, 1), (m - 1.0) * shifted(im1_before, im1, 1)
        top = ramp() + (field[0, DEGREE] + 2.0)
        cn, sn = top * c - c_sum, top * s - s_sum  # weighted by degree + 1
        cnn = (top + 1.0) * (cn - c_sum) + 2.0 * c_sum2  # and by degree + 2 as well
        snn = (top + 1.0) * (sn - s_sum) + 2.0 * s_sum2
        by_s, by_t = by_s + m * (c * re1 + s * im1), by_t + m * (s * re1 - c * im1)
        by_ss, by_st = by_ss + m * (c * re2 + s * im2), by_st + m * (s * re2 - c * im2)
        by_sr, by_tr = by_sr + m * (cn * re1 + sn * im1), by_tr + m * (sn * re1 - cn * im1)
        by_u, by_su, by_tu = by_u + dc * re1 + ds * im1, by_su + dc * re2 + ds * im2, by_tu + ds * re2 - dc * im2
        by_ur += (top * dc - dc_sum) * re1 + (top * ds - ds_sum) * im1
        by_r, by_rr = by_r + cn * re + sn * im, by_rr + cnn * re + snn * im
        re_before, im_before, re1_before, im1_before = re, im, re1, im1
        re, im = advance.real * re - advance.imag * im, advance.real * im + advance.imag * re

    # The chain rule from (s, t, u, r) to (x, y, z), where `tangent` projects onto the local horizontal.
    slope = scale(rho, (total(by_s), total(by_t), total(by_u)))
    ss, st, su, tu = rho2 * total(by_ss), rho2 * total(by_st), rho2 * total(by_su), rho2 * total(by_tu)
    mixed = add_scaled(slope, rho, (total(by_sr), total(by_tr), total(by_ur)))
    inward = field[0, CENTRAL] + (total(by_r) + dot(direction, slope))
    radial = outer(direction, direction)
    tangent = add_matrix(diagonal(1.0), -1.0, radial)
    tensor = add_matrix(rotate_tensor(tangent, ((ss, st, su), (st, -ss, tu), (su, tu, 0.0))), -inward, tangent)
    tensor = add_matrix(tensor, -1.0, symmetric_outer(apply(tangent, mixed), direction))
    tensor = add_matrix(tensor, 2.0 * field[0, CENTRAL] + total(by_rr), radial)
    # The curvature in u was left out. It acts northwards and vanishes at the poles, and Laplace's equation gives it.
    level = direction[0] ** 2 + direction[1] ** 2
    if level > 1e-30:
        north = -direction[2] * direction[0], -direction[2] * direction[1], level
        tensor = add_matrix(tensor, -(tensor[0][0] + tensor[1][1] + tensor[2][2]) / level, outer(north, north))
    surface = field[0, GM] / (r * r)
    return scale(surface, add_scaled(slope, -inward, direction)), add_matrix(diagonal(0.0), surface / r, tensor)


@kernel
def gradient_slopes(slopes: tuple[Field, Field], position_m: Vector) -> tuple[Matrix, Matrix, Matrix]:
    """Return the derivatives of the gradient tensor by x, y and z, from the fields that `pack_slopes` makes."""
    x = acceleration_and_gradient(slopes[0], position_m)[1]
    y = acceleration_and_gradient(slopes[1], position_m)[1]
    # Symmetry gives every derivative by z but one, and Laplace's equation gives that.
    return x, y, (x[2], y[2], (x[2][2], y[2][2], -x[2][0] - y[2][1]))
