"""One thread; each is called from Python, in turn with its peers, and its best time is kept. The answers agree."""

import numpy as np
from filterpy.kalman import KalmanFilter
from pyshtools.gravmag import MakeGravGridPoint
from scipy.linalg import lapack, solve_triangular

from fsw.dynamics.gravity import acceleration
from fsw.dynamics.harmonics import pack_field
from fsw.math import srif
from groundsim.environment.gravity import builtin_field
from tests.benchmarks._timing import best_us
from tests.figures import Figure
from tests.peers import brahe_gravity, orekit, write_icgem

STATES, CHANGING, NOISES, ROWS = 188, 20, 14, 4  # Psiaki's filter, with both ranges and the bearing


def orekit_gravity(field, folder, position):
    orekit()
    from java.io import File
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.data import DataProvidersManager, DirectoryCrawler
    from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel
    from org.orekit.forces.gravity.potential import ICGEMFormatReader, LazyLoadedGravityFields
    from org.orekit.frames import FramesFactory
    from org.orekit.time import AbsoluteDate, TimeScalesFactory

    manager = DataProvidersManager()
    manager.addProvider(DirectoryCrawler(File(str(folder))))
    fields = LazyLoadedGravityFields(manager, TimeScalesFactory.getTT())
    name = write_icgem(field, folder / f"orekit-{field.degree}.gfc").name
    fields.addPotentialCoefficientsReader(ICGEMFormatReader(name, True, TimeScalesFactory.getTT()))
    model = HolmesFeatherstoneAttractionModel(
        FramesFactory.getGCRF(), fields.getNormalizedProvider(field.degree, field.degree)
    )
    date, point = AbsoluteDate.ARBITRARY_EPOCH, Vector3D(*position)
    return lambda: model.gradient(date, point, field.gm_m3ps2)


def gravity_figure(degree, folder):
    field, position = builtin_field("moon", degree), np.array([1.1e6, 0.9e6, 1.1e6])
    packed, point, r = pack_field(*field), tuple(position.tolist()), np.linalg.norm(position)
    coefficients, brahe = np.asfortranarray([field.cosine, field.sine]), brahe_gravity(field, folder)
    place = np.degrees([np.arcsin(position[2] / r), np.arctan2(position[1], position[0])]).tolist()
    calls = {
        "ours": lambda: acceleration(packed, point),
        "Orekit": orekit_gravity(field, folder, point),
        "brahe": lambda: brahe(position),
        "SHTOOLS": lambda: MakeGravGridPoint(coefficients, field.gm_m3ps2, field.radius_m, r, *place),
    }
    ours = np.array(calls["ours"]())
    assert np.abs(ours - np.array(calls["Orekit"]()) + field.gm_m3ps2 * position / r**3).max() < 1e-12
    assert np.abs(ours - calls["brahe"]()).max() < 1e-12
    assert abs(np.linalg.norm(ours) - np.linalg.norm(calls["SHTOOLS"]())) < 1e-12
    return compared(f"Gravity at degree {degree}", best_us(calls, rounds=80), 8)


def compared(name, times, factor):
    ours = times.pop("ours")
    ratio, peers = min(times.values()) / ours, ", ".join(f"{peer} {time:.0f}" for peer, time in times.items())
    return Figure(name, f"{ratio:.1f} times as fast ({ours:.1f} µs; {peers})", f"{factor} times", ratio >= factor)


def srif_figure():
    rng = np.random.default_rng(1)
    transition, drive = np.eye(STATES), np.zeros((STATES, NOISES))
    for craft in range(2):  # each orbit depends on itself, its accelerations, its coefficient and the field
        columns = [
            *range(6 * craft, 6 * craft + 6),
            *range(12 + 3 * craft, 15 + 3 * craft),
            18 + craft,
            *range(22, STATES),
        ]
        transition[6 * craft : 6 * craft + 6, columns] += 1e-3 * rng.normal(size=(6, len(columns)))
    transition[:CHANGING, :CHANGING] *= 0.99  # stable, so that millions of steps stay finite
    drive[:CHANGING] = 0.01 * rng.normal(size=(CHANGING, NOISES))
    drive[:CHANGING] += 0.1 * np.eye(CHANGING, NOISES, -6)
    partials, measured = np.zeros((ROWS, STATES)), rng.normal(size=ROWS)
    partials[:, :12], partials[[0, 1], [20, 21]] = rng.normal(size=(ROWS, 12)), 1.0

    root, state, step, rows = (
        srif.new_sqrt_information(np.ones(STATES)),
        np.zeros(STATES),
        srif.new_transition(STATES, CHANGING, NOISES),
        srif.new_rows(STATES),
    )
    step.partials[:, :STATES], step.noise[:] = transition[:CHANGING], drive[:CHANGING]
    blank_rows, blank_noise = np.zeros_like(rows.partials), np.eye(len(rows.noise))
    blank_rows[:ROWS, :STATES], rows.residual[:ROWS] = partials, measured

    def ours():
        srif.time_update(root, step)
        rows.partials[:], rows.noise[:] = blank_rows, blank_noise
        srif.measurement_update(root, state, rows, ROWS)

    dense = {"root": np.eye(STATES)}
    # It is spared the inversion, and does both updates in one QR.
    inverse = np.linalg.inv(transition)
    mapping, stack = (
        np.hstack([-inverse @ drive, inverse]),
        np.zeros((NOISES + STATES + ROWS, NOISES + STATES + 1), order="F"),
    )
    stack[:NOISES, :NOISES], stack[-ROWS:, NOISES:] = np.eye(NOISES), np.column_stack([partials, measured])

    def dense_srif():
        stack[NOISES:-ROWS, :-1] = dense["root"] @ mapping
        folded = np.triu(lapack.dgeqrf(stack, lwork=64 * len(stack))[0][NOISES:-ROWS, NOISES:])
        dense["root"], dense["state"] = (
            folded[:, :-1],
            solve_triangular(folded[:, :-1], folded[:, -1], check_finite=False),
        )

    kalman = KalmanFilter(STATES, ROWS)
    kalman.F, kalman.Q, kalman.H = transition, drive @ drive.T, partials

    def filterpy():
        kalman.predict()
        kalman.update(measured)

    calls = {"ours": ours, "dense LAPACK": dense_srif, "FilterPy": filterpy}
    for call in calls.values():
        call()
    assert np.abs(state - dense["state"]).max() < 1e-10
    assert np.abs(state - kalman.x.ravel()).max() < 1e-10
    return compared(f"A {STATES}-state SRIF step", best_us(calls), 10)


def figures(folder):
    yield gravity_figure(100, folder)
    yield gravity_figure(200, folder)
    yield srif_figure()
