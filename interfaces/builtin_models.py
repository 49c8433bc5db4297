"""navloop's own models, registered as a plug-in's are. Each part is named as text, so nothing is imported here."""

from interfaces.plugins import register_body, register_force, register_guidance, register_sensor, register_state_block

_SENSORS, _MEASUREMENTS, _TRACKING = "groundsim.sensors", "fsw.measurements", "fsw.measurements.tracking"
_LAWS = "groundsim.scenario.guidance"

register_sensor(
    "crosslink",
    emulator=f"{_SENSORS}.crosslink:CrosslinkEmulator",
    channels=[f"{_MEASUREMENTS}.crosslink:Code", f"{_MEASUREMENTS}.crosslink:Carrier"],
)
register_sensor(
    "range_crosslink", emulator=f"{_SENSORS}.ranging:RangeEmulator", channels=[f"{_MEASUREMENTS}.crosslink:Code"]
)
register_sensor(
    "radio_crosslink",
    emulator=f"{_SENSORS}.radio:RadioEmulator",
    channels=[f"{_MEASUREMENTS}.radio:{name}" for name in ("TimeTransfer", "RadioCode", "RadioCarrier", "RadioRate")],
)
register_sensor(
    "camera", emulator=f"{_SENSORS}.camera:CameraEmulator", channels=[f"{_MEASUREMENTS}.bearing:BeaconBearing"]
)
register_sensor(
    "gradiometer",
    emulator=f"{_SENSORS}.gradiometer:GradiometerEmulator",
    channels=[f"{_MEASUREMENTS}.gradient:GravityGradient"],
)
register_sensor("doppler", emulator=None, channels=[f"{_MEASUREMENTS}.doppler:RangeRate"])
register_sensor("station", emulator=None, channels=[f"{_TRACKING}:StationRange", f"{_TRACKING}:StationRate"])
register_sensor(
    "distant_station",
    emulator=None,
    channels=[f"{_MEASUREMENTS}.distant_tracking:Distant{name}" for name in ("Range", "Carrier", "Rate")],
)
register_sensor("distant_frequency", emulator=None, channels=[f"{_MEASUREMENTS}.distant_frequency:DistantFrequency"])
register_sensor(
    "recorded_crosslink",
    emulator=f"{_SENSORS}.recorded:CrosslinkPlayer",
    channels=[f"{_TRACKING}:TrackedRange", f"{_TRACKING}:TrackedCarrier", f"{_TRACKING}:TrackedRate"],
)
register_sensor(
    "recorded_station",
    emulator=f"{_SENSORS}.recorded:StationPlayer",
    channels=[f"{_TRACKING}:StationRange", f"{_TRACKING}:StationCarrier", f"{_TRACKING}:StationRate"],
)
register_sensor(
    "recorded_frequency",
    emulator=f"{_SENSORS}.recorded:FrequencyPlayer",
    channels=[f"{_MEASUREMENTS}.frequency:ReceivedFrequency"],
)
register_sensor("gnss", emulator=f"{_SENSORS}.gnss:ReceiverEmulator", channels=[f"{_MEASUREMENTS}.gnss:GnssCode"])
register_sensor("gnss_fix", emulator=f"{_SENSORS}.gnss:FixEmulator", channels=[f"{_MEASUREMENTS}.gnss_fix:PositionFix"])
register_sensor(
    "recorded_gnss", emulator=f"{_SENSORS}.gnss:ReceiverPlayer", channels=[f"{_MEASUREMENTS}.gnss:GnssCode"]
)
register_sensor(
    "thruster", emulator=f"{_SENSORS}.thruster:ThrusterEmulator", channels=[f"{_MEASUREMENTS}.burn_reports:BurnReports"]
)
register_sensor("announced_thruster", emulator=None, channels=[])

register_guidance("separation", law="fsw.guidance.separation:Separation", table=f"{_LAWS}:SeparationTable")
register_guidance("halo", law="fsw.guidance.halo:HaloKeeping", table=f"{_LAWS}:HaloKeepingTable")

register_force("central_gravity", force="fsw.dynamics.attraction:CentralGravity", table=None)
register_force("third_bodies", force="fsw.dynamics.attraction:ThirdBodies", table=None)
register_force("srp", force="fsw.dynamics.radiation:RadiationPressure", table=None)
register_force("drag", force="fsw.dynamics.drag:Drag", table=None)

register_state_block("constant", "fsw.state.processes:RandomWalk")
register_state_block("random_walk", "fsw.state.processes:RandomWalk")
register_state_block("gauss_markov", "fsw.state.processes:GaussMarkov")
register_state_block("vasicek", "fsw.state.processes:Vasicek")

register_body("moon", "groundsim.environment.bodies:MOON")
register_body("earth", "groundsim.environment.bodies:EARTH")
register_body("mars", "groundsim.environment.bodies:MARS")
