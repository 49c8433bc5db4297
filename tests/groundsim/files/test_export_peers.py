"""Exports as Orekit, Nyx and MCAP's own reader understand them."""

import json
from datetime import UTC, datetime

import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader

import groundsim
from groundsim.environment.axes import builtin_kernel
from groundsim.export import export
from groundsim.formats.tdm import read_tdm
from groundsim.records.histories import messages_of
from groundsim.scenario.loading import resolve_scenario
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.messages.samples import Tracking
from tests.orekit_files import parse_ccsds
from tests.orekit_tracking import date_of

SCENARIO = """
body = "earth"
duration = "10m"
mode = "inline"
truth.degree = 8
spacecraft.sat = { periapsis_km = 500, inclination_deg = 50 }
manoeuvres.between = { spacecraft = "sat", time = "203s", delta_v_rtn_mps = [0, 5, 0] }
manoeuvres.on-a-frame = { spacecraft = "sat", time = "400s", delta_v_rtn_mps = [2, 0, 0] }
navigators.nav = {}
[passes.dish]
station = "DSS-63"
spacecraft = "sat"
observables = ["range", "doppler"]
start = "1m"
elevation_mask_deg = -90
"""
TIMES_S = [4.0, 95.0, 198.0, 202.0, 204.0, 215.0, 395.0, 405.0, 596.0]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("peers")
    # The station is put under the orbit, since the Earth hides what is below its horizon.
    (folder / "leo.toml").write_text(SCENARIO + "[stations.DSS-63]\nlatitude_deg = 15\nlongitude_deg = 10\n")
    return groundsim.run(folder / "leo.toml", out=folder / "run")


@pytest.fixture(scope="module")
def between(run):
    """The truth at times that are no frame's."""
    propagator = Propagator(World(resolve_scenario(run.scenario.to_data(), (), run.folder, "again")))
    return np.array([propagator.orbits_at(round(time_s * 1e9))[0] for time_s in TIMES_S])


def measured(run, observable):
    samples = [sample for _, sample in messages_of(run.log, Tracking, "dish") if sample.observable == observable]
    values = {sample.sample_ns / 1e9: sample.value for sample in samples if sample.value is not None}
    assert len(values) > 3
    return values


@pytest.mark.parametrize(("frame", "xml"), [(None, False), ("GCRF", True), ("EME2000", False)])
def test_orekit_has_the_truth_between_the_states_and_beside_a_burn(frame, xml, run, between, tmp_path):
    truth, _ = export(run, "oem", out=tmp_path, frame=frame, xml=xml)
    [ephemeris] = parse_ccsds(truth, "Oem").getSatellites().values()
    from org.orekit.frames import FramesFactory

    assert ephemeris.getSegments().size() == 3
    propagator = ephemeris.getPropagator()
    for time_s, ours in zip(TIMES_S, between, strict=True):
        axes = FramesFactory.getGCRF() if frame else propagator.getFrame()
        theirs = propagator.getPVCoordinates(date_of(run.scenario, time_s), axes)
        assert list(theirs.getPosition().toArray()) == pytest.approx(ours[:3], abs=1e-3)
        assert list(theirs.getVelocity().toArray()) == pytest.approx(ours[3:], abs=1e-5)


@pytest.mark.parametrize(("two_way", "legs"), [(None, 1), ("round_trip", 2)])
def test_orekit_finds_our_values_and_the_station_first(two_way, legs, run, tmp_path):
    tdm, scenario = export(run, "tdm", out=tmp_path, two_way=two_way)
    for segment in parse_ccsds(tdm, "Tdm").getSegments():
        meta, points = segment.getMetadata(), list(segment.getData().getObservations())
        assert ([str(name) for name in meta.getParticipants().values()], list(meta.getPath())) == (
            ["DSS-63", "sat"],
            [1, 2, 1],
        )
        assert (meta.getStartTime(), meta.getStopTime()) == (points[0].getEpoch(), points[-1].getEpoch())
        theirs = {p.getEpoch().durationFrom(date_of(run.scenario, 0)): p.getMeasurement() / legs for p in points}
        ours = measured(run, "range" if str(points[0].getType()) == "RANGE" else "doppler")
        assert theirs == pytest.approx(ours, rel=1e-14)
    again = groundsim.run(scenario, out=tmp_path / "again")
    for channel, history in run.residuals["nav"].items():
        assert again.residuals["nav"][channel].residual[:6] == pytest.approx(history.residual[:6], abs=1e-5)


def test_a_tdm_has_the_keywords_that_gmats_converter_requires(run, tmp_path):
    wanted = {"PATH": "1,2,1", "TRANSMIT_BAND": "Ka", "RECEIVE_BAND": "Ka", "CORRECTIONS_APPLIED": "YES"}
    for block, series, _ in read_tdm(export(run, "tdm", out=tmp_path, band="ka", gmat=True)[0]):
        own = {"RANGE_UNITS": "KM"} if "RANGE" in series else {"INTEGRATION_REF": "MIDDLE"}
        assert {key: block.meta[key].text for key in wanted | own} == wanted | own


def test_nyx_gets_our_range_and_doppler_from_the_round_trip(run, tmp_path):
    tracking = pytest.importorskip("nyx_space.orbit_determination")
    import polars

    arc = tracking.TrackingDataArc.from_ccsds_tdm(str(export(run, "tdm", out=tmp_path, two_way="round_trip")[0]), {})
    assert list(arc.unique_aliases()) == ["DSS-63"]
    arc.to_parquet(str(tmp_path / "arc.parquet"))
    table = polars.read_parquet(tmp_path / "arc.parquet")
    for observable, column in (("range", "Range (km)"), ("doppler", "Doppler (km/s)")):
        assert list(1e3 * table[column].drop_nulls()) == pytest.approx(
            list(measured(run, observable).values()), rel=1e-14
        )


def test_nyx_has_the_truth_between_the_states(run, between, tmp_path):
    """It joins the segments, so it is right only some frames away from a burn."""
    anise = pytest.importorskip("nyx_space.anise")
    almanac = anise.Almanac(str(builtin_kernel("de440s.bsp", "SPK").path))
    ephemeris = anise.astro.Ephemeris.from_ccsds_oem_file(str(export(run, "oem", out=tmp_path)[0]))
    for time_s, ours in [(TIMES_S[row], between[row]) for row in (0, 1, -1)]:
        epoch = anise.time.Epoch(f"{run.scenario.epoch} UTC") + anise.time.Unit.Second * time_s
        theirs = ephemeris.orbit_at(epoch, almanac)
        assert [theirs.x_km, theirs.y_km, theirs.z_km] == pytest.approx(ours[:3] / 1e3, abs=1e-8)


def test_the_plotting_log_has_schemas_simulated_time_and_the_runs_numbers(run, tmp_path):
    [path], topics, stamps = export(run, "mcap", out=tmp_path), {}, []
    start_ns = int(datetime(2024, 3, 1, tzinfo=UTC).timestamp()) * 10**9
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages(log_time_order=False):
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            fields = json.loads(message.data, parse_constant=pytest.fail)
            jsonschema.Draft202012Validator(json.loads(schema.data) | {"additionalProperties": False}).validate(fields)
            topics.setdefault(channel.topic, []).append(fields)
            stamps.append(message.log_time)
            assert "time_s" not in fields or message.log_time - start_ns == round(fields["time_s"] * 1e9)
    assert stamps == sorted(stamps)
    assert {"/truth/sat", "/parameters/nav", "/residuals/nav/dish/range"} < set(topics)
    assert [row["x_m"] for row in topics["/estimates/nav/sat"]] == list(
        run.navigators["nav"].spacecraft["sat"].orbit[:, 0]
    )
    assert len(topics["/events"]) == len(run.events) > 0
