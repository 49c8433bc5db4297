"""A TDM for each source of range, Doppler or frequency, and a scenario that plays those files in their place."""

from collections.abc import Iterator
from typing import Any

import tomli_w

from groundsim.environment.station_motion import place_of
from groundsim.export.request import Files, Request
from groundsim.formats.ccsds_writer import Observations, plain, tdm_lines
from groundsim.records.folder import file_name
from groundsim.records.histories import messages_of
from groundsim.scenario.disturbances import NODE_FAULTS
from groundsim.scenario.recorded import FREQUENCY, OBSERVABLES
from groundsim.scenario.schema import Scenario
from groundsim.scenario.tdm_observables import CARRIER_TRACK, TdmObservable
from groundsim.sensors.crosslink import CONTACT_KEYS
from groundsim.tracking.calibration import relativity_of
from interfaces.messages import OK, Crosslink, DistantTracking, Doppler, Sample
from interfaces.messages.samples import Tracking

_RENAMED = {
    "code_sigma_m": "range_sigma_m",
    "code_bias_sigma_m": "range_bias_sigma_m",
    "sigma_mps": "doppler_sigma_mps",
}
_PASS_KEYS = ("start", "starts", "every", "length", "count", "elevation_mask_deg")
_NOT_FOR_A_PLAYER = (*_PASS_KEYS, *CONTACT_KEYS, "phase", "clock_offset", "clock_drift_ppm", "external")
_OF_THE_OLD_FILE = ("two_way_doppler",)


def tdm_files(request: Request) -> Files:
    scenario, files, players = request.run.scenario, Files(), {}
    for name, table in scenario.sources.items():
        kind = DistantTracking if scenario.is_distant(table) else table.tdm_message
        series: dict[TdmObservable, dict[int, float]] = {}
        for _, sample in messages_of(request.run.log, kind, name) if kind else ():
            for spec, value in _readings(sample):
                if sample.status == OK and value is not None:
                    series.setdefault(spec, {}).setdefault(
                        sample.sample_ns + getattr(sample, "tag_offset_ns", 0), value
                    )
        if series:
            path = file_name(name) + request.suffix("tdm")
            players[name] = player = _player(table.to_data() | _station_keys(scenario, name), path, list(series))
            if "two_way" in player:
                player["two_way"] = request.two_way
            segments = [_segment(request, player, *entry) for entry in series.items()]
            is_relativistic = bool(relativity_of(scenario, table))
            heading = request.heading(*_comments(list(series), request.two_way))._replace(
                is_relativistic=is_relativistic
            )
            files[path] = tdm_lines(heading, segments)
    if players:
        files[f"recorded{'.xml' * request.is_xml}.toml"] = tomli_w.dumps(_played(scenario, players)).splitlines()
    return files


def _readings(sample: Sample) -> Iterator[tuple[TdmObservable, float | None]]:
    if isinstance(sample, Crosslink):
        yield TdmObservable("range"), sample.code_m
        yield TdmObservable("carrier", sample.lock), sample.carrier_m
    elif isinstance(sample, Doppler):
        yield TdmObservable("doppler"), sample.range_rate_mps
    elif isinstance(sample, Tracking) and sample.observable in (*OBSERVABLES, FREQUENCY):
        yield TdmObservable(*(getattr(sample, key) for key in TdmObservable._fields)), sample.value


def _comments(specs: list[TdmObservable], two_way: str) -> Iterator[str]:
    if not any(spec.legs for spec in specs):
        yield "The values are instantaneous: they hold no light time"
    if any(spec.legs == 2 for spec in specs):
        yield f"Two-way values are {'half of the' if two_way == 'half' else 'the whole'} round trip"
    if any(spec.observable == "carrier" for spec in specs):
        yield f"The ranges of a track named {CARRIER_TRACK}n are of the carrier, and share one unknown bias"


def _segment(request: Request, player: dict[str, Any], spec: TdmObservable, values: dict[int, float]) -> Observations:
    """A station is the first participant, as other tools take it to be."""
    is_ground = "target" not in player
    names = player["participants"][:: -1 if is_ground else 1]
    tagged, other = "12" if spec.tagged_here != is_ground else "21"
    path = (
        [tagged, other, tagged] if spec.legs == 2 else [tagged, other] if spec.tagged_at_transmit else [other, tagged]
    )
    times_ns = sorted(values)
    dates = request.dates(times_ns)
    meta = {"TRACK_ID": f"{CARRIER_TRACK}{spec.lock}"} if spec.observable == "carrier" else {}
    meta |= {"TIME_SYSTEM": request.scale, "START_TIME": dates[0], "STOP_TIME": dates[-1]}
    meta |= {"PARTICIPANT_1": names[0], "PARTICIPANT_2": names[1], "MODE": "SEQUENTIAL", "PATH": ",".join(path)}
    if is_ground and spec.legs == 2:
        meta |= {"TRANSMIT_BAND": request.band, "RECEIVE_BAND": request.band}
    if spec.legs:
        meta["TIMETAG_REF"] = "TRANSMIT" if spec.tagged_at_transmit else "RECEIVE"
    if spec.count_s:
        meta |= {"INTEGRATION_INTERVAL": repr(spec.count_s), "INTEGRATION_REF": "MIDDLE"}
    unit = 500.0 if spec.legs == 2 and request.two_way == "round_trip" else 1e3
    if spec.modulus_m:
        meta["RANGE_MODULUS"] = f"{spec.modulus_m / unit:.15e}"
    if spec.observable == FREQUENCY:
        keyword, unit = f"RECEIVE_FREQ_{tagged}", 1.0
    elif spec.observable == "doppler":
        keyword = "DOPPLER_INTEGRATED" if spec.count_s else "DOPPLER_INSTANTANEOUS"
    else:  # GMAT reads only capitals, and Orekit and Nyx only small letters
        keyword, meta["RANGE_UNITS"] = "RANGE", "KM" if request.is_for_gmat else "km"
    if spec.observable != FREQUENCY:
        meta["CORRECTION_RANGE" if keyword == "RANGE" else "CORRECTION_DOPPLER"] = "0.0"
        meta["CORRECTIONS_APPLIED"] = "YES"
    return Observations(meta, keyword, dates, [values[time_ns] for time_ns in times_ns], unit)


def _renamed(table: dict[str, Any]) -> dict[str, Any]:
    dropped = *_NOT_FOR_A_PLAYER, *_OF_THE_OLD_FILE
    return {_RENAMED.get(key, key): value for key, value in table.items() if key not in dropped}


def _station_keys(scenario: Scenario, name: str) -> dict[str, Any]:
    """Return the keys that a pass inherits from its station, which a recorded sensor must be given explicitly."""
    if not (table := scenario.passes.get(name)):
        return {}
    site, keys = scenario.sites[table.station], dict[str, Any]()
    if table.observables and table.zenith_delay_m is None:
        keys["zenith_delay_m"] = site.zenith_delay_m
    if table.station in map(str.upper, scenario.stations):
        keys["station_itrf_m"] = place_of(site).tolist()
    return keys


def _player(table: dict[str, Any], path: str, specs: list[TdmObservable]) -> dict[str, Any]:
    """Return the recorded sensor that replays a source's file. The file already includes clock errors and faults."""
    names = [plain(table["spacecraft"]), plain(table.get("target") or table["station"])]
    if specs[0].observable == FREQUENCY:
        return _renamed(table) | {"tdm": path, "participants": names}
    return _renamed(table) | {
        "kind": "recorded_crosslink" if "target" in table else "recorded_station",
        "tdm": path,
        "participants": names,
        "observables": [name for name in OBSERVABLES if any(spec.observable == name for spec in specs)],
        "light_time": any(spec.legs for spec in specs),
        "two_way": "half",
        "ambiguous": False,
    }


def _played(scenario: Scenario, players: dict[str, dict[str, Any]]) -> dict[str, Any]:
    tree = scenario.to_data()
    tree["sensors"] |= players
    tree["passes"] = {name: table for name, table in tree["passes"].items() if name not in players}
    tree["faults"] = {
        name: fault
        for name, fault in tree["faults"].items()
        if fault["node"] not in players or fault["kind"] in (*NODE_FAULTS, "corrupt")
    }
    # A link with no source covers every sensor, which a pass has now become.
    paths = [(source, *entry) for source in scenario.sources for entry in scenario.links_from(source).items()]
    tree["links"] = {
        f"link-{number}": link.to_data() | {"source": source, "navigator": navigator}
        for number, (source, navigator, link) in enumerate(paths, 1)
    }
    for navigator in tree["navigators"].values():
        navigator["assume"] = {n: _renamed(keys) if n in players else keys for n, keys in navigator["assume"].items()}
    return tree
