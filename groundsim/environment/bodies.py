"""The bodies that a spacecraft can orbit, as data. The gravitational parameters are those of DE440."""

from typing import NamedTuple

from groundsim.environment.axes import Axes, KernelAxes, builtin_kernel
from groundsim.environment.earth_axes import to_terrestrial
from groundsim.environment.gravity import EGM2008, GRGM1200A, FieldModel
from groundsim.formats.timescales import Epoch
from interfaces import plugins
from interfaces.arrays import Array
from interfaces.atmosphere import EARTH_ATMOSPHERE
from interfaces.constants import EARTH_GM_M3PS2
from interfaces.messages.uplink import BARYCENTRIC, GEOCENTRIC, NEWTONIAN, Atmosphere


class Body(NamedTuple):
    name: str
    """The name under which it is registered."""
    radius_m: float
    """The sphere that is used for eclipses, occultations and altitudes. A run ends if a spacecraft hits it."""
    gm_m3ps2: float
    influence_m: float
    """The radius of the sphere of influence."""
    third_body: str
    """The registered body that perturbs an orbit besides the Sun."""
    love_number: float
    """k2, for solid tides."""
    naif_id: int
    """Its number in an SPK kernel."""
    axes: Axes
    """The body-fixed frame, unless the scenario names a PCK kernel."""
    field: FieldModel | None = None
    """The gravity field, unless the scenario names a file. With neither, the body is a point mass."""
    atmosphere: Atmosphere | None = None
    pck_codes: tuple[int, ...] = ()
    """The numbers that its axes may have in a PCK kernel, besides `naif_id`."""
    inertial_frame: str = "ICRF"
    """What an exported file calls the inertial axes about this body."""
    permanent_tide: float = 0.0
    """The permanent tide, as a normalised C20. With 0, a gravity file must be tide-free."""
    has_mean_earth_axes: bool = False
    """The body also has a mean-Earth frame. Gravity files in that frame are refused."""
    has_stations: bool = False
    """The ground stations are on this body, so their elevation masks already cover occultation by it."""
    near_m: float = 0.0
    """While all orbits stay within this radius, the planets and the third body's field and shadow are left out."""

    @property
    def relativistic_frame(self) -> int:
        """The frame in which relativity is applied to a station's signals, or `NEWTONIAN` if it cannot be."""
        return GEOCENTRIC if self.has_stations else BARYCENTRIC if BODIES[self.third_body].has_stations else NEWTONIAN


def _lunar_principal_axes(epoch: Epoch, times_s: Array) -> Array:
    return KernelAxes(builtin_kernel("moon_pa_de440_200625.bpc", "PCK"), MOON.name, MOON.pck_codes)(epoch, times_s)


MOON = Body(
    name="moon",
    radius_m=1_737_400.0,
    gm_m3ps2=4.902800118e12,
    influence_m=66e6,
    third_body="earth",
    love_number=0.024116,  # that of GRGM1200A
    naif_id=301,
    axes=_lunar_principal_axes,
    field=GRGM1200A,
    pck_codes=tuple(range(31_000, 31_100)),
    has_mean_earth_axes=True,
    near_m=45e6,
)
EARTH = Body(
    name="earth",
    radius_m=6_378_137.0,
    gm_m3ps2=EARTH_GM_M3PS2,
    influence_m=925e6,
    third_body="moon",
    love_number=0.30,  # the IERS Conventions' mean over the three orders
    naif_id=399,
    axes=lambda epoch, times_s: to_terrestrial(*epoch.tt(times_s)),
    field=EGM2008,
    atmosphere=EARTH_ATMOSPHERE,
    pck_codes=(3000,),
    inertial_frame="GCRF",
    permanent_tide=4.4228e-8 * -0.31460,  # IERS Conventions (2010), 6.2.2
    has_stations=True,
    near_m=250e6,  # short of the Moon's sphere of influence
)
BODIES: plugins.Registry[Body] = plugins.BODIES
