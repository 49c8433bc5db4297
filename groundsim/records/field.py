"""A navigator's estimate of the gravity field, against the true one."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fsw.dynamics.corrections import coefficient_terms
from fsw.dynamics.gravity import acceleration
from fsw.dynamics.harmonics import pack_field, unpack_table
from groundsim.environment.gravity import GravityField
from groundsim.errors import InputError
from groundsim.formats.icgem_writer import icgem_text
from groundsim.formats.log import read_log
from groundsim.formats.strict_json import finite
from groundsim.records.aliasing import aliasing_sigmas
from groundsim.records.folder import file_name
from groundsim.scenario.schema import Scenario
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode
from interfaces.messages import Estimate, GravityTable, Orbits, StateNames
from interfaces.messages.telemetry import MU_STATE, FieldEstimate

if TYPE_CHECKING:
    from groundsim.records.results import Run

_ORBIT_POINTS = 1500
_MAP_STEP_DEG = 3.0


class EstimatedField(NamedTuple):
    prior: GravityField
    final: GravityField
    sigmas: GravityField
    """The filter's own standard deviation of each number of `final`. It is 0 for those that were not estimated."""


class FieldReport(NamedTuple):
    """The RMS of one coefficient for each estimated degree, and the radial error of those degrees at the surface."""

    degrees: Array
    truth_rms: Array
    prior_error_rms: Array
    error_rms: Array
    sigma_rms: Array
    latitudes_deg: Array
    longitudes_deg: Array
    error_map_mps2: Array
    """A row for each latitude."""


def read_field(log: Path, scenario: Scenario, navigator: str) -> EstimatedField | None:
    """Return a navigator's last estimate of the field, or None if it made none."""
    table = scenario.navigators[navigator]
    if not (table.estimate_degree or table.mu_sigma_ppm):
        return None
    types = [kind.TYPE for kind in (GravityTable, StateNames, Estimate, FieldEstimate)]
    latest = {r.route.type: r.data for r in read_log(log, types) if navigator in (r.route.sender, r.route.receiver)}
    try:
        uplinked, names, estimate, reported = (decode(latest[kind]) if kind in latest else None for kind in types)
    except DecodeError:
        return None
    if not isinstance(uplinked, GravityTable):
        return None
    prior = GravityField(uplinked.gm_m3ps2, uplinked.radius_m, *unpack_table(uplinked))
    values, sigmas = np.array([prior.cosine, prior.sine]), np.zeros((2, *prior.cosine.shape))
    if terms := coefficient_terms(table.estimate_degree):
        n, m, is_sine = np.array(terms).T
        sigmas[is_sine, n, m] = table.kaula / n**2
        if isinstance(reported, FieldEstimate) and len(reported.corrections) == len(reported.sigmas) == len(terms):
            values[is_sine, n, m] += reported.corrections
            sigmas[is_sine, n, m] = reported.sigmas
    share = sigma = 0.0
    if isinstance(names, StateNames) and isinstance(estimate, Estimate) and MU_STATE in names.parameters:
        at = names.parameters.index(MU_STATE)
        share, sigma = (
            0.0 if row is None or at >= len(row) else float(row[at])
            for row in (estimate.parameters, estimate.parameter_sigmas)
        )
    final = GravityField(prior.gm_m3ps2 * (1.0 + share), prior.radius_m, *values)
    return EstimatedField(prior, final, GravityField(prior.gm_m3ps2 * sigma, 0.0, *sigmas))


def add_field_figures(run: "Run", export: bool) -> None:
    """Give each navigator that estimates gravity its `gravity` in the summary and, if asked, its ICGEM file."""
    for name, figures in run.summary["navigators"].items():
        if formal := read_field(run.log, run.scenario, name):
            with np.errstate(all="ignore"):  # an external navigator may send any numbers
                aliasing = _aliasing(run, name, formal.sigmas)
                sigmas = formal.sigmas if aliasing is None else _root_sum_square(formal.sigmas, aliasing)
                figures["gravity"] = finite(_figures(run, name, formal, sigmas, aliasing))
            if export:
                comment = f"Estimated on board by navloop, from {run.summary['data']} data. "
                comment += "Sigmas of 0 were not estimated.\nThe others "
                comment += "are the filter's own." if aliasing is None else "include the effect of any omitted degrees."
                (run.folder / "fields").mkdir(exist_ok=True)
                text = icgem_text(f"{run.scenario.name}-{name}", formal.final, sigmas, comment)
                (run.folder / "fields" / f"{file_name(name)}.gfc").write_text(text, encoding="ascii")


def _aliasing(run: "Run", navigator: str, formal: GravityField) -> GravityField | None:
    """Return the RMS error that the omitted degrees leave in each coefficient, or None if that is not worked out.

    It takes about as long as the run did, which someone who has stopped a run should not have to wait for.
    """
    degree = run.scenario.navigators[navigator].estimate_degree
    if not degree or run.summary["status"] != "completed":
        return None
    try:
        by_state = aliasing_sigmas(run, navigator)
    except InputError:  # the navigator never started, or its log is damaged
        return None
    if not np.isfinite([*by_state.values()]).all():
        return None
    sigmas = np.zeros((2, *formal.cosine.shape))
    for n, m, is_sine in coefficient_terms(degree):
        sigmas[is_sine, n, m] = by_state.get(f"gravity.{'CS'[is_sine]}{n}_{m}", 0.0)
    return GravityField(0.0, 0.0, *sigmas)


def _root_sum_square(one: GravityField, other: GravityField) -> GravityField:
    return one._replace(cosine=np.hypot(one.cosine, other.cosine), sine=np.hypot(one.sine, other.sine))


def _degree_rms(field: GravityField, degree: int) -> Array:
    """Return the RMS of one coefficient, for each degree from 2 to `degree`."""
    return np.asarray(np.sqrt(field.power[2 : degree + 1] / (2 * np.arange(2, degree + 1) + 1)))


def field_report(run: "Run", navigator: str) -> FieldReport | None:
    field, degree = read_field(run.log, run.scenario, navigator), run.scenario.navigators[navigator].estimate_degree
    if not field or not degree:
        return None
    truth = _true_field(World(run.scenario))
    degrees, error = np.arange(2, degree + 1), _less(field.final, truth).truncated(degree)
    spectra = truth.padded(degree), _less(field.prior, truth), error, field.sigmas
    latitudes, longitudes = (np.arange(-limit + _MAP_STEP_DEG / 2, limit, _MAP_STEP_DEG) for limit in (90, 180))
    north, east = np.radians(np.meshgrid(latitudes, longitudes, indexing="ij"))
    ups = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1).reshape(-1, 3)
    radial = (_accelerations(error, truth.radius_m * ups) * ups).sum(axis=1).reshape(north.shape)
    rms = [_degree_rms(spectrum, degree) for spectrum in spectra]
    if aliasing_rms := run.summary["navigators"][navigator].get("gravity", {}).get("aliasing_rms"):
        rms[3] = np.hypot(rms[3], np.array(aliasing_rms, float))
    return FieldReport(degrees.astype(float), rms[0], rms[1], rms[2], rms[3], latitudes, longitudes, radial)


def _true_field(world: World) -> GravityField:
    return world.field.truncated(world.scenario.truth.degree)


def _less(field: GravityField, truth: GravityField) -> GravityField:
    """Return the difference of two potentials, on the truth's GM."""
    field, truth, share = field.padded(truth.degree), truth.padded(field.degree), field.gm_m3ps2 / truth.gm_m3ps2
    return truth._replace(cosine=share * field.cosine - truth.cosine, sine=share * field.sine - truth.sine)


def _accelerations(field: GravityField, points_m: Array) -> Array:
    packed = pack_field(*field)
    return np.array([acceleration(packed, (x, y, z)) for x, y, z in points_m.tolist()]).reshape(-1, 3)


def _figures(
    run: "Run", name: str, field: EstimatedField, sigmas: GravityField, aliasing: GravityField | None
) -> dict[str, Any]:
    scenario = run.scenario
    world, stride = World(scenario), max(1, run.summary["frames"] // _ORBIT_POINTS) | 1
    truth, rows = _true_field(world), [list(scenario.spacecraft).index(craft) for craft in scenario.spacecraft_of(name)]
    points: list[Array] = []
    for index, record in enumerate(read_log(run.log, [Orbits.TYPE])):
        if index % stride == 0 and isinstance(message := decode(record.data), Orbits) and len(message.orbits):
            to_body = world.ephemerides.to_body(np.array([message.sample_ns / NS_PER_S]))[0]
            points.extend(message.orbits.reshape(-1, 6)[rows, :3] @ to_body.T)

    def rms_mps2(estimate: GravityField) -> float | None:
        return (
            float(np.sqrt(np.mean(_accelerations(_less(estimate, truth), np.array(points)) ** 2))) if points else None
        )

    errors = _less(field.final._replace(gm_m3ps2=truth.gm_m3ps2), truth).truncated(field.final.degree)

    def nees(of: GravityField) -> float | None:
        is_estimated = np.array(of[2:]) > 0
        ratios = np.array(errors[2:])[is_estimated] / np.array(of[2:])[is_estimated]
        return float(np.mean(ratios**2)) if len(ratios) else None

    degree = scenario.navigators[name].estimate_degree
    return {
        "prior_rms_mps2": rms_mps2(field.prior),
        "final_rms_mps2": rms_mps2(field.final),
        "mu_error_ppm": 1e6 * (field.final.gm_m3ps2 / truth.gm_m3ps2 - 1.0),
        "mu_sigma_ppm": 1e6 * sigmas.gm_m3ps2 / truth.gm_m3ps2,
        "coefficient_nees": nees(sigmas),
        "formal_coefficient_nees": nees(field.sigmas),
        "aliasing_rms": None if aliasing is None else _degree_rms(aliasing, degree).tolist(),
    }
